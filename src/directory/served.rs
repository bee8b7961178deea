//! The served users that one shard holds state for.

use super::by_address::{ByAddress, Key};
use super::clients::Clients;
use super::seats::{ClientId, Seat, SessionRef};
use crate::config::{Millis, Precedence};
use crate::sip::Address;

/// One session that counts against a client's limit until it is released.
pub struct SessionClaim {
    user: Key,
    client: ClientId,
    session: SessionRef,
    counts: bool,
}

impl SessionClaim {
    pub fn user(&self) -> Address {
        Address::from_canonical(&self.user)
    }

    pub fn client(&self) -> ClientId {
        self.client
    }

    pub fn session(&self) -> SessionRef {
        self.session
    }
}

#[derive(Default)]
pub struct ServedUsers(ByAddress<Clients>);

impl ServedUsers {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn has(&self, user: &Address) -> bool {
        self.0.get(user).is_some()
    }

    pub fn clients(&self, user: &Address) -> &Clients {
        self.0.get(user).unwrap_or(Clients::NONE)
    }

    /// Changes what is known of the clients of `user`, unless there is no room for another user.
    pub fn update(&mut self, user: &Address, change: impl FnOnce(&mut Clients)) -> Option<()> {
        self.0.update(user, change)
    }

    /// `preemptible` is the session's precedence, if a higher one may take its place.
    pub fn claim(
        &mut self,
        user: &Address,
        client: ClientId,
        session: SessionRef,
        preemptible: Option<Precedence>,
    ) -> SessionClaim {
        let user = self.0.key(user);
        self.0.change(user.clone(), |Clients { seats, .. }| {
            seats.add(client);
            seats.preemptible.extend(preemptible.map(|precedence| Seat {
                session,
                client,
                precedence,
                is_locked: false,
            }));
        });
        SessionClaim { user, client, session, counts: true }
    }

    /// Counts the session against `client`, once it is known which one answered. A name that says less is ignored.
    pub fn reassign(&mut self, claim: &mut SessionClaim, client: ClientId) {
        self.0.change(claim.user.clone(), |clients| {
            if !claim.counts || (clients.has_published(claim.client) && !clients.has_published(client)) {
                return;
            }
            let seats = &mut clients.seats;
            seats.remove(std::mem::replace(&mut claim.client, client));
            seats.add(client);
            seats
                .preemptible
                .iter_mut()
                .filter(|seat| seat.session == claim.session)
                .for_each(|seat| seat.client = client);
        });
    }

    /// A client is locked to one session at most.
    pub fn set_lock(&mut self, claim: &SessionClaim, is_locked: bool) {
        self.0.change(claim.user.clone(), |Clients { seats, .. }| {
            for seat in seats.preemptible.iter_mut().filter(|seat| seat.client == claim.client) {
                seat.is_locked = if seat.session == claim.session { is_locked } else { seat.is_locked && !is_locked };
            }
        });
    }

    /// The session no longer counts against any client. A second call changes nothing.
    pub fn release(&mut self, claim: &mut SessionClaim) {
        if std::mem::take(&mut claim.counts) {
            self.0.change(claim.user.clone(), |Clients { seats, .. }| {
                seats.remove(claim.client);
                seats.preemptible.retain(|seat| seat.session != claim.session);
            });
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.0.next_deadline()
    }

    pub fn expire(&mut self, now: Millis) {
        self.0.run_timers(now, |clients| clients.expire(now));
    }
}

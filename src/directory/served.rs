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
pub struct ServedUsers {
    users: ByAddress<Clients>,
    /// A copy of the newest claim, in case a panic loses that before its session has it.
    last_claim: Option<SessionClaim>,
}

impl ServedUsers {
    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn has(&self, user: &Address) -> bool {
        self.users.get(user).is_some()
    }

    pub fn clients(&self, user: &Address) -> &Clients {
        self.users.get(user).unwrap_or(Clients::NONE)
    }

    /// Changes what is known of the clients of `user`, unless there is no room for another user.
    pub fn update(&mut self, user: &Address, change: impl FnOnce(&mut Clients)) -> Option<()> {
        self.users.update(user, change)
    }

    /// `preemptible` is the session's precedence, if a higher one may take its place.
    pub fn claim(
        &mut self,
        user: &Address,
        client: ClientId,
        session: SessionRef,
        preemptible: Option<Precedence>,
    ) -> SessionClaim {
        let user = self.users.key(user);
        self.users.change(user.clone(), |Clients { seats, .. }| {
            seats.add(client);
            seats.preemptible.extend(preemptible.map(|precedence| Seat {
                session,
                client,
                precedence,
                is_locked: false,
            }));
        });
        self.last_claim = Some(SessionClaim { user: user.clone(), client, session, counts: true });
        SessionClaim { user, client, session, counts: true }
    }

    /// Releases the newest claim, if it is that of `session` and still counts.
    pub fn release_last(&mut self, session: SessionRef) {
        self.last_claim
            .take_if(|last| last.session == session)
            .into_iter()
            .for_each(|mut last| self.release(&mut last));
    }

    /// Counts the session against `client`, once it is known which one answered. A name that says less is ignored.
    pub fn reassign(&mut self, claim: &mut SessionClaim, client: ClientId) {
        self.users.change(claim.user.clone(), |clients| {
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
        self.users.change(claim.user.clone(), |Clients { seats, .. }| {
            for seat in seats.preemptible.iter_mut().filter(|seat| seat.client == claim.client) {
                seat.is_locked = if seat.session == claim.session { is_locked } else { seat.is_locked && !is_locked };
            }
        });
    }

    /// The session no longer counts against any client. A second call changes nothing.
    pub fn release(&mut self, claim: &mut SessionClaim) {
        self.last_claim.take_if(|last| last.session == claim.session);
        if std::mem::take(&mut claim.counts) {
            self.users.change(claim.user.clone(), |Clients { seats, .. }| {
                seats.remove(claim.client);
                seats.preemptible.retain(|seat| seat.session != claim.session);
            });
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.users.next_deadline()
    }

    pub fn expire(&mut self, now: Millis) {
        self.users.run_timers(now, |clients| clients.expire(now));
    }
}

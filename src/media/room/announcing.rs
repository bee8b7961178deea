//! Putting the floor's orders into messages, each for those who are to have it.

use bytes::Bytes;

use super::seat::{Listening, Seat};
use super::{Room, Scene};
use crate::config::SECOND;
use crate::media::floor::{Bid, Order, Place};
use crate::media::packet::tbcp::Talker;
use crate::media::path::{Content, Outbox, Packet, Reach, Sink};
use crate::rules::controlling::participants;
use crate::stack::Counter;

/// A Taken.
struct Announcement {
    bytes: Bytes,
    /// For an anonymous talker: one that names them, and then the other.
    private: Option<Vec<u8>>,
}

impl Announcement {
    /// Our own Participating Function hides a talker itself. No other is known to, so toward those we do.
    fn send(&self, out: &mut Outbox, seat: &Seat) {
        let has_b2bua = seat.participant.as_ref().is_some_and(|participant| participant.has_b2bua);
        match (&self.private, &seat.reach) {
            (Some(bytes), Some(Reach { floor: ours @ Sink::Leg(_), .. })) if has_b2bua => {
                out.send(ours, Packet { content: Content::PrivateTaken, ..Packet::floor(bytes) })
            }
            _ => tell(out, seat, &self.bytes),
        }
    }
}

fn tell(out: &mut Outbox, seat: &Seat, message: &[u8]) {
    if let Some(reach) = seat.reach.as_ref().filter(|_| seat.has_floor_control()) {
        out.send(&reach.floor, Packet::floor(message));
    }
}

impl Room {
    pub(super) fn carry_out_orders(&mut self, scene: &mut Scene<'_>) {
        let mut orders = std::mem::take(&mut self.floor.orders);
        for order in orders.drain(..) {
            match order {
                Order::Announce(_) => scene.out.counters.count(Counter::FloorGrants),
                Order::Deny(..) => scene.out.counters.count(Counter::FloorDenials),

                _ => {}
            }
            let (place, message) = match order {
                Order::Deny(place, denial) => (place, self.sender.deny(denial)),
                Order::Revoke(place, revocation) => (place, self.sender.revoke(revocation)),
                Order::QueueStatus(place, standing) => (place, self.sender.queue_status(standing)),
                Order::Announce(talker) => {
                    self.announce(scene, talker);
                    continue;
                }
                Order::Remind(place) => {
                    self.remind(scene, place);
                    continue;
                }
                Order::Idle => {
                    let idle = self.sender.idle();
                    self.live_seats().for_each(|(_, seat)| tell(scene.out, seat, &idle));
                    continue;
                }
                Order::Release => {
                    self.is_inactive = true;
                    continue;
                }
            };
            tell(scene.out, &self.seats[place], &message);
        }
        self.floor.orders = orders;
    }

    /// Tells one participant how the floor stands for them.
    pub(super) fn remind(&self, scene: &mut Scene<'_>, place: Place) {
        let (seat, (_, timers)) = (&self.seats[place], scene.clock);
        let replayed = self.replay.as_ref().filter(|_| seat.listening == Listening::Behind).map(|replay| replay.talker);
        let message = match (replayed.or(self.floor.talker()), self.floor.revocation()) {
            (None, _) => self.sender.idle(),
            (Some(talker), _) if talker.place != place => return self.announcement(talker).send(scene.out, seat),
            (Some(_), Some(revocation)) => self.sender.revoke(revocation),
            (Some(_), None) => self.sender.granted(timers.max_talk.map(|time| (time / SECOND) as u16), self.count()),
        };
        tell(scene.out, seat, &message);
    }

    pub(super) fn tell(&self, out: &mut Outbox, place: Place, message: &[u8]) {
        tell(out, &self.seats[place], message);
    }

    /// The talker hears first, since they are waiting.
    fn announce(&mut self, scene: &mut Scene<'_>, talker: Bid) {
        if self.replay.as_ref().is_some_and(|replay| replay.talker.place != talker.place) {
            self.drop_replay();
        }
        self.last_talker = Some(talker.place);
        self.remind(scene, talker.place);
        let taken = self.announcement(talker);
        self.live_seats().filter(|(place, _)| *place != talker.place).for_each(|(_, seat)| taken.send(scene.out, seat));
    }

    fn announcement(&self, Bid { place, ssrc, .. }: Bid) -> Announcement {
        let participant = self.seats[place].participant.as_ref();
        let taken = |uri, name| self.sender.taken(Talker { ssrc, uri, name }, Some(self.count()), false);
        let named = || {
            let name = participant.and_then(|participant| participant.nick_name.as_deref());
            taken(participant.map_or(&[], |participant| &participant.address), name.map(str::as_bytes))
        };
        match &participant.and_then(|participant| participant.alias).map(participants::alias) {
            None => Announcement { bytes: named(), private: None },
            Some((uri, name)) => {
                let talker = Talker { ssrc, uri: uri.as_bytes(), name: Some(name.as_bytes()) };
                let bytes = self.sender.taken(talker, Some(self.count()), false);
                Announcement { private: Some([named(), bytes.clone()].concat()), bytes }
            }
        }
    }

    fn count(&self) -> u16 {
        u16::try_from(self.headcount).unwrap_or(u16::MAX)
    }
}

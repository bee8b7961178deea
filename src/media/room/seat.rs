//! One participant of a room.

use crate::body::group::Priority;
use crate::config::Millis;
use crate::media::floor::{Bid, Place};
use crate::media::packet::Rtp;
use crate::media::participant::Participant;
use crate::media::path::Reach;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Listening {
    #[default]
    Live,
    /// Their answer is Unconfirmed, so what is said is kept for them.
    Awaited,
    /// It is being played to them.
    Behind,
}

#[derive(Default)]
pub struct Seat {
    /// None until both their SIP leg and their media are up.
    pub reach: Option<Reach>,
    pub listening: Listening,
    pub participant: Option<Participant>,
    /// Until then, voice that they have no floor for gets no Revoke.
    pub excused_until: Millis,
    /// The timestamps of the last two keys that they pressed.
    keys: [Option<u32>; 2],
}

impl Seat {
    pub fn counts(&self) -> bool {
        self.participant.is_some() || self.listening == Listening::Awaited
    }

    /// None for one who is not connected.
    pub fn bid(&self, place: Place, ssrc: u32, priority: Option<Priority>, timestamp: Option<u64>) -> Option<Bid> {
        let &Participant { terms, has_floor_control, .. } = self.participant.as_ref()?;
        Some(Bid {
            place,
            ssrc,
            priority: priority.unwrap_or(Priority::Normal).max(Priority::Normal).min(terms.priority),
            timestamp: timestamp.filter(|_| terms.timestamp),
            may_queue: terms.queuing && has_floor_control,
            has_floor_control,
        })
    }

    pub fn has_floor_control(&self) -> bool {
        self.participant.as_ref().is_some_and(|participant| participant.has_floor_control)
    }

    /// Whether `event` is the first that we see of a press of `key`. All packets of one press have one timestamp.
    pub fn is_new_press(&mut self, event: Rtp<'_>, key: u8) -> bool {
        let is_new =
            matches!(event.payload, [code, _, _, _, ..] if *code == key) && !self.keys.contains(&Some(event.timestamp));
        if is_new {
            self.keys = [self.keys[1], Some(event.timestamp)];
        }
        is_new
    }
}

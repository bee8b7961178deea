//! A talker's first words, kept for those whose answer is Unconfirmed (RFC 4964), and played to each when they come.

use std::ops::Range;

use crate::config::{Millis, SECOND};
use crate::media::floor::{Bid, Place};
use crate::media::path::{Content, Packet};
use crate::rules::sdp::Channel;

/// About a minute of G.711.
const MAX_BYTES: usize = 512 << 10;
/// A longer silence is played as this, so that a listener catches up.
const LONGEST_PAUSE: Millis = 500;
/// Between the Taken and the first packet, and between looks at a listener who cannot hear yet.
const LEAD: Millis = 20;
/// How long that listener's NAT may take to open.
const PATIENCE: Millis = 2 * SECOND;

pub struct Replay {
    pub talker: Bid,
    bytes: Vec<u8>,
    /// Each with its time from the first.
    packets: Vec<(Millis, Channel, Content, Range<usize>)>,
    last_at: Millis,
    pub followers: Vec<Follower>,
}

/// A listener who is behind the talker.
pub struct Follower {
    pub place: Place,
    next: usize,
    starts_at: Millis,
    gives_up_at: Millis,
}

/// How a follower takes packets just now.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    NotYet,
    AsSpoken,
    /// A recorder needs no time to listen.
    AtOnce,
}

impl Replay {
    pub fn new(now: Millis, talker: Bid) -> Self {
        Replay { talker, bytes: Vec::new(), packets: Vec::new(), last_at: now, followers: Vec::new() }
    }

    /// False if there is no room.
    pub fn keep(&mut self, now: Millis, Packet { channel, content, bytes }: Packet<'_>) -> bool {
        let time = self.packets.last().map_or(0, |(time, ..)| time + (now - self.last_at).min(LONGEST_PAUSE));
        self.packets.push((time, channel, content, self.bytes.len()..self.bytes.len() + bytes.len()));
        self.bytes.extend_from_slice(bytes);
        self.last_at = now;
        self.bytes.len() < MAX_BYTES
    }

    pub fn follow(&mut self, now: Millis, place: Place) {
        self.followers.push(Follower { place, next: 0, starts_at: now + LEAD, gives_up_at: now + PATIENCE });
    }

    pub fn deadline(&self) -> Option<Millis> {
        let due_at = |follower: &Follower| Some(follower.starts_at + self.packets.get(follower.next)?.0);
        self.followers.iter().filter_map(due_at).min()
    }

    /// Hands `send` what is due, and returns those who have caught up.
    pub fn play(
        &mut self,
        now: Millis,
        pace_of: impl Fn(Place) -> Pace,
        mut send: impl FnMut(Place, Packet<'_>),
    ) -> Vec<Place> {
        let has_caught_up = |follower: &mut Follower| {
            let pace = pace_of(follower.place);
            if pace == Pace::NotYet && follower.next == 0 && now < follower.gives_up_at {
                follower.starts_at = now + LEAD;
            }
            let is_due = |(time, ..): &&(Millis, _, _, _)| pace == Pace::AtOnce || follower.starts_at + time <= now;
            let due = self.packets[follower.next..].iter().take_while(is_due).map(|(_, channel, content, range)| {
                send(follower.place, Packet { channel: *channel, content: *content, bytes: &self.bytes[range.clone()] })
            });
            follower.next += due.count();
            follower.next == self.packets.len()
        };
        self.followers.extract_if(.., has_caught_up).map(|follower| follower.place).collect()
    }
}

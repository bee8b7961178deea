//! The requests that wait for the floor: by priority, and then by time.

use crate::body::group::Priority;

/// A participant's number in their session.
pub type Place = usize;

/// A change at the head is told to all behind it.
const MAX_WAITING: usize = 64;

/// A request, within what its sender may ask.
#[derive(Clone, Copy, Debug)]
pub struct Bid {
    pub place: Place,
    pub ssrc: u32,
    pub priority: Priority,
    /// When its sender first asked, in NTP's format.
    pub timestamp: Option<u64>,
    pub may_queue: bool,
    /// False for a phone, which can be told nothing.
    pub has_floor_control: bool,
}

#[derive(Default)]
pub struct Queue(Vec<Bid>);

impl Queue {
    /// Returns its index, unless the queue is full. One that pre-empts always has room.
    pub fn insert(&mut self, bid: Bid, preempts: bool) -> Option<usize> {
        let is_earlier = |other: &Bid| bid.timestamp.zip(other.timestamp).is_some_and(|(own, other)| own < other);
        let is_behind =
            |other: &Bid| other.priority < bid.priority || (other.priority == bid.priority && is_earlier(other));
        let index = self.0.iter().position(is_behind).unwrap_or(self.0.len());
        (preempts || self.0.len() < MAX_WAITING).then(|| self.0.insert(index, bid)).map(|()| index)
    }

    pub fn index_of(&self, place: Place) -> Option<usize> {
        self.0.iter().position(|bid| bid.place == place)
    }

    pub fn remove(&mut self, index: usize) -> Bid {
        self.0.remove(index)
    }

    pub fn bids(&self) -> &[Bid] {
        &self.0
    }

    /// The priority of `place`, and their position from 1.
    pub fn standing_of(&self, place: Place) -> Option<(Priority, u16)> {
        self.index_of(place).map(|index| (self.0[index].priority, index as u16 + 1))
    }
}

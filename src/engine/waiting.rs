//! The requests that wait for a host to answer a look-up.

use std::collections::{HashMap, VecDeque};

use bytes::Bytes;

use super::parcel::Stage;
use crate::config::Millis;
use crate::sip::Address;
use crate::stack::{Flow, weight_of};

/// Far below the backlog at which we shed, so that strangers cannot cause that.
const MAX_OF_STRANGERS: usize = 512;

pub struct Parked {
    pub bytes: Bytes,
    pub source: Flow,
    pub stage: Stage,
    pub is_trusted: bool,
}

#[derive(Default)]
pub struct Waiting {
    /// Each with its deadline.
    by_address: HashMap<Box<[u8]>, (Millis, Vec<Parked>)>,
    /// In the order of the deadlines. Those that are answered stay until theirs.
    deadlines: VecDeque<(Millis, Box<[u8]>)>,
    /// Those whose wait is over, each with whether it can be served.
    ready: VecDeque<(Parked, bool)>,
    /// Of the strangers, and of the others.
    weights: [usize; 2],
}

impl Waiting {
    pub fn weight(&self) -> usize {
        self.weights.iter().sum()
    }

    pub fn has_room_for_a_stranger(&self) -> bool {
        self.weights[0] < MAX_OF_STRANGERS
    }

    pub fn has_asked_for(&self, address: &Address) -> bool {
        self.by_address.contains_key(address.as_bytes())
    }

    /// `deadline` counts only for the first request about an address.
    pub fn park(&mut self, address: &Address, request: Parked, deadline: Millis) {
        self.weights[usize::from(request.is_trusted)] += weight_of(&request.bytes);
        let (_, requests) = self.by_address.entry(address.as_bytes().into()).or_insert((deadline, Vec::new()));
        self.deadlines.extend(requests.is_empty().then(|| (deadline, address.as_bytes().into())));
        requests.push(request);
    }

    pub fn release(&mut self, address: &Address, can_be_served: bool) {
        let requests = self.by_address.remove(address.as_bytes()).into_iter().flat_map(|(_, requests)| requests);
        self.ready.extend(requests.map(|request| (request, can_be_served)));
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        if self.ready.is_empty() { self.deadlines.front().map(|(deadline, _)| *deadline) } else { Some(0) }
    }

    /// An address that the host has not answered in time. It must be released.
    pub fn pop_overdue(&mut self, now: Millis) -> Option<Address> {
        let due = std::iter::from_fn(|| self.deadlines.pop_front_if(|(deadline, _)| *deadline <= now));
        let mut open =
            due.filter(|(deadline, address)| self.by_address.get(address).is_some_and(|(own, _)| own == deadline));
        open.next().map(|(_, address)| Address::from_canonical(&address))
    }

    pub fn pop_ready(&mut self) -> Option<(Parked, bool)> {
        self.ready
            .pop_front()
            .inspect(|(request, _)| self.weights[usize::from(request.is_trusted)] -= weight_of(&request.bytes))
    }
}

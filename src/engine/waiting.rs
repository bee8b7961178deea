//! The requests that wait for an answer from outside the engine: a host's about an address, or DNS's about a name.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;

use super::parcel::Stage;
use crate::config::Millis;
use crate::stack::{Flow, KeyedMap, weight_of};

/// Far below the backlog at which we shed, so that strangers cannot cause that.
const MAX_OF_STRANGERS: usize = 512;

/// What has been asked about.
type Subject = Arc<[u8]>;

pub struct Parked {
    pub bytes: Bytes,
    pub source: Flow,
    pub stage: Stage,
    pub is_trusted: bool,
    /// What its CANCEL would name it by.
    pub invite_key: u64,
}

#[derive(Default)]
pub struct Waiting {
    /// Each with its deadline.
    by_subject: HashMap<Subject, (Millis, Vec<Parked>)>,
    subjects: KeyedMap<Subject>,
    deadlines: BTreeSet<(Millis, Subject)>,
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

    pub fn has_asked_for(&self, subject: &[u8]) -> bool {
        self.by_subject.contains_key(subject)
    }

    pub fn holds(&self, invite_key: u64) -> bool {
        self.subjects.contains_key(&invite_key)
    }

    /// Puts a CANCEL behind the INVITE that is held.
    pub fn follow(&mut self, cancel: Parked) {
        self.weights[usize::from(cancel.is_trusted)] += weight_of(&cancel.bytes);
        match self.subjects.get(&cancel.invite_key).and_then(|subject| self.by_subject.get_mut(subject)) {
            Some((_, requests)) => requests.push(cancel),
            None => self.ready.push_back((cancel, true)),
        }
    }

    /// `deadline` counts only for the first request about a subject.
    pub fn park(&mut self, subject: &[u8], request: Parked, deadline: Millis) {
        let subject = Subject::from(subject);
        self.weights[usize::from(request.is_trusted)] += weight_of(&request.bytes);
        self.subjects.insert(request.invite_key, subject.clone());
        let (deadline, requests) = self.by_subject.entry(subject.clone()).or_insert((deadline, Vec::new()));
        self.deadlines.insert((*deadline, subject));
        requests.push(request);
    }

    pub fn release(&mut self, subject: &[u8], can_be_served: bool) {
        if let Some((subject, (deadline, requests))) = self.by_subject.remove_entry(subject) {
            self.deadlines.remove(&(deadline, subject));
            self.ready.extend(requests.into_iter().map(|request| (request, can_be_served)));
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        if self.ready.is_empty() { self.deadlines.first().map(|(deadline, _)| *deadline) } else { Some(0) }
    }

    /// A subject that has not been answered in time. It must be released.
    pub fn overdue(&self, now: Millis) -> Option<Subject> {
        self.deadlines.first().filter(|(deadline, _)| *deadline <= now).map(|(_, subject)| subject.clone())
    }

    pub fn pop_ready(&mut self) -> Option<(Parked, bool)> {
        self.ready.pop_front().inspect(|(request, _)| {
            // The INVITE before it may have gone back to wait for something else.
            if self.subjects.get(&request.invite_key).is_some_and(|subject| !self.by_subject.contains_key(subject)) {
                self.subjects.remove(&request.invite_key);
            }
            self.weights[usize::from(request.is_trusted)] -= weight_of(&request.bytes);
        })
    }
}

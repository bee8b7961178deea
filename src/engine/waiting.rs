//! The requests that wait for an answer from outside the engine.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;

use super::parcel::Stage;
use crate::config::Millis;
use crate::stack::{Flow, KeyedMap, Refusal, earliest, weight_of};

/// Far below the backlog at which we shed, so that strangers cannot cause that.
const MAX_OF_STRANGERS: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    /// A host's record of an address.
    Record,
    /// A name in DNS.
    Name,
    /// A user's settings and registrations in a cluster.
    State,
    /// The node that has a group's session.
    Owner,
}

/// What has been asked about.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subject(pub Topic, pub Arc<[u8]>);

impl Topic {
    pub fn of(self, name: &[u8]) -> Subject {
        Subject(self, name.into())
    }
}

/// Whether a request that has waited can be served.
pub type Verdict = Result<(), Refusal<'static>>;

#[derive(Clone)]
pub struct Parked {
    pub bytes: Bytes,
    pub source: Flow,
    pub stage: Stage,
    pub is_trusted: bool,
    pub is_cancel: bool,
    /// What its CANCEL would name it by.
    pub invite_key: u64,
}

#[derive(Default)]
pub struct Waiting {
    /// Each with its deadline.
    by_subject: HashMap<Subject, (Millis, Vec<Parked>)>,
    subjects: KeyedMap<Subject>,
    deadlines: BTreeSet<(Millis, Subject)>,
    /// Those whose wait is over.
    ready: VecDeque<(Parked, Verdict)>,
    /// The INVITEs that get a 100 if they are still held at that time.
    unacknowledged: VecDeque<(Millis, u64)>,
    /// Of the strangers, and of the others.
    weights: [usize; 2],
}

impl Waiting {
    pub fn weight(&self) -> usize {
        self.weights.iter().sum()
    }

    pub fn len(&self) -> usize {
        self.weight() + self.subjects.len()
    }

    pub fn has_room_for_a_stranger(&self) -> bool {
        self.weights[0] < MAX_OF_STRANGERS
    }

    pub fn has_asked_for(&self, subject: &Subject) -> bool {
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
            None => self.ready.push_back((cancel, Ok(()))),
        }
    }

    /// `deadline` counts only for the first request about a subject.
    pub fn park(&mut self, subject: Subject, request: Parked, deadline: Millis) {
        self.weights[usize::from(request.is_trusted)] += weight_of(&request.bytes);
        self.subjects.insert(request.invite_key, subject.clone());
        let (deadline, requests) = self.by_subject.entry(subject.clone()).or_insert((deadline, Vec::new()));
        self.deadlines.insert((*deadline, subject));
        requests.push(request);
    }

    pub fn acknowledge_at(&mut self, time: Millis, invite_key: u64) {
        self.unacknowledged.push_back((time, invite_key));
    }

    /// An INVITE whose sender has heard nothing for too long.
    pub fn pop_unacknowledged(&mut self, now: Millis) -> Option<Parked> {
        let Waiting { unacknowledged, subjects, by_subject, .. } = self;
        std::iter::from_fn(|| unacknowledged.pop_front_if(|(time, _)| *time <= now)).find_map(|(_, invite_key)| {
            let (_, requests) = by_subject.get(subjects.get(&invite_key)?)?;
            requests.iter().find(|request| request.invite_key == invite_key).cloned()
        })
    }

    pub fn release(&mut self, subject: &Subject, verdict: Verdict) {
        if let Some((subject, (deadline, requests))) = self.by_subject.remove_entry(subject) {
            self.deadlines.remove(&(deadline, subject));
            self.ready.extend(requests.into_iter().map(|request| (request, verdict)));
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        let (of_subjects, of_invites) = (self.deadlines.first(), self.unacknowledged.front());
        earliest([(!self.ready.is_empty()).then_some(0), of_subjects.map(|it| it.0), of_invites.map(|it| it.0)])
    }

    /// A subject that has not been answered in time. It must be released.
    pub fn overdue(&self, now: Millis) -> Option<Subject> {
        self.deadlines.first().filter(|(deadline, _)| *deadline <= now).map(|(_, subject)| subject.clone())
    }

    pub fn pop_ready(&mut self) -> Option<(Parked, Verdict)> {
        self.ready.pop_front().inspect(|(request, _)| {
            // A CANCEL's key is its INVITE's, which may have gone back to wait for something else.
            if !request.is_cancel {
                self.subjects.remove(&request.invite_key);
            }
            self.weights[usize::from(request.is_trusted)] -= weight_of(&request.bytes);
        })
    }
}

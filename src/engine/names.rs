//! The names that a shard has asked DNS about, and when it asks again.

use std::collections::{BTreeSet, HashMap};

use crate::config::{Millis, Name};
use crate::stack::Candidate;

/// What DNS says about a name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resolution {
    pub candidates: Vec<Candidate>,
    pub lasts: Millis,
}

#[derive(Default)]
pub struct Resolving {
    /// For the host to take. It must answer each.
    pub questions: Vec<Name>,
    /// Each with the time to ask again, unless the question is open.
    pub(super) names: HashMap<Name, Option<Millis>>,
    pub(super) deadlines: BTreeSet<(Millis, Name)>,
}

impl Resolving {
    pub fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }

    /// Unless that question is open.
    pub fn ask(&mut self, name: &Name) {
        match self.names.insert(name.clone(), None) {
            Some(None) => return,
            Some(Some(deadline)) => _ = self.deadlines.remove(&(deadline, name.clone())),
            None => {}
        }
        self.questions.push(name.clone());
    }
}

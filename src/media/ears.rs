//! Which of its Simultaneous PoC Sessions each client hears (7.3.1.12).

use crate::rules::sdp::Wishes;
use crate::stack::{Id, KeyedMap};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Activity {
    Quiet,
    /// Somebody else has the floor.
    Listening,
    Talking,
}

struct Candidate {
    /// The client's leg in that session.
    leg: Id,
    is_locked: bool,
    is_primary: bool,
    activity: Activity,
    is_heard: bool,
}

/// The sessions of each client, by a keyed hash of the user and the client.
#[derive(Default)]
pub struct Ears(KeyedMap<Vec<Candidate>>);

/// The legs that are heard from now on, or no longer.
pub type Changes = Vec<(Id, bool)>;

impl Ears {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds a session, or takes new wishes for it. One at most is locked, and one primary.
    pub fn wish(&mut self, client: u64, leg: Id, Wishes { is_primary, is_locked }: Wishes) -> Changes {
        let candidates = self.0.entry(client).or_default();
        let is_new = candidates.iter().all(|candidate| candidate.leg != leg);
        let newcomer =
            Candidate { leg, is_locked: false, is_primary: false, activity: Activity::Quiet, is_heard: false };
        candidates.extend(is_new.then_some(newcomer));
        for candidate in candidates.iter_mut() {
            let is_meant = candidate.leg == leg;
            let apply = |flag: &mut bool, wish: Option<bool>| match wish {
                Some(is_wished) if is_wished || is_meant => *flag = is_wished && is_meant,
                _ => {}
            };
            apply(&mut candidate.is_locked, is_locked);
            apply(&mut candidate.is_primary, is_primary);
        }
        // A leg counts as heard until it is told otherwise.
        is_new.then_some((leg, false)).into_iter().chain(choose(candidates)).collect()
    }

    pub fn note(&mut self, client: u64, leg: Id, activity: Activity) -> Changes {
        let Some(candidates) = self.0.get_mut(&client) else { return Changes::new() };
        candidates
            .iter_mut()
            .filter(|candidate| candidate.leg == leg)
            .for_each(|candidate| candidate.activity = activity);
        choose(candidates)
    }

    pub fn remove(&mut self, client: u64, leg: Id) -> Changes {
        let mut candidates = self.0.remove(&client).unwrap_or_default();
        candidates.retain(|candidate| candidate.leg != leg);
        let changes = choose(&mut candidates);
        self.0.extend((!candidates.is_empty()).then_some((client, candidates)));
        changes
    }
}

/// The locked one; else the one that the client talks in; else, of those with a talker, the primary or the current.
fn choose(candidates: &mut [Candidate]) -> Changes {
    let claim = |Candidate { is_locked, is_primary, activity, is_heard, .. }: &Candidate| {
        let is_active = *activity != Activity::Quiet;
        (*is_locked, *activity == Activity::Talking, is_active && *is_primary, is_active, *is_heard)
    };
    let chosen = candidates.iter().rev().max_by_key(|candidate| claim(candidate)).map(|candidate| candidate.leg);
    let changed = candidates.iter_mut().filter(|candidate| candidate.is_heard != (Some(candidate.leg) == chosen));
    let toggle = |candidate: &mut Candidate| {
        candidate.is_heard = !candidate.is_heard;
        (candidate.leg, candidate.is_heard)
    };
    changed.map(toggle).collect()
}

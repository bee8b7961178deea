//! Sending a node's errands to its cluster, and taking the findings. The runtime carries both.

use super::cluster::{Errand, Finding, Recalled};
use super::core::Core;
use super::parking::{NO_ANSWER, Underway};
use super::waiting::{Subject, Topic};
use crate::config::{Millis, SECOND};
use crate::session::{Kind, Need, Owner, Saved};
use crate::sip::{Address, Status, Uri};
use crate::stack::{Counter, Flow, Level, Refusal};

/// Longer than it takes to be sure that a group's node has died.
const PATIENCE: Millis = 4500;
/// The dispatcher may move a user at any time, so a copy is believed only for the requests of one call.
const FRESH_FOR: Millis = SECOND;
const NO_OWNER: Refusal<'_> = Refusal::because(Status::SERVER_TIMEOUT, "the group's node cannot be found");

impl Core {
    /// Parks an initial request until the cluster has told us what it depends on.
    pub fn waits_for_the_cluster(&mut self, underway @ (request, source, _): Underway<'_>) -> bool {
        let errand = match self.sessions.need_of(&self.site, request, source) {
            Some(Need::StateOf(user)) if !self.is_fresh(user.as_bytes()) => Errand::Recall(user.as_bytes().into()),
            Some(Need::Lease(group)) => Errand::Claim(group.as_bytes().into()),
            Some(Need::OwnerOf(group)) => Errand::Locate(group.as_bytes().into()),
            _ => return false,
        };
        if !self.has_room_to_wait(source) {
            self.shed(request, source);
            return true;
        }
        let subject = subject_of(&errand);
        if let Some(cluster) = self.cluster.as_mut().filter(|_| !self.waiting.has_asked_for(&subject)) {
            cluster.errands.push(errand);
        }
        self.park(underway, subject, PATIENCE);
        true
    }

    pub fn on_finding(&mut self, finding: Finding) {
        match finding {
            Finding::State(user, records) => self.on_state(Subject(Topic::State, user), records),
            Finding::Owner(group, node) => self.on_owner(Subject(Topic::Owner, group), node),
            Finding::Failed(errand) => self.on_no_finding(&subject_of(&errand)),
            Finding::Lost(group) if self.sessions.give_up(&self.site, &group) => {
                let (wire, group) = (self.wire(), group.escape_ascii());
                wire.counters.count(Counter::LeasesLost);
                wire.log.write(
                    Level::Error,
                    "lease_lost",
                    format_args!("another node has {group}, so its session here ends"),
                );
            }
            Finding::Lost(_) => {}
        }
    }

    /// What we last knew of a user serves. A group's session is not started on a guess, since it might have one.
    pub fn on_no_finding(&mut self, subject @ Subject(topic, name): &Subject) {
        self.wire().counters.count(Counter::ErrandsFailed);
        let is_known =
            || self.recalled(name).is_some() || self.sessions.cx.known.users.has(&Address::from_canonical(name));
        let verdict = if *topic == Topic::Owner { Err(NO_OWNER) } else { is_known().then_some(()).ok_or(NO_ANSWER) };
        if verdict.is_ok() {
            let fresh_until = self.sessions.cx.now() + FRESH_FOR;
            self.note(name, |recalled| recalled.fresh_until = fresh_until);
        }
        self.waiting.release(subject, verdict);
    }

    pub fn note_saved(&mut self, Saved { kind, user, bytes, .. }: &Saved) {
        let digest = self.hash(bytes);
        self.note(user, |recalled| recalled.digests[*kind as usize] = digest);
    }

    /// To be called at the end of a turn, when the requests that waited for a lease have had their chance.
    pub fn tidy_cluster(&mut self) {
        if let Some(cluster) = &mut self.cluster {
            // A claim of this turn is for the session after the one that has ended.
            cluster.errands.splice(..0, self.sessions.take_idle_leases().map(|group| Errand::Release(group.into())));
            cluster.recalled.expire(self.sessions.cx.now());
        }
    }

    /// A record that is absent has expired or was lost with Redis's data. Either way ours is no worse.
    fn on_state(&mut self, subject: Subject, records: [Option<Vec<u8>>; 2]) {
        // Requests that have gone on without it may have made it stale.
        if !self.waiting.has_asked_for(&subject) {
            return;
        }
        let (user, mut digests) = (&subject.1, self.recalled(&subject.1).unwrap_or_default().digests);
        for ((kind, bytes), digest) in Kind::ALL.into_iter().zip(records).zip(&mut digests) {
            let Some(bytes) = bytes.filter(|bytes| self.hash(bytes) != *digest) else { continue };
            *digest = self.hash(&bytes);
            if self.sessions.cx.restore(&Saved { kind, user: user[..].into(), until: 0, bytes }).is_err() {
                return self.on_no_finding(&subject);
            }
        }
        // Some of it may have expired.
        self.sessions.cx.expire_state();
        let fresh_until = self.sessions.cx.now() + FRESH_FOR;
        self.note(user, |recalled| *recalled = Recalled { fresh_until, digests });
        self.waiting.release(&subject, Ok(()));
    }

    fn on_owner(&mut self, subject: Subject, node: Option<Vec<u8>>) {
        let owner = match node.map(|uri| self.site.hop_to(&Uri::parse(&uri)?, None)) {
            None => Owner::Nobody,
            Some(Some(hop)) if hop.flow == Flow::Inside => Owner::Us,
            Some(Some(hop)) if self.site.trusts(hop.flow) => Owner::Node(hop),
            Some(_) => {
                let text = format_args!("a group's node is not in sip.trusted, or sip.listen cannot reach it");
                self.wire().log.write(Level::Debug, "node_unreachable", text);
                return self.on_no_finding(&subject);
            }
        };
        self.sessions.leases.owners.insert(subject.1[..].into(), owner);
        self.waiting.release(&subject, Ok(()));
    }

    fn is_fresh(&self, user: &[u8]) -> bool {
        self.recalled(user).is_some_and(|recalled| self.sessions.cx.now() < recalled.fresh_until)
    }

    fn recalled(&self, user: &[u8]) -> Option<Recalled> {
        self.cluster.as_ref()?.recalled.get(self.hash(user))
    }

    fn note(&mut self, user: &[u8], change: impl FnOnce(&mut Recalled)) {
        let (key, mut recalled) = (self.hash(user), self.recalled(user).unwrap_or_default());
        change(&mut recalled);
        self.cluster.iter_mut().for_each(|cluster| cluster.recalled.remember(self.sessions.cx.now(), key, recalled));
    }

    fn hash(&self, bytes: &[u8]) -> u64 {
        self.sessions.cx.stack.tx.wire.keyed.hash([bytes])
    }
}

fn subject_of(errand: &Errand) -> Subject {
    match errand {
        Errand::Recall(user) => Subject(Topic::State, user.clone()),
        Errand::Claim(group) | Errand::Locate(group) | Errand::Release(group) => Subject(Topic::Owner, group.clone()),
    }
}

//! Bringing the documents of one address up to date.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::client::{Client, Failure, Fetched};
use crate::body::group::Group;
use crate::body::policy::{Fault, Ruleset};
use crate::config::{Holdings, Xcap};
use crate::runtime::services::crew::{Dependency, Duty, FetchOutcome};
use crate::sip::Address;
use crate::stack::{Field, Level};

pub struct Errand<'a> {
    pub client: &'a mut Client,
    pub xcap: &'a Xcap,
    pub duty: &'a Duty,
    pub address: &'a Address,
    pub deadline: Instant,
    /// Whether there is a last known state to fall back on.
    pub is_known: bool,
}

impl Errand<'_> {
    /// None if the XDMS is down. One document that cannot be used stays as it was known, and holds up no other: a user
    /// could otherwise freeze their subscriber's policy.
    pub fn renew(&mut self, mut holdings: Holdings, is_served: bool) -> Option<Holdings> {
        let (Holdings { documents, group, tags: [of_user, of_subscriber, of_group] }, xcap, address) =
            (&mut holdings, self.xcap, self.address);
        if xcap.groups.iter().any(|pattern| pattern.covers(address)) {
            let ours =
                |groups: Vec<(usize, Group)>| groups.into_iter().map(|it| it.1).find(|it| it.address == *address);
            self.document(&xcap.group, (group, of_group), |xml| Ok(ours(Group::read(xml)?).map(Arc::new)))?;
        }
        if is_served {
            let policy = |xml: &[u8]| Ruleset::read(xml).map(Some);
            self.document(&xcap.user_policy, (&mut documents.of_user, of_user), policy)?;
            self.document(&xcap.subscriber_policy, (&mut documents.of_subscriber, of_subscriber), policy)?;
        }
        Some(holdings)
    }

    fn document<T>(
        &mut self,
        path: &Option<String>,
        (held, tag): (&mut Option<T>, &mut Option<Box<str>>),
        read: impl FnOnce(&[u8]) -> Result<Option<T>, Vec<Fault>>,
    ) -> Option<()> {
        let Some(path) = path else { return Some(()) };
        let fetched = self.client.fetch((self.xcap, self.deadline), (path, self.address), tag.as_deref());
        self.duty.note(Dependency::Xdms, &if let Err(Failure::Down(cause)) = &fetched { Err(cause) } else { Ok(()) });
        let outcome = fetched.and_then(|fetched| {
            let (outcome, document, new_tag) = match fetched {
                Fetched::Unchanged => return Ok(FetchOutcome::Unchanged),
                Fetched::Absent => (FetchOutcome::Absent, None, None),
                Fetched::Document(xml, tag) => (FetchOutcome::Fetched, read(&xml).map_err(first_of)?, tag),
            };
            (*held, *tag) = (document, new_tag);
            Ok(outcome)
        });
        let count = |outcome| 1 + self.duty.tally.fetches[outcome as usize].fetch_add(1, Ordering::Relaxed);
        match &outcome {
            Ok(outcome) => _ = count(*outcome),
            Err(Failure::Down(_)) => _ = count(FetchOutcome::Failed),
            // A user can cause this at will, so it is an error ever more seldom.
            Err(Failure::Unusable(cause)) => self.duty.log.write_fields(
                if count(FetchOutcome::Unusable).is_power_of_two() { Level::Error } else { Level::Debug },
                "document_unusable",
                format_args!("a document of the XDMS cannot be used"),
                &[
                    ("address", Field::Text(&self.address.as_bytes().escape_ascii())),
                    ("cause", Field::Text(&cause.escape_debug())),
                ],
            ),
        }
        (outcome.is_ok() || (self.is_known && matches!(outcome, Err(Failure::Unusable(_))))).then_some(())
    }
}

fn first_of(faults: Vec<Fault>) -> Failure {
    Failure::Unusable(faults.first().map(|Fault { line, cause }| format!("line {line}: {cause}")).unwrap_or_default())
}

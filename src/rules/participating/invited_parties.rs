//! 7.3.4.1.2.5: showing the invited user who else is invited.

use super::receivers::Attempt;
use crate::body::{Change, Part, recipients};
use crate::config::Config;
use crate::rules::content::{is_list, write_history_part};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::SessionType;
use crate::sip::Message;

/// The list of an invitation, if its receivers are to see it.
pub struct InvitedParties<'a>(Option<Part<'a>>);

impl<'a> InvitedParties<'a> {
    pub fn of(invite: Message<'a>, config: &Config, attempt: &Attempt, trace: &mut Trace) -> Self {
        let is_by_list = || matches!(SessionType::in_contact(invite), Some(SessionType::AdHoc | SessionType::OneToOne));
        let Some(list) = Part::of(invite).find(is_list) else { return InvitedParties(None) };
        // A list that is the whole body has no head of its own to rewrite.
        let is_shown = !list.head.is_empty()
            && config.participating.invited_parties
            && attempt.takes_invited_parties
            && is_by_list()
            && recipients(&list.xml()).is_ok();
        trace.step(if is_shown { "7.3.4.1.2.5/2" } else { "7.3.4.1.2.5/1" });
        InvitedParties(is_shown.then_some(list))
    }

    pub fn is_shown(&self) -> bool {
        self.0.is_some()
    }

    /// What becomes of `part`; none if it is no list.
    pub fn change(&self, part: &Part<'_>) -> Option<Change<'static>> {
        let is_shown = self.0.is_some_and(|list| std::ptr::eq(list.content, part.content));
        is_list(part).then_some(if is_shown { Change::Rewrite(&write_part) } else { Change::Remove })
    }
}

fn write_part(list: &Part<'_>, out: &mut Vec<u8>) {
    write_history_part(out, &recipients(&list.xml()).unwrap_or_default());
}

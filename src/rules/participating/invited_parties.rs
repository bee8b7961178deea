//! 7.3.4.1.2.5: showing the invited user who else is invited.

use super::receivers::Attempt;
use crate::body::{Change, Part, RESOURCE_LISTS, recipients, write_history};
use crate::config::Config;
use crate::rules::content::is_list;
use crate::rules::trace::Trace;
use crate::sip::{Message, WriteSip};

/// The list of an invitation, if its receivers are to see it.
pub struct InvitedParties<'a>(Option<Part<'a>>);

impl<'a> InvitedParties<'a> {
    pub fn of(invite: Message<'a>, config: &Config, attempt: &Attempt, trace: &mut Trace) -> Self {
        let is_by_list = || {
            let session = invite.contact_uri().and_then(|focus| focus.param("session")).unwrap_or_default();
            session.eq_ignore_ascii_case(b"adhoc") || session == b"1-1"
        };
        let Some(list) = Part::of(invite).find(is_list) else { return InvitedParties(None) };
        // A list that is the whole body has no head of its own to rewrite.
        let is_shown = !list.head.is_empty()
            && config.participating.invited_parties
            && attempt.takes_invited_parties
            && is_by_list()
            && recipients(list.content).is_ok();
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
    out.put((
        "Content-Type: ",
        RESOURCE_LISTS,
        "\r\nContent-Disposition: recipient-list-history;handling=optional\r\n\r\n",
    ));
    write_history(out, &recipients(list.content).unwrap_or_default());
}

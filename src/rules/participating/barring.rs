//! 7.3.1.1 step 12: whom a served user may not invite.

use super::circumstances::Circumstances;
use super::facts::Facts;
use crate::body::policy::{Action, MediaKinds, Occasion};
use crate::body::{Part, Setting, recipients};
use crate::directory::ClientId;
use crate::rules::content::is_list;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{OUTGOING_BARRED, not_allowed};
use crate::sip::{Message, Uri};
use crate::stack::Refusal;

/// Returns the kinds of media for which the invitation would have been barred.
pub fn check(
    case: &Circumstances<'_>,
    facts: &Facts<'_, '_>,
    client: ClientId,
    trace: &mut Trace,
) -> Result<MediaKinds, Refusal<'static>> {
    let is_on = facts.is_on(Setting::OutgoingConditionalBarring, client);
    let by_subscriber = |occasion: Occasion<'_>| case.policy.subscriber_bars(Action::BarOutgoing, &occasion);
    let by_user = |occasion: Occasion<'_>| is_on && case.policy.user_bars(Action::BarOutgoing, &occasion);
    trace.require("7.3.1.1/invite.12a", !case.of_each_invitee().any(by_subscriber), OUTGOING_BARRED)?;
    trace.require("7.3.1.1/invite.12b", !case.of_each_invitee().any(by_user), OUTGOING_BARRED)?;
    Ok(case.other_media(|media| {
        case.of_each_invitee()
            .map(|occasion| Occasion { media, ..occasion })
            .any(|occasion| by_subscriber(occasion) || by_user(occasion))
    }))
}

/// Another server may act on a list, so it must hold nothing that gets round our checks.
pub fn check_lists(request: Message<'_>, facts: &Facts<'_, '_>, trace: &mut Trace) -> Result<(), Refusal<'static>> {
    let mut verdict = None;
    Part::of(request)
        .for_each_leaf(|part| {
            if is_list(&part) {
                verdict = Some(verdict.unwrap_or(Ok(())).and_then(|()| check_list(&part.xml(), facts)));
            }
        })
        .ok();
    verdict.map_or(Ok(()), |verdict| trace.check("7.3.1/list", verdict))
}

fn check_list(list: &[u8], facts: &Facts<'_, '_>) -> Result<(), Refusal<'static>> {
    let is_header = |(name, _): (&[u8], &[u8])| !name.eq_ignore_ascii_case(b"method");
    for entry in recipients(list)? {
        match Uri::parse(entry.uri.as_bytes()) {
            Some(uri) if uri.header_pairs().any(is_header) => {
                return Err(not_allowed("a listed URI that embeds headers"));
            }
            None if facts.policy().has_documents() => {
                return Err(not_allowed("a list that the access policy cannot judge"));
            }
            _ => {}
        }
    }
    Ok(())
}

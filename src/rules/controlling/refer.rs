//! 7.2.1.8 and 7.2.1.9: a participant's REFER, which adds users or takes them out, and its NOTIFYs (7.2.1.17).

use super::focus::Focus;
use super::invitees;
use super::requester::Requester;
use super::responses::is_unconfirmed;
use crate::body::group::{Group, Party, Right};
use crate::body::recipients;
use crate::config::{Config, User};
use crate::rules::content::Discard;
use crate::rules::identity::{ANONYMOUS, Identity};
use crate::rules::participating::{Intent, ReferTo};
use crate::rules::qoe;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{MAY_NOT_OVERRIDE, RELEASE, TOO_MANY_PARTICIPANTS};
use crate::rules::vocabulary::{asks_to_override, check_single_values, not_allowed};
use crate::sip::{Address, Draft, HeaderKind, Message, Piece, Status, WriteSip};
use crate::stack::{Refusal, declines_subscription, status_line};

/// The place in the session of whoever sent the REFER, if they are in it.
pub fn participant<P>(place: Option<P>, trace: &mut Trace) -> Result<P, Refusal<'static>> {
    trace.check("7.2.1.8/participant", place.ok_or(not_allowed("a REFER from outside the session")))
}

/// Whom `invite`, which the REFER stands for, adds. `has_room` says whether the session could hold them too.
pub fn add<'a>(
    invite: Message<'_>,
    intent: Intent,
    (requester, served): (&Requester<'a>, Option<&User>),
    group: Option<&Group>,
    has_room: impl FnOnce(&[Party]) -> bool,
    trace: &mut Trace,
) -> Result<(Vec<Party>, Discard), Refusal<'a>> {
    check_single_values(invite)?;
    let may_add = group.is_none_or(|group| requester.may(Right::Invite, group));
    trace.require("7.2.1.8/right", may_add, not_allowed("no right to add users to this session"))?;
    group.map_or(Ok(()), |group| requester.check_anonymity(group, trace))?;
    trace.check("7.2.1.8/served", check_served_user(invite, served, requester.config))?;
    let invitees = match intent {
        Intent::Join => Err(not_allowed("a Refer-To that names another session")),
        _ => invitees::listed_in(invite, requester),
    };
    let invitees = trace.check("7.2.1.8/list", invitees)?;
    let may_join = |invitee: &Party| {
        let address = &Address::from_canonical(&invitee.address);
        group.is_none_or(|group| Requester { address, is_anonymous: false, ..*requester }.may(Right::Join, group))
    };
    trace.require("7.2.1.8/join", invitees.iter().all(may_join), not_allowed("a user who may not join this group"))?;
    trace.require("7.2.1.8/limit", has_room(&invitees), TOO_MANY_PARTICIPANTS)?;
    Ok((invitees, requester.limit_content(invite, trace)?))
}

/// Our own Participating Function does not see into a dialog that it only proxies.
fn check_served_user(invite: Message<'_>, user: Option<&User>, config: &Config) -> Result<(), Refusal<'static>> {
    match user {
        Some(user) if asks_to_override(invite) && !user.may_override_manual_answer => Err(MAY_NOT_OVERRIDE),
        Some(user) if qoe::has_priority(invite, &config.qoe) => qoe::authorize_priority(invite, &config.qoe, user),
        _ => Ok(()),
    }
}

/// The places of those whom `refer_to` takes out. `find` knows the names that the referrer can see, and the session's own
/// for the referrer's place.
pub fn remove<P: PartialEq>(
    refer_to: &ReferTo<'_>,
    (requester, own, is_initiator): (&Requester<'_>, P, bool),
    group: Option<&Group>,
    find: impl Fn(&Address) -> Option<P>,
    trace: &mut Trace,
) -> Result<Vec<P>, Refusal<'static>> {
    let named: Vec<Option<Address>> = match refer_to.list {
        Some(list) => recipients(&list.xml())?.iter().map(|entry| Address::parse(entry.uri.as_bytes())).collect(),
        None => vec![Address::of(&refer_to.uri)],
    };
    // Finding one by an alias goes through the whole roster.
    (named.len() <= requester.config.controlling.max_adhoc_participants).then_some(()).ok_or(TOO_MANY_PARTICIPANTS)?;
    let places: Vec<Option<P>> = named.iter().map(|address| find(address.as_ref()?)).collect();
    if places.iter().all(|place| place.as_ref() == Some(&own)) {
        trace.step("7.2.1.9/leave");
    } else {
        let may_expel = group.map_or(is_initiator, |group| requester.may(Right::Expel, group));
        trace.require("7.2.1.9/expel", may_expel, not_allowed("no right to expel participants"))?;
    }
    trace.check(
        "7.2.1.9/participant",
        places.into_iter().collect::<Option<_>>().ok_or(not_allowed("a user who is not in the session")),
    )
}

/// The headers of the 202.
pub fn accepted(draft: &mut Draft, refer: Message<'_>, focus: Focus<'_>) {
    draft.contact.put(focus.contact());
    draft.header(HeaderKind::Server, RELEASE);
    draft.header(HeaderKind::Supported, "norefersub");
    if declines_subscription(refer) {
        draft.header(HeaderKind::ReferSub, "false");
    }
}

/// How the invitation of one user stands.
pub struct Progress<'a> {
    pub status: Status,
    pub response: Option<Message<'a>>,
    /// None for one who is anonymous.
    pub invitee: Option<&'a [u8]>,
    /// The identity in the response, if it can be believed.
    pub identity: Option<Identity<'a>>,
}

impl Progress<'_> {
    /// The body of its NOTIFY. A 200 says that it is confirmed, since an Unconfirmed 183 may have come first (RFC 4964).
    pub fn fragment(&self, trace: &mut Trace) -> Vec<u8> {
        trace.step("7.2.1.8/notify");
        let mut out = status_line(self.status).to_vec();
        out.header(
            HeaderKind::To,
            (self.invitee.map(|uri| ("<", uri, ">")), self.invitee.is_none().then_some(ANONYMOUS)),
        );
        let Some(response) = self.response else { return out };
        if self.invitee.is_some() {
            out.copy_headers(response.lines(), HeaderKind::Warning);
            if let Some(identity) = self.identity.as_ref().filter(|_| self.status.is_success()) {
                out.header(HeaderKind::PAssertedIdentity, identity.named(None, None));
            }
        }
        if is_unconfirmed(response) || self.status.is_success() {
            out.header(HeaderKind::PAnswerState, if is_unconfirmed(response) { "Unconfirmed" } else { "Confirmed" });
        }
        out
    }
}

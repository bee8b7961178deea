//! 7.3.1.5: starting a PoC Session by REFER over a Pre-established Session, and reporting on it (7.2.1.17).

use super::barring::check_lists;
use super::originating::{Admission, Call};
use super::originating_messages::Response;
use super::pre_established::{Traits, read_offer};
use crate::rules::qoe::{self, Assigned, Requested};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{
    DISCRETE_MEDIA, Leg, MAY_NOT_OVERRIDE, RELEASE, TOO_MANY_SESSIONS, check_single_values,
};
use crate::rules::writer::Writer;
use crate::sip::{Draft, HeaderKind, Message, Params, Piece, Status, WriteSip};
use crate::stack::{Refusal, declines_subscription, status_line};

/// What a REFER finds of its Pre-established Session.
pub struct Standing<'a> {
    pub traits: &'a Traits,
    pub assigned: Option<Assigned>,
    pub is_idle: bool,
}

/// `call` has the INVITE that `refer` stands for. A Pre-established Session that is not idle has no room.
pub fn request<'a>(
    refer: Message<'_>,
    call: &Call<'a, '_>,
    Standing { traits, assigned, is_idle }: Standing<'_>,
    trace: &mut Trace,
) -> Result<Admission<'a>, Refusal<'a>> {
    let (facts, qoe) = (&call.facts, &call.facts.config.qoe);
    check_single_values(call.invite)?;
    trace.require("7.3.1.5/1", is_idle && facts.has_room_for(call.client), TOO_MANY_SESSIONS)?;
    let has_discrete_media = DISCRETE_MEDIA.is_set(Params::split(&traits.contact_params).1);
    trace.require(
        "7.3.1.5/2",
        has_discrete_media || !DISCRETE_MEDIA.is_set(refer.contact_params()),
        Status::FORBIDDEN,
    )?;
    trace.require("7.3.1.5/3", call.is_entitled_to_answer_mode(), MAY_NOT_OVERRIDE)?;
    check_lists(call.invite, facts, trace)?;
    let terms = call.check_barring("7.3.1.5/4", trace)?;
    if qoe::has_priority(refer, qoe) {
        trace.check("7.3.1.5/9a", qoe::authorize_priority(refer, qoe, facts.user))?;
        let is_government = assigned.is_some_and(Requested::is_government);
        trace.require("7.3.1.5/9b", is_government, Requested::GOVERNMENT.not_authorized())?;
    }
    let mut discard = call.limit_content(["7.3.1.5/subject", "7.3.1.5/types", "7.3.1.5/size"], trace)?;
    call.remove_headers(["7.3.1.5/10", "7.3.1.5/11"], &mut discard, trace);
    call.check_answer_modes(trace)?;
    Ok(Admission { offer: read_offer(call.invite.sdp(), facts.config)?, discard, assigned, terms })
}

/// The headers of the 2xx to `refer`, in the Pre-established Session whose Contact is `contact`.
pub fn accepted(out: &mut Writer<'_>, refer: Message<'_>, contact: &[u8]) {
    out.step("7.3.1.5/7").contact.put(contact);
    out.draft.header(HeaderKind::Server, RELEASE);
    out.draft.header(HeaderKind::Supported, "norefersub");
    if declines_subscription(refer) {
        out.step("7.3.1.5/8").header(HeaderKind::ReferSub, "false");
    }
}

/// The body of a NOTIFY that has only a status to report.
pub fn bare_fragment(status: Status) -> Vec<u8> {
    status_line(status).to_vec()
}

/// The body of the NOTIFY that reports `response` under `status`. It is how the client learns the session's identity.
pub fn fragment(status: Status, response: &Response<'_>, leg: Leg<'_>, trace: &mut Trace) -> Vec<u8> {
    let (message, mut draft) = (response.message, Draft::default());
    let out = &mut Writer { draft: &mut draft, trace };
    out.step("7.3.1.5/22").headers.put(status_line(status));
    out.draft.header(HeaderKind::To, ("<", message.recipient_uri(), ">"));
    response.write_warnings(out, "7.2.1.17/warning");
    response.copy_identity(out, "7.2.1.17/identity", leg);
    out.privacy("7.2.1.17/identity", message);
    out.copy("7.2.1.17/answer-state", message, HeaderKind::PAnswerState);
    out.draft.copy(message, HeaderKind::RetryAfter);
    if !status.is_failure() && message.has(HeaderKind::Contact) {
        response.write_contact(out.step("7.2.1.17/contact"), leg);
        draft.headers.header(HeaderKind::Contact, &draft.contact[..]);
    }
    draft.headers
}

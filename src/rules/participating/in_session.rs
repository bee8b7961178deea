//! A REFER, SUBSCRIBE or MESSAGE about a session, which the Participating Function passes on.
//!
//! The text of these subclauses was not at hand, so the steps are our own completion.

use super::barring::{self, check_lists};
use super::circumstances::Circumstances;
use super::facts::Facts;
use super::refer_to::{Intent, ReferTo};
use crate::body::policy::MediaKinds;
use crate::directory::ClientId;
use crate::rules::identity::{assert_identity, named};
use crate::rules::qoe;
use crate::rules::seal::Seal;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{FORCED_ANSWER, Leg, MAY_NOT_OVERRIDE, RELEASE, asks_to_override, check_single_values};
use crate::rules::writer::Writer;
use crate::sip::{Address, HeaderKind, Message, Method, Params, WriteSip};
use crate::stack::{Refusal, declines_subscription};

/// A served user may add to a session only those whom they could call, and only as they could.
pub fn check(
    request: Message<'_>,
    facts: &Facts<'_, '_>,
    client: ClientId,
    seal: &Seal,
    trace: &mut Trace,
) -> Result<(), Refusal<'static>> {
    check_single_values(request)?;
    if qoe::has_priority(request, &facts.config.qoe) {
        trace.check("7.3.1/in-session.priority", qoe::authorize_priority(request, &facts.config.qoe, facts.user))?;
    }
    let refer_to = (request.cseq_method() == Method::Refer).then(|| ReferTo::of(request)).transpose()?;
    let Some(refer_to) = refer_to.filter(|refer_to| refer_to.intent != Intent::Remove) else { return Ok(()) };
    let embeds = |kind| refer_to.embedded(kind).next().is_some();
    let overrides =
        asks_to_override(request) || embeds(HeaderKind::PrivAnswerMode) || embeds(HeaderKind::PAlertingMode);
    trace.require(
        "7.3.1/in-session.override",
        facts.user.may_override_manual_answer || !overrides,
        MAY_NOT_OVERRIDE,
    )?;
    let is_forced = |value: Vec<u8>| {
        let (mode, params) = Params::split(&value);
        mode.eq_ignore_ascii_case(b"Auto") && params.get("require").is_some()
    };
    trace.require("7.3.1.1/invite.13c", !refer_to.embedded(HeaderKind::AnswerMode).any(is_forced), FORCED_ANSWER)?;
    check_lists(request, facts, trace)?;
    let case = Circumstances::new(request, facts, Address::parse(&refer_to.target(seal)).as_ref());
    barring::check(&case.with_media(MediaKinds::SPEECH), facts, client, trace).map(drop)
}

/// The headers of `request` as it crosses a B2BUA. `sender` is the served user, if it is from their client.
pub fn carried(
    out: &mut Writer<'_>,
    request: Message<'_>,
    sender: Option<&Facts<'_, '_>>,
    seal: &Seal,
    leg: Leg<'_>,
) -> Result<(), Refusal<'static>> {
    out.step("7.3.1/in-session.carry").header(HeaderKind::UserAgent, RELEASE);
    for kind in [HeaderKind::Privacy, HeaderKind::AcceptContact, HeaderKind::AcceptLanguage] {
        out.draft.copy(request, kind);
    }
    out.draft.headers.put(request.header("Content-ID").map(|header| header.line()));
    let Some(Facts { config, user, address, .. }) = sender else {
        return if request.cseq_method() == Method::Refer { write_referral(out, request, seal) } else { Ok(()) };
    };
    assert_identity(
        out.draft,
        named(address.as_bytes(), user.nick_name.as_deref(), None),
        request.wants_privacy(),
        leg.is_trusted,
    );
    if qoe::has_priority(request, &config.qoe) {
        out.draft.copy(request, HeaderKind::ResourcePriority);
    }
    if request.cseq_method() != Method::Refer {
        return Ok(());
    }
    if leg.is_trusted || !request.wants_privacy() {
        out.draft.header(HeaderKind::ReferredBy, ("<", *address, ">"));
    }
    [HeaderKind::PrivAnswerMode, HeaderKind::PAlertingMode].into_iter().for_each(|kind| out.draft.copy(request, kind));
    write_referral(out, request, seal)
}

fn write_referral(out: &mut Writer<'_>, refer: Message<'_>, seal: &Seal) -> Result<(), Refusal<'static>> {
    let refer_to = ReferTo::of(refer)?;
    out.draft.header(HeaderKind::ReferTo, &refer_to.onward(seal)[..]);
    if refer_to.list.is_some() {
        out.draft.header(HeaderKind::Require, "multiple-refer");
    }
    if declines_subscription(refer) {
        out.draft.header(HeaderKind::ReferSub, "false");
        out.draft.header(HeaderKind::Supported, "norefersub");
    }
    Ok(())
}

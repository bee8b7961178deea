//! A REFER, SUBSCRIBE or MESSAGE about a session, which the Participating Function passes on.
//!
//! The text of these subclauses was not at hand, so the steps are our own completion.

use super::circumstances::Circumstances;
use super::facts::Facts;
use super::originating::check_outgoing_barring;
use super::refer_to::{Intent, ReferTo};
use crate::body::policy::MediaKinds;
use crate::body::recipients;
use crate::directory::ClientId;
use crate::rules::identity::{assert_identity, named};
use crate::rules::qoe;
use crate::rules::seal::Seal;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{Leg, MAY_NOT_OVERRIDE, RELEASE, asks_to_override};
use crate::rules::writer::Writer;
use crate::sip::{Address, HeaderKind, Message, Method, Params, Uri, WriteSip, unescape};
use crate::stack::{Refusal, declines_subscription};

/// A served user may add to a session only those whom they could call, and only as they could.
pub fn check<'a>(
    request: Message<'a>,
    facts: &Facts<'_, '_>,
    client: ClientId,
    trace: &mut Trace,
) -> Result<(), Refusal<'static>> {
    if qoe::has_priority(request, &facts.config.qoe) {
        trace.check("7.3.1/in-session.priority", qoe::authorize_priority(request, &facts.config.qoe, facts.user))?;
    }
    let refer_to = (request.cseq_method() == Method::Refer).then(|| ReferTo::of(request)).transpose()?;
    let Some(refer_to) = refer_to.filter(|refer_to| refer_to.intent != Intent::Remove) else { return Ok(()) };
    let embeds = |kind, value: &str| {
        refer_to.embedded(kind).any(|own| Params::split(&own).0.eq_ignore_ascii_case(value.as_bytes()))
    };
    let on_a_list = refer_to.list.is_some_and(|list| asks_in_a_list(list.content));
    let overrides = asks_to_override(request)
        || embeds(HeaderKind::PrivAnswerMode, "Auto")
        || embeds(HeaderKind::PAlertingMode, "MAO")
        || on_a_list;
    trace.require(
        "7.3.1/in-session.override",
        facts.user.may_override_manual_answer || !overrides,
        MAY_NOT_OVERRIDE,
    )?;
    let case = Circumstances::new(request, facts, Address::of(&refer_to.uri).as_ref()).with_media(MediaKinds::SPEECH);
    check_outgoing_barring(&case, facts, client, trace)
}

/// Whether an entry of a list embeds a header that asks for the override.
fn asks_in_a_list(list: &[u8]) -> bool {
    let is_override = |name: &[u8]| {
        let name: Vec<u8> = unescape(name).map(|(byte, _)| byte).collect();
        matches!(HeaderKind::from_name(&name), HeaderKind::PrivAnswerMode | HeaderKind::PAlertingMode)
    };
    let entries = recipients(list).unwrap_or_default();
    entries
        .iter()
        .filter_map(|entry| Uri::parse(entry.uri.as_bytes()))
        .any(|uri| uri.header_pairs().any(|(name, _)| is_override(name)))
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
        return if request.cseq_method() == Method::Refer { write_referral(out, request, None) } else { Ok(()) };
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
    write_referral(out, request, Some(seal))
}

/// A client names its session by our Contact, which only we can resolve.
fn write_referral(out: &mut Writer<'_>, refer: Message<'_>, seal: Option<&Seal>) -> Result<(), Refusal<'static>> {
    let refer_to = ReferTo::of(refer)?;
    let resolved = seal.and_then(|seal| seal.resolve(&refer_to.uri));
    out.draft.header(HeaderKind::ReferTo, refer_to.onward(resolved.as_deref().and_then(Uri::parse)));
    if refer_to.list.is_some() {
        out.draft.header(HeaderKind::Require, "multiple-refer");
    }
    if declines_subscription(refer) {
        out.draft.header(HeaderKind::ReferSub, "false");
        out.draft.header(HeaderKind::Supported, "norefersub");
    }
    Ok(())
}

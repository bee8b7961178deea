//! 7.3.2.2: whether an invitation reaches a served user, and in which answer mode.

use super::limit::has_room;
use crate::body::{Setting, Settings};
use crate::config::{Config, User};
use crate::directory::Clients;
use crate::rules::content::Discard;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{IS_FOCUS, NOT_A_FOCUS, TOO_MANY_SESSIONS};
use crate::rules::vocabulary::{asks_to_override, conflicting_uri, not_allowed, requires_answer_mode};
use crate::sip::{Address, HeaderKind, Message, NameAddr, Status};
use crate::stack::Refusal;

pub struct Facts<'c, 's> {
    pub config: &'c Config,
    pub user: &'c User,
    pub clients: &'s Clients,
    pub originator: &'s Address,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AnswerMode {
    Automatic,
    Manual,
}

#[derive(Clone, Copy)]
pub struct Decision {
    pub mode: AnswerMode,
    pub discard: Discard,
    /// The invitee's Privacy setting (7.3.4.1.2.10).
    pub is_private: bool,
}

pub fn invitation<'a>(invite: Message<'a>, facts: &Facts<'a, '_>, trace: &mut Trace) -> Result<Decision, Refusal<'a>> {
    let Facts { config, user, clients, originator } = *facts;
    let published = clients.settings(config.participating.user_based);
    let reachable = published.clone().filter(|settings| !settings.has(Setting::SessionBarring));
    let all_allow = |setting| reachable.clone().all(|settings: Settings| settings.has(setting));
    let any_has = |setting| reachable.clone().any(|settings: Settings| settings.has(setting));

    trace.require("7.3.2.2/2", IS_FOCUS.is_set(invite.contact_params()), NOT_A_FOCUS)?;
    trace.require("7.3.2.2/3", is_for_a_user(invite), conflicting_uri(invite.uri().unwrap_or_default()))?;
    trace.require("7.3.2.2/4", published.clone().next().is_some(), Status::TEMPORARILY_UNAVAILABLE)?;
    trace.require("7.3.2.2/5", !is_rejected(invite, user), not_allowed("the invited user's access policy"))?;
    trace.require("7.3.2.2/6", user.allow_anonymous || !invite.wants_privacy(), Status::ANONYMITY_DISALLOWED)?;
    trace.require("7.3.2.2/7", reachable.clone().next().is_some(), Status::TEMPORARILY_UNAVAILABLE)?;

    let (limits, mut discard) = (&config.content, Discard::default());
    trace.step("7.3.2.2/9");
    discard.limit_subject(invite, limits);
    trace.check("7.3.2.2/10a", discard.limit_types(invite, limits, limits.on_excess))?;
    trace.check("7.3.2.2/10b", discard.limit_size(invite, limits))?;
    if !all_allow(Setting::IncludedMedia) {
        trace.step("7.3.4.1.2.6/1");
        discard.withhold_media(invite);
    }
    if !all_allow(Setting::ReferencedMedia) {
        trace.step("7.3.4.1.2.7/1");
        discard.withhold_references(invite);
    }
    if !all_allow(Setting::TextContent) {
        trace.step("7.3.4.1.2.8/1");
        discard.withhold_subject(invite);
    }

    let overrides = asks_to_override(invite);
    let may_override = user.override_from.includes(originator);
    trace.require(
        "7.3.2.2/22",
        may_override || !overrides,
        not_allowed("an override that the invited user does not allow"),
    )?;
    trace.require("7.3.2.2/limit", has_room(config, clients), TOO_MANY_SESSIONS)?;
    let is_automatic = overrides
        || (user.auto_answer_from.includes(originator)
            && any_has(Setting::AutomaticAnswer)
            && !requires_answer_mode(invite, "Manual")
            && clients.sessions() == 0);
    trace.step(if is_automatic { "7.3.2.2/23" } else { "7.3.2.2/24" });
    let mode = if is_automatic { AnswerMode::Automatic } else { AnswerMode::Manual };
    Ok(Decision { mode, discard, is_private: any_has(Setting::Privacy) })
}

fn is_for_a_user(invite: Message<'_>) -> bool {
    invite.request_uri().and_then(|uri| uri.param("uriusage")).is_none_or(|usage| usage.eq_ignore_ascii_case(b"user"))
}

fn is_rejected(invite: Message<'_>, user: &User) -> bool {
    let named = invite.items(HeaderKind::PAssertedIdentity).chain(invite.items(HeaderKind::ReferredBy));
    named
        .filter_map(|name| Address::parse(NameAddr::parse(name)?.uri))
        .any(|address| user.reject_from.includes(&address))
}

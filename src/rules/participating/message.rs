//! MESSAGE: a Group Advertisement (7.3.2.7) or an Instant Personal Alert (7.4, whose text was not at hand).

use super::circumstances::Circumstances;
use super::facts::Facts;
use super::receivers::Receivers;
use crate::body::policy::{Action, MediaKinds, Occasion};
use crate::body::{Change, GROUP_ADVERTISEMENT, Part, Setting};
use crate::config::Content;
use crate::directory::Client;
use crate::rules::content::{Discard, is_recipient_list};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{
    GROUP_AD, NO_ADVERTISEMENTS, REJECTED_BY_POLICY, accepted_contacts, asks_for_talkburst, not_allowed,
};
use crate::sip::{Edits, HeaderKind, Message, Status};
use crate::stack::Refusal;

const OF_NEITHER_KIND: Refusal<'_> =
    Refusal::because(Status::FORBIDDEN, "no +g.poc.talkburst or +g.poc.groupad in Accept-Contact");

/// How a MESSAGE changes on its way to the user's clients.
pub struct Delivery {
    discard: Discard,
    /// An alert's body is not held to the operator's list of types, and passes as it is unless the user bars it.
    filters_body: bool,
    exclusions: Vec<Vec<u8>>,
}

impl Delivery {
    pub fn apply(&self, edits: &mut Edits<'_>, limits: &Content) {
        if self.filters_body {
            self.discard.remove(
                edits,
                limits,
                |part| if is_recipient_list(part) { Change::Remove } else { Change::Keep },
            );
        } else {
            self.discard.remove_headers(edits);
        }
        self.exclusions.iter().for_each(|value| edits.append(HeaderKind::RejectContact, &value[..]));
    }
}

/// Whether a served user may send `message`.
pub fn outgoing(message: Message<'_>, facts: &Facts<'_, '_>, trace: &mut Trace) -> Result<(), Refusal<'static>> {
    trace.require(
        "7.3.1/message.feature",
        is_advertisement(message) || asks_for_talkburst(message),
        OF_NEITHER_KIND,
    )?;
    let is_supported = facts.config.participating.group_advertisement || !is_advertisement(message);
    trace.require("7.3.1/message.support", is_supported, NO_ADVERTISEMENTS)
}

pub fn incoming<'c>(message: Message<'_>, facts: &Facts<'c, '_>, trace: &mut Trace) -> Result<Delivery, Refusal<'c>> {
    if is_advertisement(message) { advertisement(message, facts, trace) } else { alert(message, facts, trace) }
}

/// The body counts too, so that neither kind can pass as the other to get round its checks.
fn is_advertisement(message: Message<'_>) -> bool {
    let is_tagged = accepted_contacts(message).any(|params| GROUP_AD.is_set(params));
    if asks_for_talkburst(message) {
        Part::of(message).find(|part| part.is(GROUP_ADVERTISEMENT)).is_some()
    } else {
        is_tagged
    }
}

fn advertisement<'c>(message: Message<'_>, facts: &Facts<'c, '_>, trace: &mut Trace) -> Result<Delivery, Refusal<'c>> {
    let case = Circumstances::incoming(message, facts).with_media(MediaKinds::GROUP_ADVERTISEMENT).without_referrer();
    let (limits, published, mut discard) =
        (&facts.config.content, Receivers::all_or_defaults(facts), Discard::default());
    trace.require("7.3.2.7/1", facts.config.participating.group_advertisement, NO_ADVERTISEMENTS)?;
    trace.require("7.3.2.7/2", !case.rejects_a_caller(), REJECTED_BY_POLICY)?;
    trace.check("7.3.2.7/4a", discard.limit_types(message, limits, limits.on_excess))?;
    trace.check("7.3.2.7/4b", discard.limit_size(message, limits))?;
    trace.step_if("7.3.2.7/4c", !published.all_have(Setting::IncludedMedia) && discard.withhold_media(message));
    trace.step_if("7.3.2.7/5", discard.withhold(message, &[HeaderKind::Subject]));
    trace.step_if("7.3.2.7/6", discard.withhold_by_policy(message, &[HeaderKind::CallInfo], limits));

    let mut receivers = published;
    if published.any_has(Setting::MediaContentBarring) {
        trace.step("7.3.2.7/7");
        let is_barred =
            case.policy.bars(Action::BarContent, &Occasion { needs_media_list: true, ..case.of_originator() });
        let takes_it = |client: Client<'_>| !(is_barred && client.settings.has(Setting::MediaContentBarring));
        receivers = published.narrow("7.3.4.1.2.13/advertisement.2", trace, takes_it);
        trace.require(
            "7.3.4.1.2.13/advertisement.1a",
            !receivers.is_empty(),
            not_allowed("the invited user's media content barring"),
        )?;
        let has_barred = discard.bar_media(message, case.barred(Action::BarContent));
        trace.step_if("7.3.4.1.2.13/advertisement.1b", has_barred);
        trace.step_if(
            "7.3.4.1.2.13/advertisement.1c",
            has_barred && case.barred(Action::BarContent) == MediaKinds::each().collect(),
        );
    }
    trace.step("7.3.2.7/8");
    receivers.withhold_headers(message, &mut discard, trace);
    trace.step("7.3.2.7/10");
    Ok(Delivery { discard, filters_body: true, exclusions: receivers.exclusions() })
}

fn alert(message: Message<'_>, facts: &Facts<'_, '_>, trace: &mut Trace) -> Result<Delivery, Refusal<'static>> {
    let case = Circumstances::incoming(message, facts).with_media(MediaKinds::PAGER_MESSAGE);
    let (published, mut discard) = (Receivers::all_or_defaults(facts), Discard::default());
    trace.require("7.4/feature", asks_for_talkburst(message), OF_NEITHER_KIND)?;
    trace.require("7.4/policy", !case.rejects_a_caller(), REJECTED_BY_POLICY)?;
    trace.require("7.4/anonymity", !case.refuses_anonymity(), Status::ANONYMITY_DISALLOWED)?;
    let receivers = published.narrow("7.3.4.1.2.3/1", trace, |client| !client.settings.has(Setting::AlertBarring));
    trace.require("7.3.4.1.2.3/2", !receivers.is_empty(), Status::TEMPORARILY_UNAVAILABLE)?;
    trace.require(
        "7.4/size",
        message.body().len() <= facts.config.content.max_media_bytes,
        Status::REQUEST_ENTITY_TOO_LARGE,
    )?;
    let is_body_barred =
        published.any_has(Setting::MediaContentBarring) && discard.bar_media(message, case.barred(Action::BarContent));
    discard.limit_subject(message, &facts.config.content);
    receivers.withhold_headers(message, &mut discard, trace);
    Ok(Delivery { discard, filters_body: is_body_barred, exclusions: receivers.exclusions() })
}

//! MESSAGE: a Group Advertisement (7.3.2.7) or an Instant Personal Alert (7.4, whose text was not at hand).

use super::circumstances::Circumstances;
use super::facts::Facts;
use super::receivers::Receivers;
use crate::body::policy::{Action, MediaKinds};
use crate::body::{Change, Setting};
use crate::config::Content;
use crate::directory::Client;
use crate::rules::content::Discard;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{GROUP_AD, REJECTED_BY_POLICY, accepted_contacts, asks_for_talkburst, not_allowed};
use crate::sip::{Edits, HeaderKind, Message, Status};
use crate::stack::Refusal;

const OF_NEITHER_KIND: Refusal<'_> =
    Refusal::because(Status::FORBIDDEN, "no +g.poc.talkburst or +g.poc.groupad in Accept-Contact");
const NO_ADVERTISEMENTS: Refusal<'_> = not_allowed("Group Advertisement being turned off");

/// How a MESSAGE changes on its way to the user's clients.
pub struct Delivery {
    discard: Discard,
    /// An alert's body is no media content, and passes as it is.
    is_advertisement: bool,
    exclusions: Vec<Vec<u8>>,
}

impl Delivery {
    pub fn apply(&self, edits: &mut Edits<'_>, limits: &Content) {
        if self.is_advertisement {
            self.discard.remove(edits, limits, |_| Change::Keep);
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

fn is_advertisement(message: Message<'_>) -> bool {
    accepted_contacts(message).any(|params| GROUP_AD.is_set(params))
}

fn advertisement<'c>(message: Message<'_>, facts: &Facts<'c, '_>, trace: &mut Trace) -> Result<Delivery, Refusal<'c>> {
    let case = Circumstances::incoming(message, facts).with_media(MediaKinds::GROUP_ADVERTISEMENT).without_referrer();
    let (limits, published, mut discard) = (&facts.config.content, Receivers::all(facts), Discard::default());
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
        // A rule without a media list bars what comes with an advertisement, and that too.
        let barred = case.barred(Action::BarContent);
        let takes_it = |client: Client<'_>| {
            !(client.settings.has(Setting::MediaContentBarring) && barred.overlaps(MediaKinds::GROUP_ADVERTISEMENT))
        };
        receivers = published.narrow("7.3.4.1.2.13/advertisement.2", trace, takes_it);
        trace.require(
            "7.3.4.1.2.13/advertisement.1a",
            !receivers.is_empty(),
            not_allowed("the invited user's media content barring"),
        )?;
        trace.step_if("7.3.4.1.2.13/advertisement.1b", discard.bar_media(message, barred));
    }
    trace.step("7.3.2.7/8");
    receivers.withhold_headers(message, &mut discard, trace);
    trace.step("7.3.2.7/10");
    Ok(Delivery { discard, is_advertisement: true, exclusions: receivers.exclusions() })
}

fn alert(message: Message<'_>, facts: &Facts<'_, '_>, trace: &mut Trace) -> Result<Delivery, Refusal<'static>> {
    let case = Circumstances::incoming(message, facts).with_media(MediaKinds::PAGER_MESSAGE);
    let (published, mut discard) = (Receivers::all(facts), Discard::default());
    trace.require("7.4/feature", asks_for_talkburst(message), OF_NEITHER_KIND)?;
    trace.require("7.4/policy", !case.rejects_a_caller(), REJECTED_BY_POLICY)?;
    trace.require("7.4/anonymity", !case.refuses_anonymity(), Status::ANONYMITY_DISALLOWED)?;
    let receivers = published.narrow("7.3.4.1.2.3/1", trace, |client| !client.settings.has(Setting::AlertBarring));
    let is_barred = if published.is_empty() {
        facts.user.default_settings.has(Setting::AlertBarring)
    } else {
        receivers.is_empty()
    };
    trace.require("7.3.4.1.2.3/2", !is_barred, Status::TEMPORARILY_UNAVAILABLE)?;
    discard.limit_subject(message, &facts.config.content);
    receivers.withhold_headers(message, &mut discard, trace);
    Ok(Delivery { discard, is_advertisement: false, exclusions: receivers.exclusions() })
}

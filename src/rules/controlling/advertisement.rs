//! 7.2.1.12: a Group Advertisement for a group's members, or for those on a list (RFC 5365).

use super::invitees;
use super::requester::Requester;
use crate::body::group::{Group, Party, Right};
use crate::body::policy::MediaKinds;
use crate::body::{Change, GROUP_ADVERTISEMENT, Part};
use crate::config::{Config, ContentHeaders};
use crate::rules::content::{Added, Discard, mentions};
use crate::rules::identity::{Identity, assert_identity};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{GROUP_AD, NO_ADVERTISEMENTS, RELEASE, accepted_contacts, not_allowed};
use crate::rules::writer::Writer;
use crate::sip::{HeaderKind, Message, Status, WriteSip};
use crate::stack::Refusal;

/// It is copied for every recipient.
const MAX_DOCUMENT_BYTES: usize = 8 << 10;

/// In P-Talkburst-Done of each copy, so that groups which list each other cannot pass it round.
const COPY: &str = "copy";

pub struct Advertisement<'a> {
    message: Message<'a>,
    document: Part<'a>,
    discard: Discard,
    pub recipients: Vec<Party>,
}

/// `group` is none for a MESSAGE to the conference factory.
pub fn request<'a>(
    message: Message<'a>,
    requester: &Requester<'a>,
    group: Option<&Group>,
    trace: &mut Trace,
) -> Result<Advertisement<'a>, Refusal<'a>> {
    trace.require("7.2.1.12/loop", !message.lists(HeaderKind::PTalkburstDone, COPY), Status::LOOP_DETECTED)?;
    trace.require("7.2.1.12/support", requester.config.participating.group_advertisement, NO_ADVERTISEMENTS)?;
    let is_tagged = accepted_contacts(message).any(|params| GROUP_AD.is_set(params));
    let document = Part::of(message).find(|part| part.is(GROUP_ADVERTISEMENT)).filter(|_| is_tagged);
    let document = trace.check(
        "7.2.1.12/feature",
        document.ok_or(not_allowed("a MESSAGE without +g.poc.groupad and an advertisement")),
    )?;
    trace.require("7.2.1.12/size", document.content.len() <= MAX_DOCUMENT_BYTES, Status::REQUEST_ENTITY_TOO_LARGE)?;
    let gives_them_away = requester.is_anonymous && mentions(document.content, requester.address);
    trace.require(
        "7.2.1.12/hide",
        !gives_them_away,
        not_allowed("an anonymous advertisement that names its sender"),
    )?;
    let recipients = match group {
        Some(group) => {
            let has = |right| requester.may_with(MediaKinds::GROUP_ADVERTISEMENT, right, group);
            let may_send = (requester.may(Right::Join, group) || requester.may(Right::Initiate, group))
                && !has(Right::NotAdvertise);
            trace.require("7.2.1.12/right", may_send, not_allowed("no right to advertise to this group"))?;
            requester.check_anonymity(group, trace)?;
            group.members().iter().filter(|member| *member.address != *requester.address.as_bytes()).cloned().collect()
        }
        None => trace.check("7.2.1.12/list", invitees::listed_in(message, requester))?,
    };
    Ok(Advertisement { message, document, discard: requester.limit_content(message, trace)?, recipients })
}

impl Advertisement<'_> {
    /// The MESSAGE for a recipient, who is not shown the list.
    pub fn write(&self, out: &mut Writer<'_>, config: &Config, sender: &Identity<'_>, is_peer_trusted: bool) {
        const STEP: &str = "7.2.1.12/send";
        let Advertisement { message, document, discard, .. } = *self;
        out.step(STEP).header(HeaderKind::AcceptContact, ("*;", GROUP_AD.0, ";require;explicit"));
        out.draft.header(HeaderKind::UserAgent, RELEASE);
        out.draft.header(HeaderKind::PTalkburstDone, COPY);
        let name = (sender.named(None, message.value(HeaderKind::From)), sender.alias());
        assert_identity(out.draft, name, message.wants_privacy(), is_peer_trusted);
        out.privacy(STEP, message);
        discard.copy(out, STEP, message, &ContentHeaders::ALL, Added::default());
        let (body, is_media) = (Part::of(message), |part: &Part<'_>| discard.keeps_media(part, &config.content));
        if body.find(is_media).is_none() {
            out.draft.content_type.put(if discard.has_wrapping() {
                GROUP_ADVERTISEMENT.as_bytes()
            } else {
                document.content_type
            });
            return out.draft.body.put(document.content);
        }
        out.draft.content_type.put(body.content_type);
        body.rebuild(&mut out.draft.body, |part| {
            if is_media(part) || std::ptr::eq(part.content, document.content) { Change::Keep } else { Change::Remove }
        });
    }
}

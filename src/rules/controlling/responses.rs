//! 7.2.1.1: the responses that the Controlling Function sends, and what it makes of its invitees'.

use std::sync::Arc;

use super::focus::Focus;
use crate::body::head_lines;
use crate::config::Config;
use crate::rules::content::{Discard, Warned, mentions};
use crate::rules::recording_notice;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{BOX_TAGS, RELEASE, SessionType, is_release_1};
use crate::rules::writer::Writer;
use crate::sip::{Address, Draft, HeaderKind, Message, Status, WriteSip};
use crate::stack::{ALLOW, Detail, Refresher, pass_on_failure};

const MAX_WARNING_BYTES: usize = 512;

/// What a caller is yet to be told.
pub struct Answering {
    discard: Discard,
    warning: Detail<'static>,
    has_rung: bool,
    /// Each Warning line of the invitees' provisional and 2xx responses, once.
    relayed: Vec<u8>,
    lowest_failure: Option<(Status, Draft)>,
}

/// What the initiator gets for an invitee's provisional response.
#[derive(PartialEq, Eq)]
pub enum Reaction {
    Nothing,
    Ringing,
    /// The 200 goes now, so that the initiator can talk while the invitee's handset wakes up (RFC 4964).
    Unconfirmed,
}

impl Answering {
    pub fn new(discard: Discard, warning: Detail<'static>) -> Self {
        Answering { discard, warning, has_rung: false, relayed: Vec::new(), lowest_failure: None }
    }

    /// Keeps the warnings of a provisional or 2xx response, but none that gives away its `anonymous` sender.
    pub fn note_warnings(&mut self, response: Message<'_>, anonymous: Option<&Address>) {
        for line in response.lines().all(HeaderKind::Warning).map(|header| header.line()) {
            if self.relayed.len() + line.len() <= MAX_WARNING_BYTES
                && memchr::memmem::find(&self.relayed, line).is_none()
            {
                self.relayed.extend_from_slice(line);
            }
        }
        anonymous.into_iter().for_each(|address| drop_mentions(&mut self.relayed, address));
    }

    pub fn react(&mut self, provisional: Message<'_>) -> Reaction {
        match provisional.code() {
            Status::SESSION_PROGRESS if is_unconfirmed(provisional) => Reaction::Unconfirmed,
            Status::RINGING if !std::mem::replace(&mut self.has_rung, true) => Reaction::Ringing,
            _ => Reaction::Nothing,
        }
    }

    /// The initiator did not call that invitee's address, so a redirection from it means nothing to them.
    pub fn note_failure(&mut self, status: Status, response: Option<Message<'_>>, anonymous: Option<&Address>) {
        let (counted, mut draft) =
            (if status.is_redirection() { Status::TEMPORARILY_UNAVAILABLE } else { status }, Draft::default());
        let status = pass_on_failure(counted, response.filter(|_| counted == status), &mut draft);
        anonymous.into_iter().for_each(|address| drop_mentions(&mut draft.headers, address));
        if self.lowest_failure.as_ref().is_none_or(|(lowest, _)| status < *lowest) {
            self.lowest_failure = Some((status, draft));
        }
    }

    /// What the initiator gets when nobody is left to answer: the lowest status.
    pub fn failure(self, trace: &mut Trace) -> (Status, Draft) {
        trace.step("7.2.1.2/failure");
        self.lowest_failure.unwrap_or_else(|| (Status::TEMPORARILY_UNAVAILABLE, Draft::default()))
    }

    pub fn provisional(&self, out: &mut Writer<'_>, config: &Config, focus: Focus<'_>) {
        out.step("7.2.1.1/18x.2").header(HeaderKind::Server, RELEASE);
        out.step("7.2.1.1/18x.3").header(HeaderKind::Allow, ALLOW);
        assert_focus(out, config, focus, ["7.2.1.1/18x.4a", "7.2.1.1/18x.4b"]);
        out.step("7.2.1.1/18x.5").contact.put(focus.contact());
        self.discard.warn(out, &config.domain, &mut Warned::default(), ["7.2.1.1/18x.6"; 3]);
        self.relay_warnings(out, "7.2.1.1/18x.7");
    }

    /// The headers of the 200, which an invitee's response may be the `cause` of. The stack adds Require and
    /// Session-Expires with the refresher that is returned.
    pub fn ok(&self, out: &mut Writer<'_>, config: &Config, focus: Focus<'_>, cause: Option<Message<'_>>) -> Refresher {
        out.step("7.2.1.1/200.2").header(HeaderKind::Allow, ALLOW);
        assert_focus(out, config, focus, ["7.2.1.1/200.5a", "7.2.1.1/200.5b"]);
        out.step("7.2.1.1/200.6").contact.put(focus.contact());
        out.step("7.2.1.1/200.7").header(HeaderKind::Server, RELEASE);
        out.draft.header(HeaderKind::Supported, "norefersub");
        self.warning.write(&mut out.draft.headers, &config.domain);
        self.discard.warn(out, &config.domain, &mut Warned::default(), ["7.2.1.1/200.8"; 3]);
        self.relay_warnings(out, "7.2.1.1/200.9");
        if cause.is_some_and(is_unconfirmed) {
            out.step("7.2.1.2/unconfirmed").header(HeaderKind::PAnswerState, "Unconfirmed");
        }
        if let Some(cause) = cause.filter(|_| focus.kind == SessionType::OneToOne) {
            out.tags("7.2.1.2/box", cause.contact_params(), &BOX_TAGS);
        }
        out.trace.step("7.2.1.1/200.3");
        Refresher::Uac
    }

    fn relay_warnings(&self, out: &mut Writer<'_>, id: &'static str) {
        if !self.relayed.is_empty() {
            out.step(id).headers.put(&self.relayed[..]);
        }
    }
}

fn drop_mentions(headers: &mut Vec<u8>, address: &Address) {
    *headers = head_lines(headers).filter(|line| !mentions(line, address)).flatten().copied().collect();
}

pub fn is_unconfirmed(response: Message<'_>) -> bool {
    response.params_if(HeaderKind::PAnswerState, "Unconfirmed").is_some()
}

/// Whether the Participating Function that sent `message` stays on the media path, as the step `id`.
fn declares_b2bua(message: Message<'_>, id: &'static str, trace: &mut Trace) -> bool {
    let has_it = message
        .contact_uri()
        .is_some_and(|uri| ["b2bua", "stay-on-media-path"].iter().any(|name| uri.param(name).is_some()));
    trace.step_if(id, has_it);
    has_it
}

/// What is kept of the INVITE or the 200 by which somebody comes into a session.
pub struct Arrival {
    pub nick_name: Option<Arc<str>>,
    pub has_b2bua: bool,
    pub is_release_1: bool,
}

impl Arrival {
    /// `asserted` is the display name of a P-Asserted-Identity that can be believed.
    pub fn of(
        message: Message<'_>,
        address: &[u8],
        asserted: Option<String>,
        focus: Focus<'_>,
        trace: &mut Trace,
    ) -> Self {
        const MAX_NAME_LETTERS: usize = 64;
        let [name, b2bua] = match message.is_request() {
            true => ["7.2.1.1/invite.2", "7.2.1.1/invite.3"],
            false => ["7.2.2.1/200.2", "7.2.2.1/200.3"],
        };
        let nick_name = focus.group.and_then(|group| group.nick_name_of(address)).or(asserted.as_deref());
        trace.step_if(name, nick_name.is_some());
        Arrival {
            nick_name: nick_name.map(|name| name.chars().take(MAX_NAME_LETTERS).collect::<String>().into()),
            has_b2bua: declares_b2bua(message, b2bua, trace),
            is_release_1: is_release_1(message) || recording_notice::names_old_caller(message),
        }
    }
}

fn assert_focus(out: &mut Writer<'_>, config: &Config, focus: Focus<'_>, [factory, group]: [&'static str; 2]) {
    match focus.group_name() {
        Some(name) => out.step(group).header(HeaderKind::PAssertedIdentity, name),
        None => out.step(factory).header(HeaderKind::PAssertedIdentity, ("<", &config.conference_factory, ">")),
    }
}

//! What the host is to do about one message.

use crate::body::PocBox;
use crate::rules::trace::Trace;
use crate::rules::writer::Writer;
use crate::sip::{Draft, Edits, HeaderKind, Message, Parser, Piece, Rewriter, Status, WriteSip};
use crate::stack::{Refresher, Refusal, guard_identity};

/// These belong to the host's transactions and dialogs, so a B2BUA's message keeps them as they came.
const OF_THE_HOST: [HeaderKind; 11] = [
    HeaderKind::Via,
    HeaderKind::Route,
    HeaderKind::RecordRoute,
    HeaderKind::MaxForwards,
    HeaderKind::From,
    HeaderKind::To,
    HeaderKind::CallId,
    HeaderKind::CSeq,
    HeaderKind::SessionExpires,
    HeaderKind::MinSe,
    HeaderKind::RSeq,
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    Automatic,
    Manual,
    PocBox(PocBox),
}

/// Reuse it, and it seldom allocates.
#[derive(Default)]
pub struct Outcome {
    /// The message to send on, unless that is the input with edits; or nothing.
    written: Vec<u8>,
    is_edited: bool,
    /// Whether whoever gets it may see an identity that is private.
    pub(super) is_peer_trusted: bool,
    /// The response to send now. Its headers and body are in `reply`.
    pub status: Option<Status>,
    pub reply: Draft,
    pub warning: Vec<u8>,
    /// Which side is to refresh the session, by the 200.
    pub refresher: Option<Refresher>,
    pub decision: Option<Decision>,
    pub attempts: usize,
    /// Whether the standard would have a B2BUA here, although the host is a proxy.
    pub wants_b2bua: bool,
    /// A line for each URI that the Controlling Function sends `message` to.
    pub invitees: Vec<u8>,
    pub trace: Trace,
    draft: Draft,
    rewriter: Rewriter,
}

impl Outcome {
    pub(super) fn reset(&mut self) {
        [&mut self.written, &mut self.warning, &mut self.invitees].into_iter().for_each(Vec::clear);
        self.reply.reset();
        (self.status, self.refresher, self.decision, self.attempts, self.wants_b2bua) = Default::default();
        (self.trace.refused_at, self.is_edited) = (None, false);
    }

    /// Hands the message to send on to `sink` piece by piece, so that it is copied only once.
    #[inline]
    pub fn emit(&mut self, input: Message<'_>, mut sink: impl FnMut(&[u8])) {
        if self.is_edited { _ = self.rewriter.resume(input).emit(sink) } else { sink(&self.written) }
    }

    /// How long that message is.
    #[inline]
    pub fn message_len(&mut self, input: Message<'_>) -> usize {
        let mut len = 0;
        self.emit(input, |piece| len += piece.len());
        len
    }

    pub(super) fn refuse(&mut self, refusal: Refusal<'_>, domain: &str) {
        let step = self.trace.refused_at;
        self.reset();
        (self.status, self.trace.refused_at) = (Some(refusal.status), step);
        refusal.detail.write(&mut self.reply.headers, domain);
        refusal.detail.warning().into_iter().for_each(|part| self.warning.put(part));
    }

    /// Puts all the header lines of the response together.
    #[inline]
    pub(super) fn finish_reply(&mut self) {
        let Draft { headers, contact, content_type, .. } = &mut self.reply;
        for (kind, value) in [(HeaderKind::Contact, contact), (HeaderKind::ContentType, content_type)] {
            if !value.is_empty() {
                headers.header(kind, &value[..]);
            }
        }
    }

    /// For the response that the host sends now.
    pub(super) fn answer(&mut self, status: Status) -> Writer<'_> {
        self.status = Some(status);
        Writer { draft: &mut self.reply, trace: &mut self.trace }
    }

    /// For what [`Outcome::send_anew`] sends.
    pub(super) fn writer(&mut self) -> Writer<'_> {
        Writer { draft: self.draft.reset(), trace: &mut self.trace }
    }

    /// As a proxy: every byte stays that `edit` does not touch, but for identities that the peer may not see.
    pub(super) fn send_edited(
        &mut self,
        message: Message<'_>,
        edit: impl FnOnce(&mut Edits<'_>, &mut Trace),
    ) -> Result<(), Refusal<'static>> {
        let mut edits = self.rewriter.edit(message);
        edit(&mut edits, &mut self.trace);
        guard_identity(&mut edits, [true, self.is_peer_trusted]);
        self.is_edited = true;
        edits.emit(|_| {}).map_err(|_| Status::SERVER_INTERNAL_ERROR.into())
    }

    /// Edits the result of [`Outcome::send_edited`] once more.
    pub(super) fn edit_again(&mut self, input: Message<'_>, edit: impl FnOnce(&mut Edits<'_>)) -> Option<()> {
        let (mut first, mut parser) = (Vec::new(), Parser::new());
        self.emit(input, |piece| first.put(piece));
        let mut edits = self.rewriter.edit(parser.parse(&first).ok()?);
        edit(&mut edits);
        self.is_edited = false;
        edits.write(&mut self.written).ok()
    }

    /// As a B2BUA: what was last written, under the host's own headers. A request gets `addressing`.
    pub(super) fn send_anew(&mut self, message: Message<'_>, addressing: Option<Addressing<'_>>) {
        let out = &mut self.written;
        match (&addressing, message.method()) {
            (Some(Addressing { uri, .. }), Some(method)) => out.line((method, " ", *uri, " SIP/2.0")),
            _ => out.line(("SIP/2.0 ", message.code().0, " ", message.reason())),
        }
        for kind in OF_THE_HOST {
            match (kind, &addressing) {
                (HeaderKind::From, Some(Addressing { from, .. })) => out.header(kind, with_tag(from, message)),
                (HeaderKind::To, Some(Addressing { uri, .. })) => out.header(kind, ("<", *uri, ">")),
                _ => out.copy_headers(message.lines(), kind),
            }
        }
        out.put(&self.draft);
    }
}

pub(super) struct Addressing<'a> {
    pub uri: &'a [u8],
    /// Without a tag.
    pub from: Vec<u8>,
}

pub(super) fn with_tag<'a>(from: &'a [u8], request: Message<'a>) -> impl Piece + 'a {
    (from, request.from_tag().map(|tag| (";tag=", tag)))
}

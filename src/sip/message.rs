//! A parsed message: a view of the caller's bytes.

use std::ops::Range;

use super::kind::HeaderKind;
use super::lines::{Header, LineTable, Lines, ShortTable};
use super::method::Method;
use super::span::Span;
use super::status::Status;
use super::via::Via;

/// All that the parser learnt of one message, as offsets into it.
#[derive(Clone)]
pub struct Index {
    pub table: LineTable,
    pub fields: Fields,
}

/// The same in a few hundred bytes, so that another thread need not parse the message again.
pub struct Outline {
    pub(super) table: ShortTable,
    pub(super) fields: Fields,
}

#[derive(Clone, Copy, Default)]
pub struct Fields {
    pub start: u16,
    pub body_start: u16,
    pub end: u32,
    /// Zero in a request.
    pub status: u16,
    /// The Request-URI, or a response's reason phrase.
    pub uri_or_reason: Span,
    pub method: Method,
    pub method_name: Span,
    pub cseq: u32,
    /// Of a request.
    pub max_forwards: Option<u32>,
    pub call_id: Span,
    pub from_tag: Span,
    pub to_uri: Span,
    pub to_tag: Span,
    pub via: Span,
    pub via_host: Span,
    pub via_port: Option<u16>,
    pub via_branch: Span,
    pub via_rport: Span,
    pub via_received: Span,
}

/// A well-formed SIP request or response. Every slice it returns is part of the parsed input.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub(super) input: &'a [u8],
    pub(super) index: &'a Index,
}

impl<'a> Message<'a> {
    /// A request's method.
    pub fn method(&self) -> Option<&'a [u8]> {
        self.is_request().then(|| self.cseq_method_name())
    }

    /// A request's Request-URI.
    pub fn uri(&self) -> Option<&'a [u8]> {
        self.is_request().then(|| self.text(self.fields().uri_or_reason))
    }

    /// A response's status code.
    pub fn status(&self) -> Option<u16> {
        (!self.is_request()).then_some(self.fields().status)
    }

    /// A response's reason phrase.
    pub fn reason(&self) -> Option<&'a [u8]> {
        (!self.is_request()).then(|| self.text(self.fields().uri_or_reason))
    }

    /// The Call-ID.
    pub fn call_id(&self) -> &'a [u8] {
        self.text(self.fields().call_id)
    }

    /// The number in CSeq.
    pub fn cseq(&self) -> u32 {
        self.fields().cseq
    }

    /// The tag of From.
    pub fn from_tag(&self) -> Option<&'a [u8]> {
        self.fields().from_tag.nonempty_text(self.input)
    }

    /// The tag of To.
    pub fn to_tag(&self) -> Option<&'a [u8]> {
        self.fields().to_tag.nonempty_text(self.input)
    }

    /// The branch of the top Via.
    pub fn branch(&self) -> Option<&'a [u8]> {
        self.fields().via_branch.nonempty_text(self.input)
    }

    /// Every header line, in order.
    pub fn headers(&self) -> impl ExactSizeIterator<Item = Header<'a>> + use<'a> {
        self.lines().iter()
    }

    /// The first header called `name`, in any letter case and in long or compact form.
    pub fn header(&self, name: &str) -> Option<Header<'a>> {
        self.named(name.as_bytes()).next()
    }

    /// The body, as long as Content-Length says.
    pub fn body(&self) -> &'a [u8] {
        &self.input[self.body_range()]
    }

    /// The whole message, without empty lines before it or surplus bytes after it.
    pub fn as_bytes(&self) -> &'a [u8] {
        &self.input[self.range()]
    }

    /// It holds for a copy of [`Message::as_bytes`]. None if there are many headers, or empty lines came first.
    pub(crate) fn outline(&self) -> Option<Outline> {
        Some(Outline {
            table: self.index.table.shortened().filter(|_| self.fields().start == 0)?,
            fields: *self.fields(),
        })
    }

    /// Where the parsed input starts in memory.
    pub(crate) fn input_address(&self) -> usize {
        self.input.as_ptr().addr()
    }

    pub(crate) fn is_request(&self) -> bool {
        self.fields().status == 0
    }

    /// A response's status.
    pub(crate) fn code(&self) -> Status {
        Status(self.fields().status)
    }

    /// The method of a request, or of the request that a response answers.
    pub(crate) fn cseq_method(&self) -> Method {
        self.fields().method
    }

    pub(crate) fn cseq_method_name(&self) -> &'a [u8] {
        self.text(self.fields().method_name)
    }

    /// A request's.
    pub(crate) fn max_forwards(&self) -> Option<u32> {
        self.fields().max_forwards
    }

    pub(crate) fn recipient_uri(&self) -> &'a [u8] {
        self.text(self.fields().to_uri)
    }

    #[inline]
    pub(crate) fn via(&self) -> Via<'a> {
        let fields = self.fields();
        Via {
            text: self.text(fields.via),
            host: self.text(fields.via_host),
            port: fields.via_port,
            branch: self.branch(),
            rport: fields.via_rport.nonempty_text(self.input),
            received: fields.via_received.nonempty_text(self.input),
        }
    }

    #[inline]
    pub(crate) fn lines(&self) -> Lines<'a> {
        Lines { bytes: self.input, table: &self.index.table }
    }

    pub(crate) fn named<'n>(&self, name: &'n [u8]) -> impl Iterator<Item = Header<'a>> + use<'a, 'n> {
        let kind = HeaderKind::from_name(name);
        self.lines()
            .all(kind)
            .filter(move |header| kind != HeaderKind::Other || header.name().eq_ignore_ascii_case(name))
    }

    pub(super) fn range(&self) -> Range<usize> {
        usize::from(self.fields().start)..self.fields().end as usize
    }

    pub(super) fn body_range(&self) -> Range<usize> {
        usize::from(self.fields().body_start)..self.fields().end as usize
    }

    fn fields(&self) -> &'a Fields {
        &self.index.fields
    }

    #[inline]
    fn text(&self, span: Span) -> &'a [u8] {
        span.text(self.input)
    }
}

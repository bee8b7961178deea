//! The parser: splits a message, then decodes and checks the fields that every message needs.

use super::chars::{BLANK, TOKEN, decimal, split_once};
use super::cursor::Cursor;
use super::error::ParseError;
use super::kind::HeaderKind;
use super::lines::{LineTable, Lines};
use super::message::{Fields, Index, Message, Outline};
use super::method::Method;
use super::name_addr::NameAddr;
use super::scan::{Job, Lanes, Scanner, Stops};
use super::span::{Span, range_within};
use super::uri::Uri;
use super::via::Via;

pub const MAX_MESSAGE_BYTES: usize = 256 << 10;

/// Parses SIP messages in place, without allocating. Keep one for each thread and reuse it.
///
/// ```
/// let bytes = b"OPTIONS sip:poc.example.com SIP/2.0\r\n\
///     Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
///     From: <sip:alice@example.com>;tag=1\r\nTo: <sip:poc.example.com>\r\n\
///     i: 42@example.com\r\nCSeq: 7 OPTIONS\r\n\r\n";
/// let mut parser = talkburst::Parser::new();
/// let message = parser.parse(bytes)?;
/// assert_eq!(message.cseq(), 7);
/// assert_eq!(message.header("Call-ID").unwrap().value(), b"42@example.com");
/// # Ok::<(), talkburst::ParseError>(())
/// ```
#[derive(Clone)]
pub struct Parser {
    scanner: Scanner,
    index: Index,
}

impl Parser {
    /// A parser that uses the fastest vector instructions of this CPU.
    pub fn new() -> Self {
        Parser::with_scanner(Scanner::fastest())
    }

    pub(crate) fn with_scanner(scanner: Scanner) -> Self {
        Parser { scanner, index: Index { table: LineTable::new(), fields: Fields::default() } }
    }

    /// Parses one datagram, or one message cut from a stream.
    ///
    /// Bytes beyond Content-Length are left out; without that header the body is all that remains.
    #[inline]
    pub fn parse<'a>(&'a mut self, input: &'a [u8]) -> Result<Message<'a>, ParseError> {
        self.scanner.run(Parse { input, index: &mut self.index })?;
        Ok(self.last_message(input))
    }

    /// What `parse` would return for the `input` that has this outline.
    pub(crate) fn recall<'a>(&'a mut self, input: &'a [u8], outline: &Outline) -> Message<'a> {
        self.index.table.restore(&outline.table);
        self.index.fields = outline.fields;
        self.last_message(input)
    }

    /// The view that the last `parse` of this `input` returned.
    pub(crate) fn last_message<'a>(&'a self, input: &'a [u8]) -> Message<'a> {
        Message { input, index: &self.index }
    }

    /// The headers that the last `parse` of this `input` made out, even if it failed.
    pub(crate) fn last_lines<'a>(&'a self, input: &'a [u8]) -> Lines<'a> {
        Lines { bytes: input, table: &self.index.table }
    }
}

impl Default for Parser {
    fn default() -> Self {
        Parser::new()
    }
}

struct Parse<'a> {
    input: &'a [u8],
    index: &'a mut Index,
}

impl Job for Parse<'_> {
    type Output = Result<(), ParseError>;

    #[inline(always)]
    fn run(self, lanes: impl Lanes) -> Self::Output {
        let Parse { input, index: Index { table, fields } } = self;
        let mut start = 0;
        while input[start..].starts_with(b"\r\n") {
            start += 2;
        }
        let body_start = table.split(lanes, input, start)?;
        (fields.start, fields.body_start) = (start as u16, body_start as u16);
        let mut decoder = Decoder { input, lines: Lines { bytes: input, table }, fields };
        let method = decoder.start_line()?;
        decoder.via()?;
        decoder.parties()?;
        decoder.call_id()?;
        decoder.cseq(method)?;
        decoder.max_forwards()?;
        decoder.content_length()
    }
}

struct Decoder<'a, 'f> {
    input: &'a [u8],
    lines: Lines<'a>,
    fields: &'f mut Fields,
}

impl<'a> Decoder<'a, '_> {
    /// Returns the method, if this is a request.
    #[inline(always)]
    fn start_line(&mut self) -> Result<Option<&'a [u8]>, ParseError> {
        let line = &self.input[usize::from(self.fields.start)..self.lines.range().start - 2];
        let mut cursor = Cursor::new(line);
        if cursor.eat(b"SIP/2.0 ") {
            return self.status(cursor.rest()).map(|()| None);
        }
        let method = cursor.take_token();
        if cursor.peek() == Some(b'/') {
            let (version, rest) =
                split_once(line, b' ').ok_or_else(|| self.malformed("malformed status line", line))?;
            return self.version(version).and_then(|()| self.status(rest)).map(|()| None);
        }
        let rest = (!method.is_empty() && cursor.eat(b" ")).then(|| cursor.rest());
        let uri = match rest.and_then(|rest| rest.strip_suffix(b" SIP/2.0")) {
            Some(uri) => uri,
            None => self.before_another_version(rest, line)?,
        };
        match Uri::parse(uri) {
            Some(parsed) if parsed.headers.is_empty() => {}
            Some(parsed) => return Err(self.malformed("headers in the Request-URI", parsed.headers)),
            None => return Err(self.malformed("malformed Request-URI", uri)),
        }
        (self.fields.status, self.fields.uri_or_reason) = (0, self.span(uri));
        Ok(Some(method))
    }

    #[cold]
    fn before_another_version(&self, rest: Option<&'a [u8]>, line: &[u8]) -> Result<&'a [u8], ParseError> {
        let parts = rest.and_then(|rest| Some(rest.split_at(rest.iter().rposition(|&byte| byte == b' ')?)));
        let (uri, version) = parts.ok_or_else(|| self.malformed("malformed request line", line))?;
        self.version(&version[1..]).map(|()| uri)
    }

    #[inline(always)]
    fn status(&mut self, rest: &'a [u8]) -> Result<(), ParseError> {
        let (code, reason) = rest.split_at(rest.len().min(3));
        let status = decimal(code).filter(|status| (100..700).contains(status) && matches!(reason, [] | [b' ', ..]));
        self.fields.status = status.ok_or_else(|| self.malformed("status code is not 100 to 699", code))?;
        self.fields.uri_or_reason = self.span(reason.get(1..).unwrap_or(reason));
        Ok(())
    }

    #[cold]
    fn version(&self, version: &[u8]) -> Result<(), ParseError> {
        match version.split_at_checked(4) {
            _ if version.eq_ignore_ascii_case(b"SIP/2.0") => Ok(()),
            Some((name, _)) if name.eq_ignore_ascii_case(b"SIP/") => {
                Err(ParseError::wrong_version(range_within(self.input, version).start))
            }
            _ => Err(self.malformed("malformed SIP version", version)),
        }
    }

    #[inline(always)]
    fn via(&mut self) -> Result<(), ParseError> {
        let value = self.lines.first(HeaderKind::Via).ok_or_else(|| self.missing("no Via"))?.value();
        let via = Via::parse(value).filter(|via| via.is_whole(value));
        let via = via.ok_or_else(|| self.malformed("malformed Via", value))?;
        self.fields.via = self.span(via.text);
        self.fields.via_host = self.span(via.host);
        self.fields.via_port = via.port;
        self.fields.via_branch = Span::of_optional(self.input, via.branch);
        self.fields.via_rport = Span::of_optional(self.input, via.rport);
        self.fields.via_received = Span::of_optional(self.input, via.received);
        Ok(())
    }

    #[inline(always)]
    fn parties(&mut self) -> Result<(), ParseError> {
        let from = self.single(HeaderKind::From, "more than one From")?.ok_or_else(|| self.missing("no From"))?;
        let from = NameAddr::parse(from).ok_or_else(|| self.malformed("malformed From", from))?;
        self.fields.from_tag = Span::of_optional(self.input, from.tag);
        let to = self.single(HeaderKind::To, "more than one To")?.ok_or_else(|| self.missing("no To"))?;
        let to = NameAddr::parse(to).ok_or_else(|| self.malformed("malformed To", to))?;
        (self.fields.to_uri, self.fields.to_tag) = (self.span(to.uri), Span::of_optional(self.input, to.tag));
        Ok(())
    }

    #[inline(always)]
    fn call_id(&mut self) -> Result<(), ParseError> {
        let value =
            self.single(HeaderKind::CallId, "more than one Call-ID")?.ok_or_else(|| self.missing("no Call-ID"))?;
        if value.is_empty() || Stops::OrInvisible([]).find(value).is_some() {
            return Err(self.malformed("malformed Call-ID", value));
        }
        self.fields.call_id = self.span(value);
        Ok(())
    }

    #[inline(always)]
    fn cseq(&mut self, request_method: Option<&[u8]>) -> Result<(), ParseError> {
        let value = self.single(HeaderKind::CSeq, "more than one CSeq")?.ok_or_else(|| self.missing("no CSeq"))?;
        let mut cursor = Cursor::new(value);
        let (number, blanks, name) = (cursor.number(), cursor.take(BLANK), cursor.rest());
        let method = Method::from_name(name);
        let (Some(number), Some(_), true) = (number, blanks, method != Method::Unknown || TOKEN.spans(name)) else {
            return Err(self.malformed("malformed CSeq", value));
        };
        if request_method.is_some_and(|expected| expected != name) {
            return Err(self.malformed("CSeq names another method", name));
        }
        (self.fields.cseq, self.fields.method, self.fields.method_name) = (number, method, self.span(name));
        Ok(())
    }

    #[inline(always)]
    fn max_forwards(&mut self) -> Result<(), ParseError> {
        self.fields.max_forwards = None;
        if self.fields.status == 0
            && let Some(value) = self.single(HeaderKind::MaxForwards, "more than one Max-Forwards")?
        {
            let hops = decimal(value).ok_or_else(|| self.malformed("malformed Max-Forwards", value))?;
            self.fields.max_forwards = Some(hops);
        }
        Ok(())
    }

    #[inline(always)]
    fn content_length(&mut self) -> Result<(), ParseError> {
        let body_start = usize::from(self.fields.body_start);
        let declared = self.single(HeaderKind::ContentLength, "more than one Content-Length")?;
        let length = match declared {
            Some(value) => decimal(value).ok_or_else(|| self.malformed("malformed Content-Length", value))?,
            None => self.input.len() - body_start,
        };
        let end = body_start.saturating_add(length);
        if end > MAX_MESSAGE_BYTES {
            return Err(ParseError::too_large("message longer than 256 KiB", body_start));
        }
        if let Some(value) = declared.filter(|_| end > self.input.len()) {
            return Err(self.malformed("body shorter than Content-Length", value));
        }
        self.fields.end = end as u32;
        Ok(())
    }

    /// The value of a header that may stand only once.
    #[inline(always)]
    fn single(&self, kind: HeaderKind, if_repeated: &'static str) -> Result<Option<&'a [u8]>, ParseError> {
        if self.lines.is_repeated(kind) {
            return Err(self.repeated(kind, if_repeated));
        }
        Ok(self.lines.sole_value(kind))
    }

    #[inline(always)]
    fn span(&self, part: &[u8]) -> Span {
        Span::of(self.input, part)
    }

    #[cold]
    fn repeated(&self, kind: HeaderKind, cause: &'static str) -> ParseError {
        ParseError::malformed(cause, self.lines.all(kind).nth(1).map_or(0, |second| second.range().start))
    }

    #[cold]
    fn missing(&self, cause: &'static str) -> ParseError {
        ParseError::malformed(cause, self.lines.range().end)
    }

    #[cold]
    fn malformed(&self, cause: &'static str, part: &[u8]) -> ParseError {
        ParseError::malformed(cause, range_within(self.input, part).start)
    }
}

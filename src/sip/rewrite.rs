//! The rewriter: edits are noted as spans of the input, then written in one pass.

use std::fmt;
use std::ops::Range;

use super::chars::{TOKEN, decimal};
use super::kind::HeaderKind;
use super::lines::Header;
use super::message::Message;
use super::params::list_items;
use super::scan::Stops;
use super::span::range_within;
use super::status::Status;
use super::uri::Uri;
use super::writer::{Piece, WriteSip, blank_line_breaks};

/// Why an edit was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EditError {
    /// The text would not stay in its place: a line break in a value, a name that is no token, a malformed URI.
    InvalidText,
    /// The message has no such part, or it is Content-Length, which is computed.
    NotEditable,
    /// Two edits change the same bytes.
    Overlap,
}

impl fmt::Display for EditError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            EditError::InvalidText => "the text is not allowed in that place",
            EditError::NotEditable => "that part of the message cannot be edited",
            EditError::Overlap => "two edits change the same bytes",
        })
    }
}

impl std::error::Error for EditError {}

/// Replaces `source` of the input with `literal` of the rewriter's own text.
struct Splice {
    source: Range<usize>,
    literal: Range<usize>,
}

/// Room for the edits of one message at a time. Reuse it: once warm it does not allocate.
///
/// ```
/// # let bytes = b"BYE sip:bob@192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
/// #     From: <sip:a@example.com>;tag=1\r\nTo: <sip:b@example.com>;tag=2\r\nCall-ID: 1\r\nCSeq: 2 BYE\r\n\
/// #     User-Agent: x\r\n\r\n";
/// let (mut parser, mut rewriter) = (talkburst::Parser::new(), talkburst::Rewriter::new());
/// let mut edits = rewriter.edit(parser.parse(bytes)?);
/// edits.prepend_header("Via", b"SIP/2.0/UDP 192.0.2.9;branch=z9hG4bK2")?;
/// edits.remove_headers("User-Agent")?;
/// let mut out = Vec::new();
/// edits.write(&mut out)?;
/// assert!(out.starts_with(b"BYE sip:bob@192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.9;"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Rewriter {
    /// In the order of their sources.
    splices: Vec<Splice>,
    literals: Vec<u8>,
    /// How many edits have settled Content-Length. More than one is a clash.
    lengths_set: usize,
}

impl Rewriter {
    /// A rewriter with room for the edits of a usual message.
    pub fn new() -> Self {
        Rewriter { splices: Vec::with_capacity(32), literals: Vec::with_capacity(2048), lengths_set: 0 }
    }

    /// Starts on `message`, and forgets any earlier edits.
    pub fn edit<'a>(&'a mut self, message: Message<'a>) -> Edits<'a> {
        self.clear();
        self.resume(message)
    }

    pub(crate) fn clear(&mut self) {
        self.splices.clear();
        self.literals.clear();
        self.lengths_set = 0;
    }

    /// Goes on with the edits made to `message` so far.
    pub(crate) fn resume<'a>(&'a mut self, message: Message<'a>) -> Edits<'a> {
        Edits { message, rewriter: self }
    }
}

impl Default for Rewriter {
    fn default() -> Self {
        Rewriter::new()
    }
}

/// Changes to one message. They refer to the message as it was parsed, not to each other's results.
pub struct Edits<'a> {
    message: Message<'a>,
    rewriter: &'a mut Rewriter,
}

impl<'a> Edits<'a> {
    /// Adds a header above the message's own, as Via and Record-Route need. Several stand in the order of the calls.
    #[inline]
    pub fn prepend_header(&mut self, name: &str, value: &[u8]) -> Result<(), EditError> {
        self.prepend_named(name.as_bytes(), value)
    }

    /// Adds a header below the message's own.
    #[inline]
    pub fn append_header(&mut self, name: &str, value: &[u8]) -> Result<(), EditError> {
        self.append_named(name.as_bytes(), value)
    }

    /// Replaces every header called `name` by one, in the place of the first; or adds it.
    #[inline]
    pub fn set_header(&mut self, name: &str, value: &[u8]) -> Result<(), EditError> {
        self.set_named(name.as_bytes(), value)
    }

    /// Removes every header called `name`, in long or compact form.
    #[inline]
    pub fn remove_headers(&mut self, name: &str) -> Result<(), EditError> {
        self.remove_named(name.as_bytes())
    }

    pub(crate) fn prepend_named(&mut self, name: &[u8], value: &[u8]) -> Result<(), EditError> {
        let at = self.message.lines().range().start;
        self.put_checked_line(at..at, name, value)
    }

    pub(crate) fn append_named(&mut self, name: &[u8], value: &[u8]) -> Result<(), EditError> {
        let at = self.message.lines().range().end;
        self.put_checked_line(at..at, name, value)
    }

    pub(crate) fn set_named(&mut self, name: &[u8], value: &[u8]) -> Result<(), EditError> {
        let mut headers = self.message.named(name);
        let Some(first) = headers.next() else { return self.append_named(name, value) };
        self.put_checked_line(first.range(), name, value)?;
        headers.for_each(|header| self.remove_line(header));
        Ok(())
    }

    pub(crate) fn remove_named(&mut self, name: &[u8]) -> Result<(), EditError> {
        check_name(name)?;
        self.message.named(name).for_each(|header| self.remove_line(header));
        Ok(())
    }

    /// Replaces `piece`, which is a part of one header's value, such as a parameter.
    pub(crate) fn replace_in_value(&mut self, piece: Range<usize>, text: &[u8]) -> Result<(), EditError> {
        let holds_it = |header: &Header<'_>| {
            let value = self.range_of(header.value());
            value.start <= piece.start && piece.end <= value.end
        };
        check_name(self.message.headers().find(holds_it).ok_or(EditError::NotEditable)?.name())?;
        // Half of a fold would leave a line break that starts another header.

        let around = &self.message.input[piece.start - 1..piece.end];
        if has_break(text) || has_break(around) {
            return Err(EditError::InvalidText);
        }
        self.splice(piece, |literals| literals.put(text));
        Ok(())
    }

    /// Removes the header line at `index`.
    pub(crate) fn remove_at(&mut self, index: usize) -> Result<(), EditError> {
        let header = self.message.lines().get(index).ok_or(EditError::NotEditable)?;
        check_name(header.name()).map(|()| self.remove_line(header))
    }

    /// Replaces the Request-URI.
    pub fn set_uri(&mut self, uri: &[u8]) -> Result<(), EditError> {
        let old = self.message.uri().ok_or(EditError::NotEditable)?;
        Uri::parse(uri).filter(|uri| uri.headers.is_empty()).ok_or(EditError::InvalidText)?;
        self.replace(old, uri);
        Ok(())
    }

    /// Replaces the body and its Content-Type; an empty body has none.
    pub fn set_body(&mut self, content_type: &str, body: &[u8]) -> Result<(), EditError> {
        if body.is_empty() {
            self.remove(HeaderKind::ContentType);
        } else {
            self.set_header(HeaderKind::ContentType.name(), content_type.as_bytes())?;
        }
        self.write_body(|out| out.put(body));
        Ok(())
    }

    /// Appends the edited message to `out`. Bytes that no edit touches stay as they came.
    pub fn write(&self, out: &mut Vec<u8>) -> Result<(), EditError> {
        self.emit(|bytes| out.extend_from_slice(bytes))
    }

    /// The edited message is no longer than this.
    #[cfg(feature = "ffi")]
    pub(crate) fn longest(&self) -> usize {
        self.message.range().len() + self.rewriter.literals.len()
    }

    /// Hands the edited message to `sink` piece by piece, or nothing at all on an error.
    #[inline]
    pub(crate) fn emit(&self, mut sink: impl FnMut(&[u8])) -> Result<(), EditError> {
        let Rewriter { splices, literals, lengths_set } = &*self.rewriter;
        if *lengths_set > 1 || splices.windows(2).any(|pair| pair[1].source.start < pair[0].source.end) {
            return Err(EditError::Overlap);
        }
        let Range { start: mut copied, end } = self.message.range();
        for Splice { source, literal } in splices {
            if source.start > copied {
                sink(&self.message.input[copied..source.start]);
            }
            if !literal.is_empty() {
                sink(&literals[literal.clone()]);
            }
            copied = source.end;
        }
        sink(&self.message.input[copied..end]);
        Ok(())
    }

    pub(crate) fn message(&self) -> Message<'a> {
        self.message
    }

    pub(crate) fn prepend(&mut self, kind: HeaderKind, value: impl Piece) {
        self.insert_line(self.message.lines().range().start, kind, value);
    }

    pub(crate) fn append(&mut self, kind: HeaderKind, value: impl Piece) {
        self.insert_line(self.message.lines().range().end, kind, value);
    }

    /// Adds a header above the others of its kind, or below all headers if there are none.
    pub(crate) fn push_item(&mut self, kind: HeaderKind, value: impl Piece) {
        let lines = self.message.lines();
        self.insert_line(lines.first(kind).map_or(lines.range().end, |first| first.range().start), kind, value);
    }

    #[inline]
    pub(crate) fn remove(&mut self, kind: HeaderKind) {
        if self.message.has(kind) {
            self.remove_where(kind, |_| true);
        }
    }

    pub(crate) fn remove_where(&mut self, kind: HeaderKind, is_unwanted: impl Fn(&[u8]) -> bool) {
        self.message
            .lines()
            .all(kind)
            .filter(|header| is_unwanted(header.value()))
            .for_each(|header| self.remove_line(header));
    }

    /// Removes the first `count` items of a list header, whichever lines they stand on.
    pub(crate) fn pop_items(&mut self, kind: HeaderKind, count: usize) {
        if count == 0 {
            return;
        }
        let mut left = count;
        for header in self.message.lines().all(kind) {
            if left == 0 && header.starts_with_an_item() {
                return;
            }
            let mut items = list_items(header.value());
            left -= items.by_ref().take(left).count();
            match items.next() {
                None => self.remove_line(header),
                Some(kept) => {
                    let popped = self.range_of(header.value()).start..self.range_of(kept).start;
                    if !popped.is_empty() {
                        self.splice(popped, |_| {});
                    }
                    return;
                }
            }
        }
    }

    /// Replaces `old`, a slice of the message's head, by text that stays on its line.
    pub(crate) fn replace(&mut self, old: &[u8], new: impl Piece) {
        self.splice(self.range_of(old), |literals| {
            let start = literals.len();
            literals.put(new);
            blank_line_breaks(&mut literals[start..]);
        });
    }

    /// Replaces the body by what `write` appends, and corrects Content-Length.
    pub(crate) fn write_body(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.rewriter.literals.len();
        self.splice(self.message.body_range(), write);
        self.set_length(self.rewriter.literals.len() - start);
    }

    /// Replaces a response's status code and reason phrase.
    pub(crate) fn set_status(&mut self, status: Status) {
        let line = self.message.range().start + "SIP/2.0 ".len()..self.message.lines().range().start;
        self.splice(line, |literals| literals.line((status.0, " ", status.reason())));
    }

    /// Adds Content-Length if it is missing, since a stream needs it (RFC 3261 §18.3).
    pub(crate) fn ensure_length(&mut self) {
        if self.rewriter.lengths_set == 0 && !self.message.has(HeaderKind::ContentLength) {
            self.set_length(self.message.body().len());
        }
    }

    fn set_length(&mut self, length: usize) {
        self.rewriter.lengths_set += 1;
        match self.message.value(HeaderKind::ContentLength) {
            Some(old) if decimal(old) == Some(length) => {}
            Some(old) => self.replace(old, length),
            None => self.append(HeaderKind::ContentLength, length),
        }
    }

    fn put_checked_line(&mut self, source: Range<usize>, name: &[u8], value: &[u8]) -> Result<(), EditError> {
        check_name(name)?;
        if has_break(value) {
            return Err(EditError::InvalidText);
        }
        self.splice(source, |literals| literals.put((name, ": ", value, "\r\n")));
        Ok(())
    }

    fn insert_line(&mut self, at: usize, kind: HeaderKind, value: impl Piece) {
        self.splice(at..at, |literals| literals.header(kind, value));
    }

    /// Removing a line twice is no clash.
    fn remove_line(&mut self, header: Header<'_>) {
        let is_removed = |splice: &Splice| splice.source == header.range() && splice.literal.is_empty();
        if !self.rewriter.splices.iter().any(is_removed) {
            self.splice(header.range(), |_| {});
        }
    }

    #[inline]
    fn splice(&mut self, source: Range<usize>, write: impl FnOnce(&mut Vec<u8>)) {
        let Rewriter { splices, literals, .. } = self.rewriter;
        let start = literals.len();
        write(literals);
        let sorts_before = |other: &Splice| (other.source.start, other.source.end) <= (source.start, source.end);
        let place = splices.iter().rposition(sorts_before).map_or(0, |index| index + 1);
        let splice = Splice { source, literal: start..literals.len() };
        if place == splices.len() { splices.push(splice) } else { splices.insert(place, splice) }
    }

    fn range_of(&self, part: &[u8]) -> Range<usize> {
        range_within(self.message.input, part)
    }
}

fn has_break(text: &[u8]) -> bool {
    Stops::Only(*b"\r\n\0").find(text).is_some()
}

#[inline]
fn check_name(name: &[u8]) -> Result<(), EditError> {
    if !TOKEN.spans(name) {
        return Err(EditError::InvalidText);
    }
    if name.eq_ignore_ascii_case(b"Content-Length") || name.eq_ignore_ascii_case(b"l") {
        return Err(EditError::NotEditable);
    }
    Ok(())
}

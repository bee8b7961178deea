//! The table of header lines: building it in one vectorised pass, and reading it.

use std::ops::Range;

use super::chars::{TOKEN, find, trim};
use super::error::ParseError;
use super::kind::HeaderKind;
use super::params::list_items;
use super::scan::{BLOCK, Lanes, LineBreaks};

pub const MAX_HEADERS: usize = 255;
/// The start line and all headers. Offsets into them fit 16 bits.
pub const MAX_HEAD_BYTES: usize = u16::MAX as usize;

/// Header `n` runs from `starts[n]` to `starts[n + 1]`, folds and final CRLF included.
#[derive(Clone)]
pub struct LineTable {
    /// Each a [`HeaderKind`].
    kinds: [u8; MAX_HEADERS + 1],
    starts: [u16; MAX_HEADERS + 1],
    colons: [u16; MAX_HEADERS + 1],
    /// Meaningful only for kinds in `present`.
    last_of_kind: [u8; HeaderKind::COUNT],
    count: u8,
    present: u64,
    repeated: u64,
}

impl LineTable {
    pub fn new() -> Self {
        LineTable {
            kinds: [0; MAX_HEADERS + 1],
            starts: [0; MAX_HEADERS + 1],
            colons: [0; MAX_HEADERS + 1],
            last_of_kind: [0; HeaderKind::COUNT],
            count: 0,
            present: 0,
            repeated: 0,
        }
    }

    /// Splits the message whose start line is at `start`, and returns where its body begins.
    ///
    /// After an error the table holds the sound headers before the fault, so that a response can be addressed.
    #[inline(always)]
    pub fn split(&mut self, lanes: impl Lanes, bytes: &[u8], start: usize) -> Result<usize, ParseError> {
        let head = &bytes[..bytes.len().min(MAX_HEAD_BYTES)];
        let (mut count, mut present, mut repeated) = (0u8, 0u64, 0u64);
        let (mut base, mut cr_before) = (start, 0);
        let mut nameless_line = None;
        let outcome = 'scan: loop {
            let Some(LineBreaks { cr, lf }) = breaks_at(lanes, head, base) else {
                break Err(unterminated(bytes));
            };
            // A CR or LF on its own would end the line for some peers and not for others.
            let strays = lf ^ (cr << 1 | cr_before);
            let mut line_ends = lf & (strays.wrapping_sub(1) & !strays);
            while line_ends != 0 {
                let line = base + line_ends.trailing_zeros() as usize + 1;
                line_ends &= line_ends - 1;
                let text = &head[line..];
                self.starts[usize::from(count)] = line as u16;
                let (kind, colon) = match plain_name(lanes, text) {
                    Some(name) => name,
                    None if text.starts_with(b"\r\n") => break 'scan Ok(line + 2),
                    None if count > 0 && matches!(text.first(), Some(b' ' | b'\t')) => continue,
                    None if text.is_empty() => break 'scan Err(unterminated(bytes)),
                    None => unusual_name(text).unwrap_or_else(|| {
                        nameless_line.get_or_insert(line);
                        (HeaderKind::Other, 0)
                    }),
                };
                if usize::from(count) == MAX_HEADERS {
                    break 'scan Err(ParseError::too_large("too many headers", line));
                }
                self.kinds[usize::from(count)] = kind as u8;
                self.colons[usize::from(count)] = (line + colon) as u16;
                self.last_of_kind[kind as usize] = count;
                repeated |= present & kind.bit();
                present |= kind.bit();
                count += 1;
                // Until the next line is seen, this header counts as cut short.
                self.starts[usize::from(count)] = 0;
            }
            if strays != 0 {
                let at = base + strays.trailing_zeros() as usize;
                break Err(if at < head.len() {
                    ParseError::malformed("CR or LF on its own", at)
                } else {
                    unterminated(bytes)
                });
            }
            (base, cr_before) = (base + BLOCK, cr >> (BLOCK - 1));
        };
        if count > 0 && self.starts[usize::from(count)] == 0 {
            count -= 1;
        }
        (self.count, self.present, self.repeated) = (count, present, repeated);
        match nameless_line {
            Some(line) if outcome.is_ok() => Err(ParseError::malformed("header line without a name and colon", line)),
            _ => outcome,
        }
    }
}

#[inline(always)]
fn breaks_at(lanes: impl Lanes, head: &[u8], base: usize) -> Option<LineBreaks> {
    let rest = head.get(base..)?;
    if let Some(block) = rest.first_chunk() {
        return Some(lanes.line_breaks(block));
    }
    // Read the last whole block again and shift, which is cheaper than a padded copy.
    if let Some(block) = head.last_chunk() {
        let LineBreaks { cr, lf } = lanes.line_breaks(block);
        let seen = (BLOCK - rest.len()) as u32;
        return Some(LineBreaks { cr: cr.unbounded_shr(seen), lf: lf.unbounded_shr(seen) });
    }
    let mut padded = [0; BLOCK];
    padded[..rest.len()].copy_from_slice(rest);
    Some(lanes.line_breaks(&padded))
}

/// The kind and the colon's offset, for a name of letters, digits and hyphens with its colon straight after.
#[inline(always)]
fn plain_name(lanes: impl Lanes, text: &[u8]) -> Option<(HeaderKind, usize)> {
    let chunk = text.first_chunk()?;
    let len = lanes.plain_name_len(chunk);
    (len > 0 && chunk.get(len) == Some(&b':')).then(|| (HeaderKind::from_plain_name(lanes, chunk, len), len))
}

/// The same for any name that the grammar allows.
fn unusual_name(text: &[u8]) -> Option<(HeaderKind, usize)> {
    let (name, rest) = text.split_at(TOKEN.prefix_len(text));
    let blanks = rest.iter().take_while(|&&byte| byte == b' ' || byte == b'\t').count();
    (!name.is_empty() && rest.get(blanks) == Some(&b':')).then(|| (HeaderKind::from_name(name), name.len() + blanks))
}

#[cold]
fn unterminated(bytes: &[u8]) -> ParseError {
    if bytes.len() > MAX_HEAD_BYTES {
        ParseError::too_large("headers longer than 65535 bytes", MAX_HEAD_BYTES)
    } else {
        ParseError::malformed("no empty line after the headers", bytes.len())
    }
}

/// One header line of a message.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    line: &'a [u8],
    colon: u16,
    start: u16,
}

impl<'a> Header<'a> {
    /// The name as it was written, which may be a compact form such as `v`.
    pub fn name(&self) -> &'a [u8] {
        trim(&self.line[..usize::from(self.colon)])
    }

    /// The value without the white space around it. A folded value keeps its inner line breaks.
    #[inline(always)]
    pub fn value(&self) -> &'a [u8] {
        match self.line.get(usize::from(self.colon)..) {
            Some([_, b' ', value @ .., _, _]) if matches!(value, [b'!'..=u8::MAX, .., b'!'..=u8::MAX]) => value,
            Some([_, value @ .., _, _]) => trim(value),
            // A line that is no header at all has its "colon" at 0, and may be as short as its CRLF.
            _ => &self.line[..0],
        }
    }

    /// The whole line, with its CRLF.
    pub(crate) fn line(&self) -> &'a [u8] {
        self.line
    }

    pub(crate) fn range(&self) -> Range<usize> {
        usize::from(self.start)..usize::from(self.start) + self.line.len()
    }
}

/// The header lines of a message, or those that could be made out in a malformed one.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) table: &'a LineTable,
}

impl<'a> Lines<'a> {
    pub fn len(self) -> usize {
        usize::from(self.table.count)
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Header<'a>> {
        if index < self.len() { Some(self.at(index)) } else { None }
    }

    #[inline(always)]
    fn at(self, index: usize) -> Header<'a> {
        let LineTable { starts, colons, .. } = self.table;
        let start = starts[index];
        let line = &self.bytes[usize::from(start)..usize::from(starts[index + 1])];
        Header { line, colon: colons[index] - start, start }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = Header<'a>> {
        (0..self.len()).map(move |index| self.at(index))
    }

    #[inline(always)]
    pub fn has(self, kind: HeaderKind) -> bool {
        self.table.present & kind.bit() != 0
    }

    #[inline(always)]
    pub fn is_repeated(self, kind: HeaderKind) -> bool {
        self.table.repeated & kind.bit() != 0
    }

    #[inline(always)]
    pub fn first(self, kind: HeaderKind) -> Option<Header<'a>> {
        self.get(self.position_of(kind)?)
    }

    #[inline]
    pub fn all(self, kind: HeaderKind) -> impl Iterator<Item = Header<'a>> + Clone {
        let first = self.position_of(kind).unwrap_or(self.len());
        let end = if self.is_repeated(kind) { self.len() } else { self.len().min(first + 1) };
        (first..end).filter(move |&index| self.table.kinds[index] == kind as u8).map(move |index| self.at(index))
    }

    #[inline(always)]
    fn position_of(self, kind: HeaderKind) -> Option<usize> {
        if self.is_repeated(kind) {
            return find(&self.table.kinds, kind as u8);
        }
        self.has(kind).then_some(usize::from(self.table.last_of_kind[kind as usize]))
    }

    /// The items of a list header, across all its lines.
    pub fn items(self, kind: HeaderKind) -> impl Iterator<Item = &'a [u8]> {
        let (mut lines, mut items) = (self.all(kind), list_items(&[]));
        // Cheaper than `flat_map`, which also keeps a second end.
        std::iter::from_fn(move || {
            loop {
                match items.next() {
                    None => items = list_items(lines.next()?.value()),
                    item => return item,
                }
            }
        })
    }

    /// The length of all that was parsed.
    pub fn message_len(self) -> usize {
        self.bytes.len()
    }

    /// From the first header to the empty line.
    pub fn range(self) -> Range<usize> {
        usize::from(self.table.starts[0])..usize::from(self.table.starts[self.len()])
    }

    /// Whether the input starts like a request that may be answered: neither a response nor an ACK.
    pub fn wants_response(self) -> bool {
        let start = self.bytes.trim_ascii_start();
        !start.get(..4).is_some_and(|word| word.eq_ignore_ascii_case(b"SIP/") || word == b"ACK ")
    }
}

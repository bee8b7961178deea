//! The table of header lines: building it, and reading it.

use std::ops::Range;

use super::chars::{TOKEN, find, trim};
use super::cursor::Cursor;
use super::error::ParseError;
use super::kind::HeaderKind;
use super::line_ends::{LineEnds, NextBatch, Stop};
use super::params::next_item;
use super::scan::{Job, Lanes, LineStart, Stops};

pub const MAX_HEADERS: usize = 255;
/// The start line and all headers. Offsets into them fit 16 bits.
pub const MAX_HEAD_BYTES: usize = u16::MAX as usize;
const FEW_HEADERS: usize = 32;

/// Header `n` runs from `starts[n]` to `starts[n + 1]`, folds and final CRLF included.
#[derive(Clone)]
pub struct LineTable {
    /// Each a [`HeaderKind`].
    kinds: [u8; MAX_HEADERS + 1],
    starts: [u16; MAX_HEADERS + 1],
    colons: [u16; MAX_HEADERS + 1],
    /// Meaningful only for kinds in `present`. Its size spares a bounds check.
    last_of_kind: [u8; 1 << u8::BITS],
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
            last_of_kind: [0; 1 << u8::BITS],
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
        (self.count, self.present, self.repeated) = (0, 0, 0);
        let (mut line_ends, mut batch, mut nameless_line) = (LineEnds::new(head, start), [0; _], None);
        let outcome = 'scan: loop {
            let (found, stop) = lanes.over_blocks(NextBatch(&mut line_ends, &mut batch));
            let mut lines = &batch[..found];
            while let [line, rest @ ..] = &lines[lanes.apart(PlainHeaders(self, head, lines))..] {
                (self.starts[usize::from(self.count)], lines) = (*line, rest);
                let (line, text) = (usize::from(*line), &head[usize::from(*line)..]);
                let (kind, colon) = match text {
                    [b'\r', b'\n', ..] => break 'scan Ok(line + 2),
                    [b' ' | b'\t', ..] if self.count > 0 => continue,
                    [] => break 'scan Err(unterminated(bytes)),
                    _ if usize::from(self.count) == MAX_HEADERS => {
                        break 'scan Err(ParseError::too_large("too many headers", line));
                    }
                    _ => other_name(text).unwrap_or_else(|| {
                        nameless_line.get_or_insert(line);
                        (HeaderKind::Other, 0)
                    }),
                };
                self.repeated |= self.present & kind.bit();
                self.present |= kind.bit();
                self.note(self.count, kind, line + colon);
                self.end_at(self.count + 1);
            }
            match stop {
                Stop::BatchIsFull => {}
                Stop::StrayAt(at) if at < head.len() => break Err(ParseError::malformed("CR or LF on its own", at)),
                _ => break Err(unterminated(bytes)),
            }
        };
        self.count -= u8::from(self.count > 0 && self.starts[usize::from(self.count)] == 0);
        match nameless_line {
            Some(line) if outcome.is_ok() => Err(ParseError::malformed("header line without a name and colon", line)),
            _ => outcome,
        }
    }

    #[inline(always)]
    fn note(&mut self, index: u8, kind: HeaderKind, colon: usize) {
        (self.kinds[usize::from(index)], self.colons[usize::from(index)]) = (kind as u8, colon as u16);
        self.last_of_kind[kind as usize] = index;
    }

    /// Until the next line is seen, the last header counts as cut short.
    #[inline(always)]
    fn end_at(&mut self, count: u8) {
        (self.count, self.starts[usize::from(count)]) = (count, 0);
    }
}

/// The used part of a table with few headers.
pub struct ShortTable {
    kinds: [u8; FEW_HEADERS],
    starts: [u16; FEW_HEADERS],
    colons: [u16; FEW_HEADERS],
    last_of_kind: [u8; u64::BITS as usize],
    totals: (u8, u64, u64),
}

impl LineTable {
    pub fn shortened(&self) -> Option<ShortTable> {
        let (&kinds, &starts, &colons) =
            (self.kinds.first_chunk()?, self.starts.first_chunk()?, self.colons.first_chunk()?);
        let (last_of_kind, totals) = (*self.last_of_kind.first_chunk()?, (self.count, self.present, self.repeated));
        (usize::from(self.count) < FEW_HEADERS).then_some(ShortTable { kinds, starts, colons, last_of_kind, totals })
    }

    pub fn restore(&mut self, short: &ShortTable) {
        self.kinds[..FEW_HEADERS].copy_from_slice(&short.kinds);
        self.starts[..FEW_HEADERS].copy_from_slice(&short.starts);
        self.colons[..FEW_HEADERS].copy_from_slice(&short.colons);
        self.last_of_kind[..short.last_of_kind.len()].copy_from_slice(&short.last_of_kind);
        (self.count, self.present, self.repeated) = short.totals;
    }
}

/// Adds the headers at these offsets of a head, as long as each is a name of letters, digits and hyphens with its colon
/// straight after. Returns their count.
struct PlainHeaders<'a>(&'a mut LineTable, &'a [u8], &'a [u16]);

impl Job for PlainHeaders<'_> {
    type Output = usize;

    #[inline(always)]
    fn run(self, lanes: impl Lanes) -> usize {
        let PlainHeaders(table, head, lines) = self;
        let LineTable { mut count, mut present, mut repeated, .. } = *table;
        for &start in &lines[..lines.len().min(MAX_HEADERS - usize::from(count))] {
            let Some(line) =
                head.get(start.into()..usize::from(start) + size_of::<LineStart>()).and_then(<[u8]>::first_chunk)
            else {
                break;
            };
            let colon = lanes.first_colon(line);
            let kind = match HeaderKind::known_at(lanes, line, colon) {
                Some(kind) => kind,
                None if (1..line.len()).contains(&colon) && Stops::AllBut(*b"-").distance(line) == colon => {
                    HeaderKind::Other
                }
                None => break,
            };
            table.starts[usize::from(count)] = start;
            table.note(count, kind, usize::from(start) + colon);
            (repeated, present, count) = (repeated | present & kind.bit(), present | kind.bit(), count + 1);
        }
        let added = count - table.count;
        if added > 0 {
            (table.present, table.repeated) = (present, repeated);
            table.end_at(count);
        }
        added.into()
    }
}

/// The kind and the colon's offset, near the end of the input or for any other name that the grammar allows.
#[inline(never)]
fn other_name(text: &[u8]) -> Option<(HeaderKind, usize)> {
    const USUALLY_LAST: &[u8] = b"Content-Length:";
    if text.starts_with(USUALLY_LAST) {
        return Some((HeaderKind::ContentLength, USUALLY_LAST.len() - 1));
    }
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

/// `rest` runs from a header's colon to its last line break.
#[inline(always)]
fn value_after(rest: &[u8]) -> &[u8] {
    match rest {
        [_, b' ', value @ .., _, _]
            if matches!(value, [b'!'..=u8::MAX, ..]) && matches!(value, [.., b'!'..=u8::MAX]) =>
        {
            value
        }
        [_, value @ .., _, _] => trim(value),
        // A line that is no header at all has its "colon" at 0, and may be as short as its CRLF.
        _ => &rest[..0],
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
        value_after(&self.line[self.colon.into()..])
    }

    /// For a list, this needs no search for the item's end.
    pub(crate) fn starts_with_an_item(&self) -> bool {
        self.value().first().is_some_and(|&byte| byte != b',')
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

    /// The value of a header that is known to stand at most once.
    #[inline(always)]
    pub(super) fn sole_value(self, kind: HeaderKind) -> Option<&'a [u8]> {
        let (LineTable { starts, colons, .. }, line) = (self.table, self.table.last_of_kind[kind as usize]);
        let (colon, end) = (colons[usize::from(line)], starts[usize::from(line.wrapping_add(1))]);
        if self.has(kind) { Some(value_after(&self.bytes[colon.into()..end.into()])) } else { None }
    }

    #[inline]
    pub fn all(self, kind: HeaderKind) -> impl Iterator<Item = Header<'a>> + Clone {
        let mut next = self.position_of(kind);
        std::iter::from_fn(move || {
            let line = next?;
            next = self.position_after(line, kind);
            self.get(line)
        })
    }

    #[inline(always)]
    fn position_of(self, kind: HeaderKind) -> Option<usize> {
        if self.is_repeated(kind) {
            return find(&self.table.kinds, kind as u8);
        }
        self.has(kind).then_some(usize::from(self.table.last_of_kind[kind as usize]))
    }

    #[inline(always)]
    fn position_after(self, line: usize, kind: HeaderKind) -> Option<usize> {
        let is_last = line >= usize::from(self.table.last_of_kind[kind as usize]);
        if is_last { None } else { Some(line + 1 + find(&self.table.kinds[line + 1..], kind as u8)?) }
    }

    /// The items of a list header, across all its lines.
    #[inline]
    pub fn items(self, kind: HeaderKind) -> Items<'a> {
        Items { lines: self, kind, next_line: self.position_of(kind), rest: Cursor::new(&[]) }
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

pub struct Items<'a> {
    lines: Lines<'a>,
    kind: HeaderKind,
    next_line: Option<usize>,
    rest: Cursor<'a>,
}

impl<'a> Iterator for Items<'a> {
    type Item = &'a [u8];

    /// Most headers that are asked for are absent, and that costs no call.
    #[inline(always)]
    fn next(&mut self) -> Option<&'a [u8]> {
        if self.rest.peek().is_none() && self.next_line.is_none() { None } else { self.read() }
    }
}

impl<'a> Items<'a> {
    fn read(&mut self) -> Option<&'a [u8]> {
        loop {
            if let Some(item) = next_item(&mut self.rest) {
                return Some(item);
            }
            let line = self.next_line?;
            self.rest = Cursor::new(self.lines.get(line)?.value());
            self.next_line = self.lines.position_after(line, self.kind);
        }
    }
}

//! Cutting a byte stream into messages (RFC 3261 §18.3) and keep-alives (RFC 5626 §3.5.1).

use std::ops::Range;

use super::chars::decimal;
use super::kind::HeaderKind;
use super::lines::MAX_HEAD_BYTES;
use super::parser::{MAX_MESSAGE_BYTES, Parser};

/// The next thing on a stream.
#[derive(Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    /// One whole message, which may still be malformed.
    Message(&'a [u8]),
    /// A double CRLF between messages, which a single CRLF answers.
    Ping,
    /// The head of a message whose end cannot be known. Answer it if possible, then close the connection.
    Lost(&'a [u8]),
}

/// The receiving side of one connection. It holds at most one message and the latest read.
#[derive(Default)]
pub struct Framer {
    buffer: Vec<u8>,
    /// Where the next message starts.
    start: usize,
    state: State,
    /// How much of a ping stands before `start`.
    ping_bytes: usize,
}

#[derive(Clone, Copy)]
enum State {
    /// The first `searched` bytes do not hold the end of the head, so a slow sender costs linear time.
    Head {
        searched: usize,
    },
    Body {
        message_len: usize,
    },
    Lost,
}

impl Default for State {
    fn default() -> Self {
        State::Head { searched: 0 }
    }
}

const EMPTY_LINE: &[u8; 4] = b"\r\n\r\n";
/// An idle connection keeps no more buffer than this.
const IDLE_CAPACITY: usize = 8 << 10;

impl Framer {
    /// Adds what was read. Call [`Framer::next`] until it returns nothing before the next read.
    pub fn push(&mut self, bytes: &[u8]) {
        if !matches!(self.state, State::Lost) {
            self.buffer.extend_from_slice(bytes);
        }
    }

    /// Whether part of a message is waiting for the rest.
    pub fn is_mid_message(&self) -> bool {
        self.start < self.buffer.len()
    }

    /// The next whole frame. `parser` is only borrowed to find Content-Length.
    pub fn next(&mut self, parser: &mut Parser) -> Option<Frame<'_>> {
        if matches!(self.state, State::Head { searched: 0 }) && self.skip_line_ends() {
            return Some(Frame::Ping);
        }
        if let State::Head { searched } = self.state
            && let Err(head) = self.read_head(searched, parser)
        {
            self.state = State::Lost;
            return Some(Frame::Lost(&self.buffer[head]));
        }
        if let State::Body { message_len } = self.state
            && self.start + message_len <= self.buffer.len()
        {
            let message = self.start..self.start + message_len;
            (self.start, self.state) = (message.end, State::default());
            return Some(Frame::Message(&self.buffer[message]));
        }
        self.buffer.drain(..std::mem::take(&mut self.start));
        if self.buffer.is_empty() {
            self.buffer.shrink_to(IDLE_CAPACITY);
        }
        None
    }

    /// Skips CR and LF between messages, and stops with `true` after each ping.
    fn skip_line_ends(&mut self) -> bool {
        while let Some(&byte) = self.buffer.get(self.start) {
            if byte != b'\r' && byte != b'\n' {
                self.ping_bytes = 0;
                break;
            }
            self.start += 1;
            self.ping_bytes =
                if byte == EMPTY_LINE[self.ping_bytes] { self.ping_bytes + 1 } else { usize::from(byte == b'\r') };
            if self.ping_bytes == EMPTY_LINE.len() {
                self.ping_bytes = 0;
                return true;
            }
        }
        false
    }

    fn read_head(&mut self, searched: usize, parser: &mut Parser) -> Result<(), Range<usize>> {
        let pending = &self.buffer[self.start..];
        let from = searched.saturating_sub(EMPTY_LINE.len() - 1);
        let Some(at) = memchr::memmem::find(&pending[from..], EMPTY_LINE) else {
            self.state = State::Head { searched: pending.len() };
            return if pending.len() > MAX_HEAD_BYTES { Err(self.start..self.buffer.len()) } else { Ok(()) };
        };
        let head = &pending[..from + at + EMPTY_LINE.len()];
        let message_len = declared_length(head, parser).and_then(|length| length.checked_add(head.len()));
        let message_len =
            message_len.filter(|&len| len <= MAX_MESSAGE_BYTES).ok_or(self.start..self.start + head.len())?;
        self.state = State::Body { message_len };
        Ok(())
    }
}

/// The one Content-Length of `head`. A head with other faults is still framed, so that the connection survives them.
fn declared_length(head: &[u8], parser: &mut Parser) -> Option<usize> {
    let _ = parser.parse(head);
    let lines = parser.last_lines(head);
    let every_line_was_read = lines.len() > 0 && lines.range().end + 2 == head.len();
    let header = lines
        .first(HeaderKind::ContentLength)
        .filter(|_| every_line_was_read && !lines.is_repeated(HeaderKind::ContentLength))?;
    decimal(header.value())
}

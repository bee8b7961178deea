//! Reading a header value from left to right.

use super::chars::{BLANK, Class, END_OF_HOST, IPV6, TOKEN, leading_decimal};
use super::scan::Stops;

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn new(text: &'a [u8]) -> Self {
        Cursor { rest: text }
    }

    #[inline(always)]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline(always)]
    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    /// What was read since the cursor stood at `earlier`.
    #[inline(always)]
    pub fn since(&self, earlier: Cursor<'a>) -> &'a [u8] {
        &earlier.rest[..earlier.rest.len() - self.rest.len()]
    }

    #[inline(always)]
    pub fn advance(&mut self, len: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        taken
    }

    /// One or more bytes of `class`.
    #[inline(always)]
    pub fn take(&mut self, class: Class) -> Option<&'a [u8]> {
        Some(self.take_any(class)).filter(|taken| !taken.is_empty())
    }

    /// Zero or more bytes of `class`.
    #[inline(always)]
    pub fn take_any(&mut self, class: Class) -> &'a [u8] {
        self.advance(class.prefix_len(self.rest))
    }

    /// Zero or more bytes of a token. Its usual bytes are taken many at a time.
    #[inline(always)]
    pub fn take_token(&mut self) -> &'a [u8] {
        let usual = Stops::AllBut(*b"-.+").distance(self.rest);
        self.advance(usual + TOKEN.prefix_len(&self.rest[usual..]))
    }

    #[inline(always)]
    pub fn skip_blanks(&mut self) {
        self.take_any(BLANK);
    }

    #[inline(always)]
    pub fn eat<const N: usize>(&mut self, literal: &[u8; N]) -> bool {
        self.rest.strip_prefix(literal).map(|rest| self.rest = rest).is_some()
    }

    /// `separator` with any white space around it. Nothing is read when it is not there.
    #[inline(always)]
    pub fn eat_separator(&mut self, separator: u8) -> bool {
        let mut ahead = *self;
        if !ahead.eat(&[separator]) {
            ahead.skip_blanks();
            if !ahead.eat(&[separator]) {
                return false;
            }
        }
        ahead.skip_blanks();
        *self = ahead;
        true
    }

    /// The quoted string that starts here, with its quotes.
    #[inline]
    pub fn quoted(&mut self) -> Option<&'a [u8]> {
        let mut at = 1;
        loop {
            at += Stops::Only(*b"\"\\").find(self.rest.get(at..)?)?;
            if self.rest[at] == b'"' {
                return Some(self.advance(at + 1));
            }
            at += 2;
        }
    }

    /// A host name or address; an IPv6 reference keeps its brackets.
    #[inline(always)]
    pub fn host(&mut self) -> Option<&'a [u8]> {
        let start = *self;
        if !self.eat(b"[") {
            return Some(self.advance(END_OF_HOST.distance(self.rest))).filter(|host| !host.is_empty());
        }
        self.take(IPV6)?;
        self.eat(b"]").then(|| self.since(start))
    }

    #[inline(always)]
    pub fn number<N: TryFrom<u64>>(&mut self) -> Option<N> {
        let (number, len) = leading_decimal(self.rest)?;
        self.advance(len);
        Some(number)
    }
}

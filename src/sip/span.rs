//! Positions in a message.

use std::ops::Range;

/// Where `part`, a slice of `whole`, lies in it.
#[inline(always)]
pub fn range_within(whole: &[u8], part: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr().wrapping_sub(whole.as_ptr().addr());
    debug_assert!(start <= whole.len() && part.len() <= whole.len() - start);
    start..start + part.len()
}

/// A stretch of a message's head, which the parser holds below 64 KiB. The default is empty.
#[derive(Clone, Copy, Default)]
pub struct Span {
    start: u16,
    end: u16,
}

impl Span {
    #[inline(always)]
    pub fn of(whole: &[u8], part: &[u8]) -> Span {
        let range = range_within(whole, part);
        Span { start: range.start as u16, end: range.end as u16 }
    }

    #[inline(always)]
    pub fn of_optional(whole: &[u8], part: Option<&[u8]>) -> Span {
        part.map_or_else(Span::default, |part| Span::of(whole, part))
    }

    #[inline(always)]
    pub fn text(self, whole: &[u8]) -> &[u8] {
        &whole[usize::from(self.start)..usize::from(self.end)]
    }

    #[inline(always)]
    pub fn nonempty_text(self, whole: &[u8]) -> Option<&[u8]> {
        (self.start != self.end).then(|| self.text(whole))
    }
}

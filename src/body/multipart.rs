//! Cutting a multipart body at its boundaries (RFC 2046 §5.1.1), and a part at its headers.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::error::BodyError;
use crate::sip::{find, split_once, trim};

/// One part with the text around it. The four fields are consecutive slices of the body.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    /// The boundary line that opens the part.
    pub opening: &'a [u8],
    /// The part's header lines and the empty line after them.
    pub head: &'a [u8],
    pub content: &'a [u8],
    /// The line break that belongs to the next boundary.
    pub closing: &'a [u8],
}

/// Reads the sections of a multipart body in order.
pub struct Sections<'a> {
    boundary: &'a [u8],
    /// Starts at a boundary line, or is empty.
    rest: &'a [u8],
}

impl<'a> Sections<'a> {
    /// The text before the first boundary, and the sections after it.
    pub fn split(content: &'a [u8], boundary: &'a [u8]) -> Result<(&'a [u8], Self), BodyError> {
        let first = find_boundary(content, boundary).ok_or(BodyError("multipart body without its boundary"))?;
        let (preamble, rest) = content.split_at(first);
        Ok((preamble, Sections { boundary, rest }))
    }

    /// After the last section: the closing boundary and whatever follows it. Some peers send neither.
    pub fn epilogue(&self) -> &'a [u8] {
        self.rest
    }
}

impl<'a> Iterator for Sections<'a> {
    type Item = Section<'a>;

    fn next(&mut self) -> Option<Section<'a>> {
        if self.rest.get(2 + self.boundary.len()..)?.starts_with(b"--") {
            return None;
        }
        let (opening, rest) = self.rest.split_at(find(self.rest, b'\n')? + 1);
        let (text, rest) = rest.split_at(find_boundary(rest, self.boundary).unwrap_or(rest.len()));
        self.rest = rest;
        let (head, after_head) = text.split_at(head_len(text));
        let content = if rest.is_empty() { after_head } else { without_line_break(after_head) };
        Some(Section { opening, head, content, closing: &after_head[content.len()..] })
    }
}

fn find_boundary(text: &[u8], boundary: &[u8]) -> Option<usize> {
    static DASHED_LINE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\n--"));
    let is_boundary = |start: usize| {
        let after = text[start..].strip_prefix(b"--").and_then(|line| line.strip_prefix(boundary));
        // A longer boundary that starts with this one, as a nested body may have, is not this one.
        after.is_some_and(|after| {
            let padded = after.strip_prefix(b"--").unwrap_or(after);
            matches!(padded.iter().find(|&&byte| byte != b' ' && byte != b'\t'), None | Some(b'\r' | b'\n'))
        })
    };
    let mut start = 0;
    while !is_boundary(start) {
        start += DASHED_LINE.find(&text[start..])? + 1;
    }
    Some(start)
}

fn without_line_break(text: &[u8]) -> &[u8] {
    text.strip_suffix(b"\r\n").or_else(|| text.strip_suffix(b"\n")).unwrap_or(text)
}

fn head_len(text: &[u8]) -> usize {
    let is_empty_line = |start: usize| matches!(text[start..], [b'\n', ..] | [b'\r', b'\n', ..]);
    let mut start = 0;
    while !is_empty_line(start) {
        let Some(line_break) = find(&text[start..], b'\n') else { return text.len() };
        start += line_break + 1;
    }
    start + 1 + usize::from(text[start] == b'\r')
}

/// The lines of a part's head, each with its folds and its line break.
pub fn head_lines(mut head: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let mut end = 0;
        while end == 0 || matches!(head.get(end), Some(b' ' | b'\t')) {
            let Some(at) = find(&head[end..], b'\n') else {
                return head.split_off(..head.len()).filter(|line| !line.is_empty());
            };
            end += at + 1;
        }
        head.split_off(..end)
    })
}

#[inline]
pub fn name_and_value(line: &[u8]) -> Option<(&[u8], &[u8])> {
    split_once(line, b':').map(|(name, value)| (trim(name), trim(value)))
}

#[inline(always)]
pub fn is_named(written: &[u8], name: &str) -> bool {
    written == name.as_bytes() || written.eq_ignore_ascii_case(name.as_bytes())
}

/// The value of `line` if it is the header `name`.
pub fn value_of<'a>(line: &'a [u8], name: &str) -> Option<&'a [u8]> {
    name_and_value(line).filter(|(written, _)| is_named(written, name)).map(|(_, value)| value)
}

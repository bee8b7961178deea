//! A body as a tree of parts (RFC 5621): finding one, and changing some while the others keep every byte.

use std::borrow::Cow;

use super::error::BodyError;
use super::media_type::{MediaType, SDP};
use super::multipart::{Section, Sections, head_lines, is_named, name_and_value, value_of};
use super::text::decode;
use crate::sip::{Draft, HeaderKind, Message, Params, WriteSip};

const MAX_DEPTH: usize = 8;

/// A whole body, or one part of a multipart one.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    /// The value of Content-Type.
    pub content_type: &'a [u8],
    /// The value of Content-Disposition, or nothing.
    pub disposition: &'a [u8],
    /// The bytes after the headers.
    pub content: &'a [u8],
    /// The header lines of a part and the empty line after them; nothing for a whole body.
    pub head: &'a [u8],
}

/// What becomes of one part.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    /// It stays byte for byte.
    Keep,
    /// It goes, with its headers and boundary.
    Remove,
    /// It keeps its headers and gets this content.
    Replace(&'a [u8]),
    /// This function appends its header lines, an empty line and its content. A whole body is kept.
    Rewrite(&'a dyn Fn(&Part<'_>, &mut Vec<u8>)),
}

impl<'a> Part<'a> {
    /// The body of `message`.
    #[inline]
    pub fn of(message: Message<'a>) -> Self {
        let disposition = message.value(HeaderKind::ContentDisposition).unwrap_or_default();
        Part { content_type: message.content_type(), disposition, content: message.body(), head: &[] }
    }

    pub(crate) fn of_draft(draft: &'a Draft) -> Self {
        Part { content_type: &draft.content_type, disposition: &[], content: &draft.body, head: &[] }
    }

    fn of_section(section: &Section<'a>) -> Self {
        let (mut content_type, mut disposition) = (None, None);
        for (name, value) in head_lines(section.head).filter_map(name_and_value) {
            if is_named(name, "Content-Type") {
                content_type.get_or_insert(value);
            } else if is_named(name, "Content-Disposition") {
                disposition.get_or_insert(value);
            }
        }
        Part {
            content_type: content_type.unwrap_or(b"text/plain"),
            disposition: disposition.unwrap_or_default(),
            content: section.content,
            head: section.head,
        }
    }

    pub(crate) fn media_type(&self) -> MediaType<'a> {
        MediaType::parse(self.content_type)
    }

    /// Whether its type is `name`. Most values are exactly that or too short for it, and need no parsing.
    #[inline]
    pub(crate) fn is(&self, name: &str) -> bool {
        self.content_type.len() >= name.len() && (self.content_type == name.as_bytes() || self.media_type().is(name))
    }

    /// The content as XML that states its own encoding, also if only the `charset` of its type does (RFC 7303 §3.2).
    pub(crate) fn xml(&self) -> Cow<'a, [u8]> {
        let charset = self.media_type().charset().filter(|charset| !charset.eq_ignore_ascii_case(b"utf-8"));
        match charset.map(|charset| decode(self.content, Some(charset))) {
            Some((text, false)) => format!("\u{feff}{text}").into_bytes().into(),
            _ => self.content.into(),
        }
    }

    /// The header lines of a part, other than those with these names.
    pub(crate) fn lines_except(&self, names: &[&str]) -> impl Iterator<Item = &'a [u8]> {
        let is_wanted = |line: &&[u8]| line.contains(&b':') && names.iter().all(|name| value_of(line, name).is_none());
        head_lines(self.head).filter(is_wanted)
    }

    pub(crate) fn header(&self, name: &str) -> Option<&'a [u8]> {
        head_lines(self.head).find_map(|line| value_of(line, name))
    }

    /// A header of the message that a `message/sipfrag` holds.
    pub(crate) fn fragment_header(&self, name: &str) -> Option<&'a [u8]> {
        head_lines(self.content).find_map(|line| value_of(line, name))
    }

    pub(crate) fn has_disposition(&self, name: &str) -> bool {
        Params::split(self.disposition).0.eq_ignore_ascii_case(name.as_bytes())
    }

    /// Whether a receiver that does not understand the part may ignore it (RFC 3261 §20.11).
    pub(crate) fn is_optional(&self) -> bool {
        let handling = Params::split(self.disposition).1.get("handling");
        handling.is_some_and(|param| param.unquoted().eq_ignore_ascii_case(b"optional"))
    }

    /// Whether this is an offer or answer, and not SDP with another purpose such as `early-session`.
    pub(crate) fn is_session(&self) -> bool {
        self.is(SDP) && (self.disposition.is_empty() || self.has_disposition("session"))
    }

    /// Visits every part that is not itself multipart, in order. An empty body has none.
    #[inline]
    pub fn for_each_leaf(&self, mut visit: impl FnMut(Part<'a>)) -> Result<(), BodyError> {
        if self.content.is_empty() { Ok(()) } else { self.walk(0, &mut visit) }
    }

    /// The first leaf that is `wanted`, unless the body is malformed.
    pub fn find(&self, wanted: impl Fn(&Part<'a>) -> bool) -> Option<Part<'a>> {
        let mut found = None;
        self.for_each_leaf(|part| found = found.or_else(|| Some(part).filter(&wanted))).ok()?;
        found
    }

    /// The offer or answer, wherever it stands.
    pub fn sdp(&self) -> Option<&'a [u8]> {
        self.find(Part::is_session).map(|part| part.content)
    }

    /// Appends the body with `change` applied to each leaf, and returns how many leaves are left.
    ///
    /// A multipart that loses all its leaves goes too. Malformed nesting is kept as it came.
    pub fn rebuild<'n>(&self, out: &mut Vec<u8>, change: impl Fn(&Part<'a>) -> Change<'n>) -> usize {
        if self.content.is_empty() { 0 } else { self.rebuild_at(0, out, &change) }
    }

    fn sections(&self, depth: usize) -> Result<Option<(&'a [u8], Sections<'a>)>, BodyError> {
        let Some(media_type) = MediaType::if_multipart(self.content_type) else { return Ok(None) };
        if depth == MAX_DEPTH {
            return Err(BodyError("multipart body nested too deeply"));
        }
        let boundary = media_type.boundary().ok_or(BodyError("multipart type without a boundary"))?;
        Sections::split(self.content, boundary).map(Some)
    }

    fn walk(&self, depth: usize, visit: &mut impl FnMut(Part<'a>)) -> Result<(), BodyError> {
        let Some((_, mut sections)) = self.sections(depth)? else {
            visit(*self);
            return Ok(());
        };
        sections.try_for_each(|section| Part::of_section(&section).walk(depth + 1, visit))
    }

    fn rebuild_at<'n>(&self, depth: usize, out: &mut Vec<u8>, change: &impl Fn(&Part<'a>) -> Change<'n>) -> usize {
        let Ok(Some((preamble, mut sections))) = self.sections(depth) else {
            match change(self) {
                Change::Remove => return 0,
                Change::Rewrite(write) if depth > 0 => {
                    out.truncate(out.len() - self.head.len());
                    write(self, out);
                }
                Change::Keep | Change::Rewrite(_) => out.put(self.content),
                Change::Replace(content) => out.put(content),
            }
            return 1;
        };
        let (start, mut leaves, mut lost_any) = (out.len(), 0, false);
        out.put(preamble);
        for section in &mut sections {
            let (section_start, content_start) = (out.len(), out.len() + section.opening.len() + section.head.len());
            out.put((section.opening, section.head));
            let kept = Part::of_section(&section).rebuild_at(depth + 1, out, change);
            if kept == 0 && out.len() == content_start {
                out.truncate(section_start);
                lost_any = true;
                continue;
            }
            let has_its_head = out[section_start + section.opening.len()..].starts_with(section.head);
            if has_its_head && out.len() - content_start != section.content.len() {
                drop_content_length(out, section_start + section.opening.len(), section.head);
            }
            out.put(section.closing);
            leaves += kept;
        }
        out.put(sections.epilogue());
        if leaves == 0 && lost_any {
            out.truncate(start);
        }
        leaves
    }
}

/// MIME has no Content-Length, but some peers put one in each part, and a stale one would mislead them.
fn drop_content_length(out: &mut Vec<u8>, at: usize, head: &[u8]) {
    let is_length = |line: &&[u8]| value_of(line, "Content-Length").is_some();
    if head_lines(head).any(|line| is_length(&line)) {
        out.splice(at..at + head.len(), head_lines(head).filter(|line| !is_length(line)).flatten().copied());
    }
}

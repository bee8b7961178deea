//! Reading and changing a message's body without knowing where its parts stand.

use super::media_type::MediaType;
use super::multipart::Sections;
use super::part::{Change, Part};
use crate::sip::{Draft, EditError, Edits, HeaderKind, Message, Piece, WriteSip};

impl<'a> Message<'a> {
    /// The SDP offer or answer: the whole body, or a part of a multipart one at any depth.
    pub fn sdp(&self) -> Option<&'a [u8]> {
        Part::of(*self).sdp()
    }

    /// Whether Accept, if there is one, includes `media_type`.
    pub(crate) fn accepts(&self, media_type: &str) -> bool {
        let covers = |range| MediaType::parse(range).covers(&MediaType::parse(media_type.as_bytes()));
        !self.has(HeaderKind::Accept) || self.items(HeaderKind::Accept).any(covers)
    }
}

impl Edits<'_> {
    /// Replaces what [`Message::sdp`] returns. Other parts of the body keep every byte.
    pub fn set_sdp(&mut self, sdp: &[u8]) -> Result<(), EditError> {
        let body = Part::of(self.message());
        let old = body.sdp().ok_or(EditError::NotEditable)?;
        // No line of SDP starts like a boundary, and one that did could add a part.
        if sdp.is_empty() || sdp.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"--")) {
            return Err(EditError::InvalidText);
        }
        self.write_body(|out| {
            body.rebuild(out, |part| if std::ptr::eq(part.content, old) { Change::Replace(sdp) } else { Change::Keep });
        });
        Ok(())
    }
}

/// Puts `part`, which is its headers, an empty line and its content, last in a body that is SDP or multipart.
pub fn add_part(draft: &mut Draft, part: impl Piece) {
    /// No line of SDP starts with a hyphen.
    const BOUNDARY: &str = "part";
    if !Part::of_draft(draft).media_type().is_multipart() {
        let first = ("--", BOUNDARY, "\r\nContent-Type: ", &draft.content_type[..], "\r\n\r\n", &draft.body[..]);
        draft.body = (first, "\r\n--", BOUNDARY, "--\r\n").to_vec();
        draft.content_type = ("multipart/mixed;boundary=", BOUNDARY).to_vec();
    }
    let boundary = Part::of_draft(draft).media_type().boundary().unwrap_or_default().to_vec();
    let Ok((_, mut sections)) = Sections::split(&draft.body, &boundary) else { return };
    sections.by_ref().for_each(drop);
    let (end, has_closing) = (draft.body.len() - sections.epilogue().len(), !sections.epilogue().is_empty());
    draft.body.truncate(end);
    draft.body.put((
        (!has_closing).then_some("\r\n"),
        "--",
        &boundary[..],
        "\r\n",
        part,
        "\r\n--",
        &boundary[..],
        "--\r\n",
    ));
}

//! Reading and replacing a message's SDP without knowing where it stands.

use super::part::{Change, Part};
use crate::sip::{EditError, Edits, Message};

impl<'a> Message<'a> {
    /// The SDP offer or answer: the whole body, or a part of a multipart one at any depth.
    pub fn sdp(&self) -> Option<&'a [u8]> {
        Part::of(*self).sdp()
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

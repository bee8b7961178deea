//! A message that we originate, before the stack addresses it.

use super::kind::HeaderKind;
use super::message::Message;
use super::writer::{Piece, WriteSip};

/// The headers and body that an application chooses. Via, From, To, Call-ID, CSeq and routes are the stack's.
#[derive(Clone, Default)]
pub struct Draft {
    /// Whole header lines.
    pub headers: Vec<u8>,
    /// The value of Contact, kept apart because a dialog repeats it.
    pub contact: Vec<u8>,
    pub content_type: Vec<u8>,
    pub body: Vec<u8>,
}

impl Draft {
    pub const EMPTY: &'static Draft =
        &Draft { headers: Vec::new(), contact: Vec::new(), content_type: Vec::new(), body: Vec::new() };

    /// Empties the draft and keeps its buffers, so that reusing it does not allocate.
    pub fn reset(&mut self) -> &mut Draft {
        for buffer in [&mut self.headers, &mut self.contact, &mut self.content_type, &mut self.body] {
            buffer.clear();
        }
        self
    }

    pub fn header(&mut self, kind: HeaderKind, value: impl Piece) {
        self.headers.header(kind, value);
    }

    /// Takes over every header of `kind` from `source`, unchanged.
    pub fn copy(&mut self, source: Message<'_>, kind: HeaderKind) {
        self.headers.copy_headers(source.lines(), kind);
    }
}

/// The rest of a message whose start line and addressing headers are written.
impl Piece for Draft {
    fn write_to(&self, out: &mut Vec<u8>) {
        if !self.contact.is_empty() {
            out.header(HeaderKind::Contact, &self.contact[..]);
        }
        out.put(&self.headers[..]);
        if !self.body.is_empty() {
            out.header(HeaderKind::ContentType, &self.content_type[..]);
        }
        out.put(("Content-Length: ", self.body.len(), "\r\n\r\n", &self.body[..]));
    }
}

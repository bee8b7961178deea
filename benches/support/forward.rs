//! What a proxy does to a message: a Via and a Record-Route in, Max-Forwards down, the product's name out.

use talkburst::{EditError, Parser, Rewriter};

#[derive(Default)]
pub struct Forwarder {
    parser: Parser,
    rewriter: Rewriter,
    out: Vec<u8>,
}

impl Forwarder {
    /// Parses `bytes`, and returns the length of what it has written.
    pub fn forward(&mut self, bytes: &[u8]) -> Result<usize, EditError> {
        let message = self.parser.parse(bytes).unwrap();
        let mut edits = self.rewriter.edit(message);
        edits.prepend_header("Via", b"SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bKa1b2c3d4")?;
        edits.prepend_header("Record-Route", b"<sip:127.0.0.1:5060;lr>")?;
        if message.method().is_some() {
            edits.set_header("Max-Forwards", b"67")?;
        }
        edits.remove_headers(if message.method().is_some() { "User-Agent" } else { "Server" })?;
        self.out.clear();
        edits.write(std::hint::black_box(&mut self.out)).map(|()| self.out.len())
    }
}

//! Giving one body of ours to many legs, each with its own ports.

use std::ops::Range;

use super::write::Anchor;
use crate::body::Sdp;
use crate::sip::WriteSip;

/// Where each port stands in the body, and how far it is from the first port of its leg.
pub struct Ports(Vec<(Range<usize>, u16)>);

impl Ports {
    /// `sdp` is a part of `body`, and was written for `anchor`.
    pub fn of(body: &[u8], sdp: &[u8], anchor: Anchor) -> Ports {
        let streams = Sdp::parse(sdp).into_iter().flat_map(|sdp| sdp.media()).filter(|stream| stream.port != 0);
        let ports = streams.map(|stream| {
            let start = stream.kind.as_ptr_range().end.addr() - body.as_ptr().addr() + " ".len();
            (start..start + stream.port.ilog10() as usize + 1, stream.port - anchor.first_port)
        });
        Ports(ports.collect())
    }

    /// Appends that `body` with the ports of `anchor`.
    pub fn write(&self, out: &mut Vec<u8>, body: &[u8], anchor: Anchor) {
        let mut copied = 0;
        for (digits, distance) in &self.0 {
            out.put((&body[copied..digits.start], anchor.first_port.saturating_add(*distance)));
            copied = digits.end;
        }
        out.put(&body[copied..]);
    }
}

//! Giving one body of ours to many legs, each with its own address and ports.

use std::ops::Range;

use super::write::Anchor;
use crate::body::Sdp;
use crate::sip::{Piece, WriteSip, range_within};

/// Where the address or a port stands in the body. For a port, how far it is from the first of its leg.
pub struct Ports(Vec<(Range<usize>, Option<u16>)>);

impl Ports {
    /// `sdp` is a part of `body`, and was written for `anchor`.
    pub fn of(body: &[u8], sdp: &[u8], anchor: Anchor) -> Ports {
        let (Ok(sdp), address) = (Sdp::parse(sdp), anchor.connection().to_vec()) else { return Ports(Vec::new()) };
        let addresses = sdp.session_lines().filter(|line| matches!(line.kind, b'o' | b'c')).map(|line| {
            let end = range_within(body, line.value).end;
            (end - address.len()..end, None)
        });
        let ports = sdp.media().filter(|stream| stream.port != 0).map(|stream| {
            let start = range_within(body, stream.kind).end + " ".len();
            (start..start + stream.port.ilog10() as usize + 1, Some(stream.port - anchor.first_port))
        });
        Ports(addresses.chain(ports).collect())
    }

    /// Appends that `body` with the address and ports of `anchor`.
    pub fn write(&self, out: &mut Vec<u8>, body: &[u8], anchor: Anchor) {
        let mut copied = 0;
        for (place, distance) in &self.0 {
            out.put(&body[copied..place.start]);
            match distance {
                Some(distance) => out.put(anchor.first_port.saturating_add(*distance)),
                None => out.put(anchor.connection()),
            }
            copied = place.end;
        }
        out.put(&body[copied..]);
    }
}

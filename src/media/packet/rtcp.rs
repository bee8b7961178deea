//! RTCP (RFC 3550 §6): cutting a datagram into its packets, and the reports that we pass on.

use arrayvec::ArrayVec;

use crate::sip::Piece;
use crate::stack::Hex;

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const BLOCK_BYTES: usize = 24;

/// A sender report with 31 blocks, and our description of its source.
pub type Report = ArrayVec<u8, { 28 + 31 * BLOCK_BYTES + 28 }>;

/// Each whole packet at the start of `datagram`.
pub fn packets(mut datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let &[_, _, words @ ..] = datagram.first_chunk::<4>().filter(|[flags, ..]| flags >> 6 == 2)?;
        datagram.split_off(..4 + 4 * usize::from(u16::from_be_bytes(words)))
    })
}

/// The report that opens a compound packet, under a name made from its SSRC. What its sender says of itself is left
/// out, since that may be somebody who is anonymous.
pub fn report_in(datagram: &[u8]) -> Option<Report> {
    let packet = packets(datagram).next()?;
    let &[flags, kind, _, _, ssrc @ ..] = packet.first_chunk::<8>()?;
    let (blocks, head_bytes) = match kind {
        SENDER_REPORT => (flags & 0x1f, 28),
        RECEIVER_REPORT => (flags & 0x1f, 8),
        _ => return None,
    };
    let body = packet.get(4..head_bytes + usize::from(blocks) * BLOCK_BYTES)?;
    let (words, name) = ((body.len() as u16 / 4).to_be_bytes(), Hex(u32::from_be_bytes(ssrc).into()).to_vec());
    let description = [&[0x81, SOURCE_DESCRIPTION, 0, 6][..], &ssrc, &[1, name.len() as u8], &name, &[0; 2]];
    Some([&[0x80 | blocks, kind][..], &words, body].into_iter().chain(description).flatten().copied().collect())
}

pub fn source_of(datagram: &[u8]) -> Option<u32> {
    packets(datagram).next()?.get(4..)?.first_chunk().copied().map(u32::from_be_bytes)
}

pub fn is_from_a_sender(report: &[u8]) -> bool {
    report.get(1) == Some(&SENDER_REPORT)
}

//! An RTP packet (RFC 3550 §5.1), read in place.

#[derive(Clone, Copy, Debug)]
pub struct Rtp<'a> {
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    /// Without contributing sources, extension and padding.
    pub payload: &'a [u8],
}

impl<'a> Rtp<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[flags, kind, s0, s1, t0, t1, t2, t3, ssrc @ ..], rest) = bytes.split_first_chunk::<12>()?;
        let mut payload = rest.get(4 * usize::from(flags & 0x0f)..).filter(|_| flags >> 6 == 2)?;
        if flags & 0x10 != 0 {
            let (&[_, _, words @ ..], rest) = payload.split_first_chunk::<4>()?;
            payload = rest.get(4 * usize::from(u16::from_be_bytes(words))..)?;
        }
        if flags & 0x20 != 0 {
            payload = &payload[..payload.len().checked_sub(usize::from(*payload.last()?))?];
        }
        Some(Rtp {
            payload_type: kind & 0x7f,
            sequence: u16::from_be_bytes([s0, s1]),
            timestamp: u32::from_be_bytes([t0, t1, t2, t3]),
            ssrc: u32::from_be_bytes(ssrc),
            payload,
        })
    }

    /// Changes it in a packet that has been parsed.
    pub fn set_payload_type(packet: &mut [u8], payload_type: u8) {
        if let [_, kind, ..] = packet {
            *kind = *kind & 0x80 | payload_type;
        }
    }

    /// Whether sequence number `one` comes after `other`, across their wrapping.
    pub fn is_after(one: u16, other: u16) -> bool {
        one.wrapping_sub(other).cast_signed() > 0
    }
}

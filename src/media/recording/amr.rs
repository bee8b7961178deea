//! AMR and AMR-WB: from either RTP packing (RFC 4867 §4.3, §4.4) to the storage format (§5).

use bytes::BufMut;

/// The bits of a frame of each type that has any.
const NARROW_BITS: [u16; 9] = [95, 103, 118, 134, 148, 159, 204, 244, 39];
const WIDE_BITS: [u16; 10] = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40];
const SPEECH_LOST: u8 = 14;
const NO_DATA: u8 = 15;
const FRAMES_IN_A_SECOND: u32 = 50;

pub struct Amr {
    pub is_wideband: bool,
    is_octet_aligned: bool,
}

impl Amr {
    pub fn new(is_wideband: bool, is_octet_aligned: bool, out: &mut Vec<u8>) -> Amr {
        out.put_slice(if is_wideband { b"#!AMR-WB\n" } else { b"#!AMR\n" });
        Amr { is_wideband, is_octet_aligned }
    }

    pub fn rate(&self) -> u32 {
        if self.is_wideband { 16_000 } else { 8000 }
    }

    /// Appends `silence` ticks and then the frames of `payload`, whose ticks are returned. A faulty one adds nothing.
    ///
    /// Its first `repeated` ticks were in an earlier packet too (§3.7.1).
    pub fn write(&self, (silence, repeated): (u32, u32), payload: &[u8], out: &mut Vec<u8>) -> Option<u32> {
        let (start, frame_ticks) = (out.len(), self.rate() / FRAMES_IN_A_SECOND);
        out.put_bytes(NO_DATA << 3 | 1 << 2, (silence / frame_ticks) as usize);
        let frames = self.unpack(Bits { bytes: payload, at: 0 }, (repeated / frame_ticks) as usize, out);
        out.truncate(if frames.is_some() { out.len() } else { start });
        frames.map(|frames| frames * frame_ticks)
    }

    fn unpack(&self, mut bits: Bits<'_>, repeated: usize, out: &mut Vec<u8>) -> Option<u32> {
        let end_field =
            |bits: &mut Bits<'_>| bits.at = bits.at.next_multiple_of(if self.is_octet_aligned { 8 } else { 1 });
        let (_mode_request, mut entries) = (bits.take(4)?, Vec::new());
        end_field(&mut bits);
        // Each has a bit that says whether another follows, the frame's type, and a bit for its quality.
        while entries.last().is_none_or(|entry| entry & 0x80 != 0) {
            entries.push(bits.take(6)?);
            end_field(&mut bits);
        }
        let start = out.len();
        for (index, header) in entries.iter().map(|entry| entry & 0x7f).enumerate() {
            // Without a new frame it is no repeat, but a jump in the talker's clock.
            if index == repeated {
                out.truncate(start);
            }
            let mut left = self.bits_of(header >> 3)?;
            out.push(header);
            while left > 0 {
                out.push(bits.take(left.min(8).into())?);
                left = left.saturating_sub(8);
            }
            end_field(&mut bits);
        }
        Some(entries.len() as u32)
    }

    fn bits_of(&self, frame_type: u8) -> Option<u16> {
        match (frame_type, self.is_wideband) {
            (NO_DATA, _) | (SPEECH_LOST, true) => Some(0),
            (_, true) => WIDE_BITS.get(usize::from(frame_type)).copied(),
            (_, false) => NARROW_BITS.get(usize::from(frame_type)).copied(),
        }
    }
}

struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Bits<'_> {
    /// The next 1 to 8 bits, at the top of a byte.
    fn take(&mut self, count: usize) -> Option<u8> {
        let [first, last] = [self.at, self.at + count - 1].map(|bit| self.bytes.get(bit / 8).copied());
        let window = (u16::from_be_bytes([first?, last?]) << (self.at % 8) >> 8) as u8;
        self.at += count;
        Some(window & u8::MAX << (8 - count))
    }
}

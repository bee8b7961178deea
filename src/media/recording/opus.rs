//! Opus in an Ogg file (RFC 7845), with a page for each packet so that a cut file loses no more than that.

use ogg::{PacketWriteEndInfo, PacketWriter};

const SERIAL: u32 = 1;
/// Version 1; one channel, to which a decoder mixes any stereo; 6.5 ms to skip; recorded at 48 kHz; no gain or mapping.
const HEAD: &[u8] = b"OpusHead\x01\x01\x38\x01\x80\xbb\0\0\0\0\0";
const TAGS: &[u8] = b"OpusTags\x09\0\0\0talkburst\0\0\0\0";
/// A 20 ms frame without data, which a decoder conceals (RFC 7845 §4.1).
const LOST: (u8, u32) = (0xf8, 960);

pub struct Opus {
    pages: PacketWriter<'static, Vec<u8>>,
    /// The samples so far.
    position: u64,
}

impl Opus {
    pub const RATE: u32 = 48_000;

    pub fn new(out: &mut Vec<u8>) -> Opus {
        let mut opus = Opus { pages: PacketWriter::new(Vec::new()), position: 0 };
        [HEAD, TAGS].into_iter().for_each(|header| opus.page(header, 0, PacketWriteEndInfo::EndPage, out));
        opus
    }

    /// Appends `silence` samples and then `packet`, whose samples are returned. A faulty one adds nothing.
    pub fn write(&mut self, silence: u32, packet: &[u8], out: &mut Vec<u8>) -> Option<u32> {
        let samples = samples_in(packet)?;
        (0..silence / LOST.1).for_each(|_| self.page(&[LOST.0], LOST.1, PacketWriteEndInfo::NormalPacket, out));
        self.page(packet, samples, PacketWriteEndInfo::EndPage, out);
        Some(samples)
    }

    /// Only a packet can end a stream.
    pub fn finish(&mut self, out: &mut Vec<u8>) {
        self.page(&[LOST.0], LOST.1, PacketWriteEndInfo::EndStream, out);
    }

    fn page(&mut self, packet: &[u8], samples: u32, end: PacketWriteEndInfo, out: &mut Vec<u8>) {
        self.position += u64::from(samples);
        // Writing to memory cannot fail.
        _ = self.pages.write_packet(packet.to_vec(), SERIAL, end, self.position);
        out.append(self.pages.inner_mut());
    }
}

/// RFC 6716 §3.1. A packet holds 120 ms at most.
fn samples_in(packet: &[u8]) -> Option<u32> {
    let configuration = usize::from(packet.first()? >> 3);
    let frame = match configuration {
        0..12 => [480, 960, 1920, 2880][configuration % 4],
        12..16 => [480, 960][configuration % 2],
        _ => [120, 240, 480, 960][configuration % 4],
    };
    let frames = match packet[0] & 3 {
        0 => 1,
        1 | 2 => 2,
        _ => u32::from(packet.get(1)? & 0x3f),
    };
    Some(frame * frames).filter(|samples| (1..=5760).contains(samples))
}

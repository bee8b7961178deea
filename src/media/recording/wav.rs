//! G.711 in a WAVE file.

use bytes::BufMut;

const HEADER_BYTES: u32 = 58;

pub struct Wav {
    is_a_law: bool,
    is_odd: bool,
}

impl Wav {
    pub const RATE: u32 = 8000;

    pub fn new(is_a_law: bool, out: &mut Vec<u8>) -> Wav {
        let wav = Wav { is_a_law, is_odd: false };
        out.extend(wav.header_for(HEADER_BYTES.into()));
        wav
    }

    /// Appends `silence` samples and then those of `payload`, whose count is returned.
    pub fn write(&mut self, silence: u32, payload: &[u8], out: &mut Vec<u8>) -> u32 {
        out.put_bytes(if self.is_a_law { 0xd5 } else { 0xff }, silence as usize);
        out.put_slice(payload);
        self.is_odd ^= (silence as usize + payload.len()) % 2 == 1;
        payload.len() as u32
    }

    /// A chunk must end on an even byte.
    pub fn finish(&mut self, out: &mut Vec<u8>) {
        self.write(self.is_odd.into(), &[], out);
    }

    pub fn header_for(&self, file_bytes: u64) -> Vec<u8> {
        let file_bytes = u32::try_from(file_bytes).unwrap_or(u32::MAX).max(HEADER_BYTES);
        let (samples, mut header) = (file_bytes - HEADER_BYTES, Vec::new());
        let mut field = |name: &[u8], value: u32| header.extend([name, &value.to_le_bytes()].concat());
        field(b"RIFF", file_bytes - 8);
        field(b"WAVEfmt ", 18);
        // The format and one channel; samples and bytes in a second; bytes and bits in a sample; no extension.
        field(&[if self.is_a_law { 6 } else { 7 }, 0, 1, 0], Wav::RATE);
        field(&[], Wav::RATE);
        field(b"\x01\0\x08\0\0\0fact", 4);
        field(&[], samples);
        field(b"data", samples);
        header
    }
}

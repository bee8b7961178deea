//! One burst's packets in their order, with silence for those that are lost.

use bytes::Bytes;

use super::amr::Amr;
use super::opus::Opus;
use super::wav::Wav;
use crate::media::packet::Rtp;
use crate::rules::poc_box::Encoding;

/// A packet waits for this many later ones, in case an earlier one is behind them.
const REORDERING: usize = 3;
/// A longer gap is more likely a jump in the talker's clock, and is filled only this far.
const LONGEST_GAP_SECONDS: u32 = 2;

enum Container {
    Wav(Wav),
    Amr(Amr),
    Opus(Box<Opus>),
}

pub struct Track {
    container: Container,
    /// In their order, each with its sequence number.
    waiting: Vec<(u16, Bytes)>,
    /// The sequence number of the last that was written, and the timestamp at which that ended.
    written: Option<(u16, u32)>,
}

impl Track {
    /// Appends the start of the file to `out`.
    pub fn new(encoding: Encoding, out: &mut Vec<u8>) -> Track {
        let container = match encoding {
            Encoding::MuLaw | Encoding::ALaw => Container::Wav(Wav::new(encoding == Encoding::ALaw, out)),
            Encoding::Amr { is_wideband, is_octet_aligned } => {
                Container::Amr(Amr::new(is_wideband, is_octet_aligned, out))
            }
            Encoding::Opus => Container::Opus(Box::new(Opus::new(out))),
        };
        Track { container, waiting: Vec::new(), written: None }
    }

    pub fn extension(&self) -> &'static str {
        match &self.container {
            Container::Wav(_) => "wav",
            Container::Amr(amr) if amr.is_wideband => "awb",
            Container::Amr(_) => "amr",
            Container::Opus(_) => "ogg",
        }
    }

    /// Appends to `out` what `packet` adds to the file. One that is a repeat, or too late, adds nothing.
    pub fn push(&mut self, packet: Bytes, out: &mut Vec<u8>) {
        let Some(Rtp { sequence, .. }) = Rtp::parse(&packet) else { return };
        let is_in_time = self.written.is_none_or(|(last, _)| Rtp::is_after(sequence, last));
        if is_in_time && self.waiting.iter().all(|(other, _)| *other != sequence) {
            let before = self.waiting.iter().take_while(|(other, _)| Rtp::is_after(sequence, *other)).count();
            self.waiting.insert(before, (sequence, packet));
        }
        if self.waiting.len() > REORDERING {
            self.write_next(out);
        }
    }

    /// Appends the rest of the file.
    pub fn finish(&mut self, out: &mut Vec<u8>) {
        while !self.waiting.is_empty() {
            self.write_next(out);
        }
        match &mut self.container {
            Container::Wav(wav) => wav.finish(out),
            Container::Amr(_) => {}
            Container::Opus(opus) => opus.finish(out),
        }
    }

    /// What must replace the start of the file once it is `len` bytes long, if anything.
    pub fn header_for(&self, len: u64) -> Option<Vec<u8>> {
        if let Container::Wav(wav) = &self.container { Some(wav.header_for(len)) } else { None }
    }

    fn write_next(&mut self, out: &mut Vec<u8>) {
        let (_, packet) = self.waiting.remove(0);
        let Some(Rtp { sequence, timestamp, payload, .. }) = Rtp::parse(&packet) else { return };
        let gap = self.written.map_or(0, |(_, ended_at)| timestamp.wrapping_sub(ended_at).cast_signed().max(0));
        let silence = |clock_rate: u32| gap.cast_unsigned().min(LONGEST_GAP_SECONDS * clock_rate);
        let ticks = match &mut self.container {
            Container::Wav(wav) => Some(wav.write(silence(Wav::RATE), payload, out)),
            Container::Amr(amr) => amr.write(silence(amr.rate()), payload, out),
            Container::Opus(opus) => opus.write(silence(Opus::RATE), payload, out),
        };
        self.written = ticks.map(|ticks| (sequence, timestamp.wrapping_add(ticks))).or(self.written);
    }
}

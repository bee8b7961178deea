//! One burst's packets in their order, with silence for those that are lost.

use std::time::Duration;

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
    /// Of the sound so far.
    pub duration: Duration,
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
        Track { container, waiting: Vec::new(), written: None, duration: Duration::ZERO }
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
        let rate = match &self.container {
            Container::Wav(_) => Wav::RATE,
            Container::Amr(amr) => amr.rate(),
            Container::Opus(_) => Opus::RATE,
        };
        let gap = self.written.map_or(0, |(_, ended_at)| timestamp.wrapping_sub(ended_at).cast_signed());
        let (silence, overlap) = (gap.max(0).unsigned_abs().min(LONGEST_GAP_SECONDS * rate), gap.min(0).unsigned_abs());
        let ticks = match &mut self.container {
            Container::Wav(wav) => Some(wav.write(silence, payload, out)),
            Container::Amr(amr) => amr.write((silence, overlap), payload, out),
            Container::Opus(opus) => opus.write(silence, payload, out),
        };
        let Some(ticks) = ticks else { return };
        let is_repeating = matches!(self.container, Container::Amr(_)) && overlap < ticks;
        self.duration += Duration::from_secs((silence + ticks - if is_repeating { overlap } else { 0 }).into()) / rate;
        self.written = Some((sequence, timestamp.wrapping_add(ticks)));
    }
}

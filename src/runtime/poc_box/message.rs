//! A stored invitation whose session is still up, and the sound files that it gets.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::{describe, timestamp};
use super::quota::{FILE_BYTES, Quota, Usage};
use crate::media::recording::Track;
use crate::media::{Burst, Take};

/// The first line of the file about a burst.
pub const BURST_FORMAT: &str = "talkburst-burst 1";

pub struct Message {
    folder: PathBuf,
    pub started_at: Instant,
    /// How much more sound it may get. A talker can send faster than the clock runs.
    time_left: Duration,
    bursts: u32,
    sound: Option<Sound>,
}

impl Message {
    pub fn new(folder: PathBuf, time_left: Duration) -> Self {
        Message { folder, started_at: Instant::now(), time_left, bursts: 0, sound: None }
    }

    /// The folder of its user.
    pub fn user(&self) -> &Path {
        self.folder.parent().unwrap_or(&self.folder)
    }

    /// After an error, all that it has stored is still playable.
    pub fn record(&mut self, take: Take, quota: &mut Quota) -> io::Result<()> {
        let (user, mut bytes) = (self.folder.parent().unwrap_or(&self.folder), Vec::new());
        match (take, &mut self.sound) {
            (Take::Voice(packet), Some(sound)) => {
                // What a track has yielded must be written, so a limit stops only the next packet.
                let before = sound.track.duration;
                sound.track.push(packet, &mut bytes);
                sound.append(&bytes)?;
                quota.take(user, Usage { messages: 0, bytes: bytes.len() as u64 })?;
                let time_left = self.time_left.checked_sub(sound.track.duration - before);
                time_left.map(|left| self.time_left = left).ok_or(io::ErrorKind::FileTooLarge.into())
            }
            (Take::Voice(_), None) => Ok(()),
            (Take::Burst(burst), _) => self.start(&burst, quota),
            (Take::Pause | Take::End, _) => {
                self.sound = None;
                Ok(())
            }
        }
    }

    /// The description comes last, and whole, so that each has its sound file.
    fn start(&mut self, burst: &Burst, quota: &mut Quota) -> io::Result<()> {
        (self.sound, self.bursts) = (None, self.bursts + 1);
        let (name, mut header) = (format!("burst-{}", self.bursts), Vec::new());
        let (track, time) = (Track::new(burst.encoding, &mut header), timestamp(burst.date)?.to_string());
        let sound_name = format!("{name}.{}", track.extension());
        let (talker, nick_name) = (burst.talker.as_deref(), burst.name.as_deref());
        let lines = [("time", Some(time.as_bytes())), ("talker", talker), ("name", nick_name)];
        let text = describe(BURST_FORMAT, lines.into_iter().chain([("sound", Some(sound_name.as_bytes()))]));
        quota.take(self.user(), Usage { messages: 0, bytes: 2 * FILE_BYTES + (header.len() + text.len()) as u64 })?;

        let (path, unfinished) = (self.folder.join(sound_name), self.folder.join(".unfinished"));
        let mut sound = Sound { file: File::create_new(&path)?, len: 0, track, has_failed: false };
        let described =
            |()| fs::write(&unfinished, text).and_then(|()| fs::rename(&unfinished, self.folder.join(name)));
        sound.append(&header).and_then(described).inspect_err(|_| _ = [&path, &unfinished].map(fs::remove_file))?;
        self.sound = Some(sound);
        Ok(())
    }
}

struct Sound {
    file: File,
    len: u64,
    track: Track,
    /// Nothing can follow a part that is missing.
    has_failed: bool,
}

impl Sound {
    /// All of `bytes` or none, so that the file never ends in half a frame.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() || self.has_failed {
            return Ok(());
        }
        if let Err(error) = self.file.write_all_at(bytes, self.len) {
            self.has_failed = true;
            return self.file.set_len(self.len).and(Err(error));
        }
        self.len += bytes.len() as u64;
        self.track.header_for(self.len).map_or(Ok(()), |header| self.file.write_all_at(&header, 0))
    }
}

impl Drop for Sound {
    fn drop(&mut self) {
        let mut rest = Vec::new();
        self.track.finish(&mut rest);
        _ = self.append(&rest);
    }
}

//! The server's log on standard error. A thread of its own writes it, so a slow reader holds up no shard.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use clap::ValueEnum;
use talkburst::{LogLevel, LogRecord};

const MAX_WAITING: usize = 8192;

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Level {
    Error,
    Info,
    Debug,
}

impl From<Level> for LogLevel {
    fn from(level: Level) -> LogLevel {
        match level {
            Level::Error => LogLevel::Error,
            Level::Info => LogLevel::Info,
            Level::Debug => LogLevel::Debug,
        }
    }
}

pub struct Log {
    format: Format,
    lines: SyncSender<String>,
    dropped: AtomicU64,
}

impl Log {
    /// The thread ends when the log is dropped and all is written.
    pub fn start(format: Format) -> (Log, JoinHandle<()>) {
        let (lines, waiting) = mpsc::sync_channel::<String>(MAX_WAITING);
        // A log that cannot be written is no reason to stop serving.
        let writer = thread::spawn(move || waiting.iter().for_each(|line| _ = io::stderr().write_all(line.as_bytes())));
        (Log { format, lines, dropped: 0.into() }, writer)
    }

    /// The first record that finds room again says how many have not.
    pub fn write(&self, record: &LogRecord<'_>) {
        let dropped = self.dropped.swap(0, Ordering::Relaxed);
        let line = match (self.format, dropped) {
            (Format::Text, 0) => format!("talkburst: {record}\n"),
            (Format::Text, _) => format!("talkburst: {dropped} records were dropped\ntalkburst: {record}\n"),
            (Format::Json, 0) => record.to_json() + "\n",
            (Format::Json, _) => record.to_json().replacen('{', &format!("{{\"dropped_before\":{dropped},"), 1) + "\n",
        };
        if self.lines.try_send(line).is_err() {
            self.dropped.fetch_add(dropped + 1, Ordering::Relaxed);
        }
    }
}

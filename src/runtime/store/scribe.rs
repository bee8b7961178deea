//! The thread that writes the store. All that has come during one commit goes into the next.

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::file::StateFile;
use crate::engine::Errand;
use crate::runtime::clock::date;
use crate::runtime::control::Control;
use crate::runtime::mail::{Mail, Post};
use crate::runtime::threads;
use crate::session::Saved;
use crate::stack::{Level, Log};

const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);
/// After a failure the whole file is checked before the next write, so that is not tried for each request.
const PAUSE_AFTER_A_FAILURE: Duration = Duration::from_secs(1);

/// Where each shard hands in its records. An engine bounds those that it has not heard about.
pub type Slips = Sender<Slip>;

pub struct Slip {
    pub shard: u8,
    pub records: Vec<Saved>,
    /// Only in a cluster.
    pub errands: Vec<Errand>,
}

/// The thread ends when every copy of the sender is gone.
pub fn start_scribe(file: StateFile, control: Arc<Control>, log: Log) -> io::Result<(Slips, JoinHandle<()>)> {
    let (slips, handed_in) = unbounded();
    let scribe = Scribe { file, control, log, failed_at: None, swept_at: None };
    Ok((slips, threads::spawn("talkburst-store".to_owned(), move || scribe.run(&handed_in))?))
}

struct Scribe {
    file: StateFile,
    control: Arc<Control>,
    log: Log,
    failed_at: Option<Instant>,
    swept_at: Option<Instant>,
}

impl Scribe {
    fn run(mut self, handed_in: &Receiver<Slip>) {
        let mut post = Post::new(self.control.mailboxes.clone());
        for first in handed_in {
            let batch: Vec<_> = [first].into_iter().chain(handed_in.try_iter()).collect();
            let are_saved = self.write(&batch);
            batch.iter().for_each(|slip| post.send(slip.shard, Mail::Saved(slip.records.len(), are_saved)));
            post.deliver_all(|| self.control.is_stopping());
            if are_saved && self.swept_at.is_none_or(|time| time.elapsed() > SWEEP_INTERVAL) {
                self.swept_at = Some(Instant::now());
                // What has expired counts for nothing, and the next write reports any fault of the disk.
                _ = self.file.remove_expired(date());
            }
        }
    }

    fn write(&mut self, batch: &[Slip]) -> bool {
        if self.failed_at.is_some_and(|time| time.elapsed() < PAUSE_AFTER_A_FAILURE) {
            return false;
        }
        let written = self.file.write(date(), batch.iter().flat_map(|slip| &slip.records));
        match (&written, self.failed_at) {
            (Err(error), None) => self.log.write(
                Level::Error,
                "store_failed",
                format_args!("PUBLISH and REGISTER get 500 until this can be written: {error}"),
            ),
            (Ok(()), Some(_)) => {
                self.log.write(Level::Info, "store_recovered", format_args!("the store can be written again"))
            }
            _ => {}
        }
        self.failed_at = written.is_err().then(Instant::now);
        written.is_ok()
    }
}

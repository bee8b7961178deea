//! How full the boxes are. Anybody may delete a message at any time, so the disk has the last word.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use crate::config::Boxes;

/// Each file counts this much more than its length, so that the bytes bound the number of files too.
pub const FILE_BYTES: u64 = 4096;
/// While all boxes together are full, we look this often whether messages have been deleted.
const RECOUNT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub messages: usize,
    pub bytes: u64,
}

impl Usage {
    fn plus(self, other: Usage) -> Usage {
        Usage { messages: self.messages + other.messages, bytes: self.bytes + other.bytes }
    }

    fn fits(self, limit: Usage) -> bool {
        self.messages <= limit.messages && self.bytes <= limit.bytes
    }

    fn of_user(folder: &Path) -> Usage {
        let bytes_of = |file: PathBuf| FILE_BYTES + fs::metadata(file).map_or(0, |metadata| metadata.len());
        let messages =
            entries(folder).map(|message| Usage { messages: 1, bytes: entries(&message).map(bytes_of).sum() });
        messages.fold(Usage::default(), Usage::plus)
    }

    fn of_all(root: &Path) -> Usage {
        entries(root).map(|user| Usage::of_user(&user)).fold(Usage::default(), Usage::plus)
    }
}

pub struct Quota {
    root: PathBuf,
    of_a_user: Usage,
    of_all: Usage,
    /// At least as much as there is.
    total: Usage,
    counted_at: Instant,
    /// Of the users whose boxes are recording, by their folders.
    users: HashMap<PathBuf, Usage>,
}

impl Quota {
    pub fn new(root: &Path, limits: &Boxes) -> Self {
        Quota {
            root: root.to_owned(),
            of_a_user: Usage { messages: limits.max_messages, bytes: limits.max_bytes },
            of_all: Usage { messages: limits.max_total_messages, bytes: limits.max_total_bytes },
            total: Usage::of_all(root),
            counted_at: Instant::now(),
            users: HashMap::new(),
        }
    }

    /// Counts `more` against the box in the folder `user`, unless that is full or all together are.
    pub fn take(&mut self, user: &Path, more: Usage) -> io::Result<()> {
        if !self.total.plus(more).fits(self.of_all) && self.counted_at.elapsed() >= RECOUNT {
            (self.total, self.counted_at) = (Usage::of_all(&self.root), Instant::now());
        }
        let usage = match self.users.get_mut(user) {
            Some(usage) => usage,
            None => self.users.entry(user.to_owned()).or_insert(Usage::of_user(user)),
        };
        if !(usage.plus(more).fits(self.of_a_user) && self.total.plus(more).fits(self.of_all)) {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        (*usage, self.total) = (usage.plus(more), self.total.plus(more));
        Ok(())
    }

    /// The user's box is counted anew when it is next needed.
    pub fn forget(&mut self, user: &Path) {
        self.users.remove(user);
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

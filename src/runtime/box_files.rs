//! What the PoC Box keeps in `data_dir`. `docs/poc-box.md` gives the format.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use crate::config::Boxes;
use crate::rules::poc_box::Deposit;
use crate::sip::WriteSip;

const FORMAT: &str = "talkburst-invitation 1";
/// Holds a message until it is whole, so that a crash leaves no half of one among the others.
const UNFINISHED: &str = ".unfinished";

/// While the box is full, it looks this often whether messages have been deleted.
const RECOUNT: Duration = Duration::from_secs(10);

pub struct BoxFiles {
    root: PathBuf,
    max_messages: usize,
    max_total: usize,
    /// At least as many as there are.
    total: usize,
    counted_at: Instant,
}

impl BoxFiles {
    pub fn open(data_dir: &Path, limits: &Boxes) -> io::Result<Self> {
        let root = data_dir.join("box");
        let total = make_folder(&root).and_then(|()| count(&root));
        let total = total.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", root.display())))?;
        let (max_messages, max_total) = (limits.max_messages, limits.max_total_messages);
        Ok(BoxFiles { root, max_messages, max_total, total, counted_at: Instant::now() })
    }

    /// Fails if the user's box is full, or all boxes together, or the disk.
    pub fn store(&mut self, deposit: &Deposit) -> io::Result<()> {
        if self.total >= self.max_total && self.counted_at.elapsed() >= RECOUNT {
            (self.total, self.counted_at) = (count(&self.root)?, Instant::now());
        }
        let (user, unfinished) = (self.root.join(folder_name(&deposit.user)), self.root.join(UNFINISHED));
        if self.total >= self.max_total || fs::read_dir(&user).map_or(0, Iterator::count) >= self.max_messages {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        self.total += 1;
        make_folder(&user)?;
        let time = jiff::Timestamp::from_second(deposit.date).map_err(io::Error::other)?;
        _ = fs::remove_dir_all(&unfinished);
        make_folder(&unfinished)?;
        for (number, (_, content)) in (1..).zip(&deposit.media) {
            fs::write(unfinished.join(format!("media-{number}")), content)?;
        }
        fs::write(unfinished.join("invitation"), describe(deposit, time))?;
        let name = |number| user.join(format!("{}-{number}", time.strftime("%Y%m%dT%H%M%SZ")));
        let free = (1..=self.max_messages).map(name).find(|name| !name.exists());
        fs::rename(unfinished, free.ok_or(io::ErrorKind::AlreadyExists)?)
    }
}

fn count(root: &Path) -> io::Result<usize> {
    fs::read_dir(root)?.map(|user| Ok(fs::read_dir(user?.path()).map_or(0, Iterator::count))).sum()
}

fn make_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn describe(deposit: &Deposit, time: jiff::Timestamp) -> Vec<u8> {
    let mut text = Vec::new();
    text.put((FORMAT, "\n"));
    let mut line = |name: &str, value: Option<&[u8]>| {
        if let Some(value) = value {
            text.put((name, ": "));
            text.extend(value.iter().map(|&byte| if byte.is_ascii_control() { b' ' } else { byte }));
            text.push(b'\n');
        }
    };
    line("user", Some(&deposit.user));
    line("time", Some(time.to_string().as_bytes()));
    line("session", Some(&deposit.session));
    line("type", deposit.session_type.map(str::as_bytes));
    line("inviter", deposit.inviter.as_deref());
    line("group", deposit.group.as_deref());
    line("subject", deposit.subject.as_deref());
    (1..).zip(&deposit.media).for_each(|(number, (media_type, _))| line(&format!("media-{number}"), Some(media_type)));
    text
}

/// The address with every byte escaped that could mean something in a path. A name that is too long ends in a hash.
fn folder_name(address: &[u8]) -> String {
    const MAX_BYTES: usize = 200;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"@:+-_.".contains(&byte);
    let escape = |&byte: &u8| if is_plain(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") };
    let mut name: String = address.iter().map(escape).collect();
    if name.len() > MAX_BYTES {
        name.truncate(MAX_BYTES);
        name.push('~');
        name.extend(Sha256::digest(address)[..16].iter().map(|byte| format!("{byte:02x}")));
    }
    name
}

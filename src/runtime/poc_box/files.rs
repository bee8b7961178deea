//! The folders of the boxes, and the invitation that starts each message.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::quota::{FILE_BYTES, Quota, Usage};
use crate::config::Boxes;
use crate::rules::poc_box::Deposit;
use crate::sip::{Piece, WriteSip};

/// In `data_dir`.
pub const BOX_FOLDER: &str = "box";
/// The first line of an invitation's file.
pub const INVITATION_FORMAT: &str = "talkburst-invitation 1";
/// Holds a message until it is whole, so that a crash leaves no half of one among the others.
const UNFINISHED: &str = ".unfinished";

pub struct BoxFiles {
    root: PathBuf,
    pub(super) quota: Quota,
    pub(super) max_duration: Duration,
}

impl BoxFiles {
    pub fn open(data_dir: &Path, limits: &Boxes) -> io::Result<Self> {
        let root = data_dir.join(BOX_FOLDER);
        let checked = make_folder(&root).and_then(|()| fs::read_dir(&root));
        checked.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", root.display())))?;
        let (quota, max_duration) = (Quota::new(&root, limits), Duration::from_secs(limits.max_duration.into()));
        Ok(BoxFiles { root, quota, max_duration })
    }

    /// Returns the message's folder. Fails if the user's box is full, or all boxes together, or the disk.
    pub(super) fn store(&mut self, deposit: &Deposit) -> io::Result<PathBuf> {
        let user = self.root.join(folder_name(&deposit.user));
        self.quota.forget(&user);
        self.store_in(&user, deposit).inspect_err(|_| self.quota.forget(&user))
    }

    fn store_in(&mut self, user: &Path, deposit: &Deposit) -> io::Result<PathBuf> {
        let (unfinished, time) = (self.root.join(UNFINISHED), timestamp(deposit.date)?);
        let invitation = describe_invitation(deposit, time);
        let parts = (1..).zip(&deposit.media).map(|(number, (_, content))| (format!("media-{number}"), content));
        let mut files = parts.chain([("invitation".to_owned(), &invitation)]);
        let bytes = files.clone().map(|(_, content)| FILE_BYTES + content.len() as u64).sum();
        self.quota.take(user, Usage { messages: 1, bytes })?;
        _ = fs::remove_dir_all(&unfinished);
        make_folder(user).and_then(|()| make_folder(&unfinished))?;
        files.try_for_each(|(name, content)| fs::write(unfinished.join(name), content))?;
        let name = |number: u32| user.join(format!("{}-{number}", time.strftime("%Y%m%dT%H%M%SZ")));
        let folder = (1..u32::MAX).map(name).find(|name| !name.exists()).ok_or(io::ErrorKind::AlreadyExists)?;
        fs::rename(unfinished, &folder).map(|()| folder)
    }
}

pub(super) fn timestamp(date: i64) -> io::Result<jiff::Timestamp> {
    jiff::Timestamp::from_second(date).map_err(io::Error::other)
}

/// `format` with its version, and a line for each name that has a value.
pub(super) fn describe<'a>(format: &str, lines: impl Iterator<Item = (impl Piece, Option<&'a [u8]>)>) -> Vec<u8> {
    let mut text = (format, "\n").to_vec();
    for (name, value) in lines.filter_map(|(name, value)| Some((name, value?))) {
        text.put((name, ": "));
        text.extend(value.iter().map(|&byte| if byte.is_ascii_control() { b' ' } else { byte }));
        text.push(b'\n');
    }
    text
}

fn make_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn describe_invitation(deposit: &Deposit, time: jiff::Timestamp) -> Vec<u8> {
    let time = time.to_string();
    let lines = [
        ("user", Some(&deposit.user[..])),
        ("time", Some(time.as_bytes())),
        ("session", Some(&deposit.session)),
        ("type", deposit.session_type.map(str::as_bytes)),
        ("inviter", deposit.inviter.as_deref()),
        ("group", deposit.group.as_deref()),
        ("subject", deposit.subject.as_deref()),
    ];
    let parts = (1u32..).zip(&deposit.media).map(|(number, (kind, _))| (("media-", Some(number)), Some(&kind[..])));
    describe(INVITATION_FORMAT, lines.into_iter().map(|(name, value)| ((name, None), value)).chain(parts))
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

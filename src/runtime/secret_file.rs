//! The keys in `data_dir`: a line with the format's name and version, then 48 bytes in base64.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::session::Secret;

const FILE_NAME: &str = "secret.key";
const FORMAT: &str = "talkburst-secret";
const VERSION: &str = "1";

/// Makes the file on the first run. One that cannot be read is never replaced, since clients hold what it sealed.
pub fn load_or_create(data_dir: &Path) -> io::Result<Secret> {
    let path = data_dir.join(FILE_NAME);
    let text = match fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => create(data_dir, &path).and_then(|()| fs::read(&path)),
        read => read,
    };
    let secret = text.and_then(|text| {
        parse(&String::from_utf8_lossy(&text)).map_err(|cause| io::Error::new(ErrorKind::InvalidData, cause))
    });
    secret.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", path.display())))
}

/// None if the server has not run yet.
pub fn load(data_dir: &Path) -> Option<Secret> {
    parse(&String::from_utf8_lossy(&fs::read(data_dir.join(FILE_NAME)).ok()?)).ok()
}

fn parse(text: &str) -> Result<Secret, String> {
    let damaged = || "damaged: restore it, or delete it to make new keys".to_owned();
    let words: Vec<&str> = text.trim_start_matches('\u{feff}').split_whitespace().collect();
    match words[..] {
        [FORMAT, VERSION, keys] => STANDARD.decode(keys).ok().and_then(|keys| Secret::of(&keys)).ok_or_else(damaged),
        [FORMAT, version, ..] if version != VERSION && version.parse::<u32>().is_ok() => {
            Err(format!("has format version {version}, and this release reads version {VERSION}"))
        }
        _ => Err(damaged()),
    }
}

/// The file appears whole or not at all, and if two servers race, both end up with the winner's.
fn create(data_dir: &Path, path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(data_dir)?;
    let mut keys = [0; 48];
    getrandom::fill(&mut keys)?;
    let draft = path.with_extension(format!("{:016x}.new", getrandom::u64()?));
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    let written = writeln!(file, "{FORMAT} {VERSION}\n{}", STANDARD.encode(keys)).and_then(|()| file.sync_all());
    let linked = written.and_then(|()| fs::hard_link(&draft, path));
    fs::remove_file(&draft)?;
    match linked {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => File::open(data_dir)?.sync_all(),
    }
}

pub fn random_key() -> io::Result<u128> {
    Ok(u128::from(getrandom::u64()?) << 64 | u128::from(getrandom::u64()?))
}

//! Reading the operator's file, and the policy documents that it points to.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::config::{Author, Config, ConfigError, Remark};

const MAX_CONFIG_MIB: u64 = 256;
const MAX_DOCUMENT_MIB: u64 = 4;

impl Config {
    /// Reads and validates `file`, and the documents in its `policy_dir`.
    pub fn load(file: impl AsRef<Path>) -> Result<Config, ConfigError> {
        let toml = read(file.as_ref(), MAX_CONFIG_MIB).map_err(|mistake| ConfigError(vec![mistake]))?;
        let mut config = Config::parse(&toml, file.as_ref())?;
        config.load_policies()?;
        Ok(config)
    }

    /// Every file must be a document that can be used, since one that was passed over would bar nobody.
    pub(super) fn load_policies(&mut self) -> Result<(), ConfigError> {
        let Some(root) = self.unread_policies.take() else { return Ok(()) };
        let mut mistakes = Vec::new();
        for folder in entries(&root, &mut mistakes) {
            let Some(author) = Author::of_folder(&folder) else {
                mistakes.push(Remark::new(
                    &folder,
                    None,
                    "only the folders users and subscribers belong here".to_owned(),
                ));
                continue;
            };
            for file in entries(&folder, &mut mistakes) {
                let added = read(&file, MAX_DOCUMENT_MIB).map_err(|mistake| vec![mistake]);
                mistakes.extend(added.and_then(|xml| self.add_policy(author, &file, &xml)).err().unwrap_or_default());
            }
        }
        if mistakes.is_empty() { Ok(()) } else { Err(ConfigError(mistakes)) }
    }
}

fn read(file: &Path, max_mib: u64) -> Result<Vec<u8>, Remark> {
    let mut bytes = Vec::new();
    let read = File::open(file).and_then(|opened| opened.take((max_mib << 20) + 1).read_to_end(&mut bytes));
    if read.map_err(|error| unreadable(file, &error))? as u64 > max_mib << 20 {
        return Err(Remark::new(file, None, format!("larger than {max_mib} MiB")));
    }
    Ok(bytes)
}

/// What is in `folder`, in order, but for hidden files and editors' backups.
fn entries(folder: &Path, mistakes: &mut Vec<Remark>) -> Vec<PathBuf> {
    let listed = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let listed = listed.map_err(|error| mistakes.push(unreadable(folder, &error))).unwrap_or_default();
    let is_meant = |entry: &&fs::DirEntry| !matches!(entry.file_name().as_encoded_bytes(), [b'.', ..] | [.., b'~']);
    let mut paths: Vec<PathBuf> = listed.iter().filter(is_meant).map(fs::DirEntry::path).collect();
    paths.sort();
    paths
}

fn unreadable(path: &Path, error: &io::Error) -> Remark {
    Remark::new(path, None, format!("cannot be read: {error}"))
}

//! Reading the operator's file, and the documents that it points to.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::tls::TlsKeys;
use crate::config::{Author, Config, ConfigError, Remark};

const MAX_CONFIG_MIB: u64 = 256;
const MAX_DOCUMENT_MIB: u64 = 16;

impl Config {
    /// Reads and validates `file`, the documents in its `policy_dir` and `group_dir`, and its certificates.
    pub fn load(file: impl AsRef<Path>) -> Result<Config, ConfigError> {
        let toml = read(file.as_ref(), MAX_CONFIG_MIB).map_err(|mistake| ConfigError(vec![mistake]))?;
        let mut config = Config::parse(&toml, file.as_ref())?;
        config.load_documents()?;
        TlsKeys::load(&config, file.as_ref())?;
        config.file = Some(file.as_ref().to_owned());
        Ok(config)
    }

    /// Every file must be a document that can be used, since one that was passed over would bar nobody.
    pub(crate) fn load_documents(&mut self) -> Result<(), ConfigError> {
        let mut mistakes = Vec::new();
        if let Some(folder) = self.unread_groups.take() {
            read_each(&folder, &mut mistakes, |file, xml| self.add_groups(file, xml));
        }
        let folders = self.unread_policies.take().map(|root| entries(&root, &mut mistakes));
        for folder in folders.unwrap_or_default() {
            match Author::of_folder(&folder) {
                Some(author) => read_each(&folder, &mut mistakes, |file, xml| self.add_policy(author, file, xml)),
                None => mistakes.push(Remark::new(
                    &folder,
                    None,
                    "only the folders users and subscribers belong in policy_dir".to_owned(),
                )),
            }
        }
        if mistakes.is_empty() { Ok(()) } else { Err(ConfigError(mistakes)) }
    }
}

fn read_each(folder: &Path, mistakes: &mut Vec<Remark>, mut add: impl FnMut(&Path, &[u8]) -> Result<(), Vec<Remark>>) {
    for file in entries(folder, mistakes) {
        let added = read(&file, MAX_DOCUMENT_MIB).map_err(|mistake| vec![mistake]).and_then(|xml| add(&file, &xml));
        mistakes.extend(added.err().unwrap_or_default());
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

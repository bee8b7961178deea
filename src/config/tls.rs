//! The `[tls]` table: our certificate, and whose certificates we trust.

use std::path::{Path, PathBuf};

use super::reader::Section;
use super::values::{domain, text};

#[derive(Clone, Debug)]
pub struct Tls {
    /// The files of our certificate chain and of its key.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// Without it, the system's.
    pub authorities: Option<PathBuf>,
    /// A peer whose certificate has one of these names is trusted.
    pub trusted: Vec<String>,
}

impl Tls {
    pub(super) fn read(mut section: Section<'_>, directory: &Path) -> Tls {
        let mut file = |key| section.get(key, text()).map(|name| directory.join(name));
        let (certificate, key, authorities) = (file("certificate"), file("key"), file("authorities"));
        let trusted = section.list("trusted", domain()).unwrap_or_default();
        if key.is_some() && certificate.is_none() {
            section.mistake("key", "it needs tls.certificate");
        }
        if !trusted.is_empty() && authorities.is_none() {
            section.mistake("trusted", "it needs tls.authorities, to say who may vouch for these names");
        }
        Tls { identity: certificate.map(|chain| (chain.clone(), key.unwrap_or(chain))), authorities, trusted }
    }
}

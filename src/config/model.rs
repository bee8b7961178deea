//! A validated configuration.

use std::path::{Path, PathBuf};

use super::admin::Admin;
use super::cluster::Cluster;
use super::content::Content;
use super::controlling::Controlling;
use super::dns::Dns;
use super::endpoint::Name;
use super::error::Remark;
use super::floor::Floor;
use super::hep::Hep;
use super::limits::Limits;
use super::media::Media;
use super::network::Sip;
use super::participating::Participating;
use super::people::People;
use super::poc_box::Boxes;
use super::qoe::Qoe;
use super::registrar::Registrar;
use super::tls::Tls;
use super::xcap::Xcap;
use crate::sip::Address;

/// A validated configuration. `docs/configuration.md` describes its keys.
#[derive(Clone, Debug)]
pub struct Config {
    /// None unless it was loaded from there.
    pub(crate) file: Option<PathBuf>,
    pub(crate) domain: String,
    pub(crate) conference_factory: Address,
    pub(crate) data_dir: PathBuf,
    /// `policy_dir`, until its documents are in `people`.
    pub(crate) unread_policies: Option<PathBuf>,
    /// The same for `group_dir`.
    pub(crate) unread_groups: Option<PathBuf>,
    pub(crate) sip: Sip,
    pub(crate) tls: Tls,
    pub(crate) dns: Dns,
    pub(crate) limits: Limits,
    /// One for each core if none.
    pub(crate) shards: Option<u8>,
    pub(crate) io: Io,
    pub(crate) media: Media,
    pub(crate) floor: Floor,
    pub(crate) participating: Participating,
    pub(crate) controlling: Controlling,
    pub(crate) poc_box: Boxes,
    pub(crate) registrar: Registrar,
    pub(crate) qoe: Qoe,
    pub(crate) content: Content,
    pub(crate) people: People,
    pub(crate) admin: Option<Admin>,
    pub(crate) cluster: Option<Cluster>,
    pub(crate) hep: Option<Hep>,
    pub(crate) xcap: Option<Xcap>,
    pub(crate) session_records: Option<PathBuf>,
    pub(super) notices: Vec<Remark>,
}

impl Config {
    /// What the operator should know although the file is valid, such as a key that has no effect.
    pub fn notices(&self) -> &[Remark] {
        &self.notices
    }

    /// `data_dir`, under the folder of the configuration if it was relative.
    pub fn data_dir(&self) -> &Path {
        &self.data_dir
    }

    /// A key that is set, and that takes a thread of the server beside the shards.
    pub(crate) fn service_key(&self) -> Option<&'static str> {
        let keys = [
            ("admin", self.admin.is_some()),
            ("cluster", self.cluster.is_some()),
            ("xcap", self.xcap.is_some()),
            ("session_records", self.session_records.is_some()),
        ];
        keys.into_iter().find_map(|(key, is_set)| is_set.then_some(key))
    }

    /// The servers that it names, and that DNS must find.
    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        let peers = [&self.sip.core, &self.poc_box.server].into_iter().flatten();
        let peers = peers.chain(self.cluster.as_ref().map(|cluster| &cluster.dispatcher));
        peers.filter_map(|peer| peer.name()).chain(&self.dns.domains)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Io {
    Auto,
    Uring,
    Mio,
}

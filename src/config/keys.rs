//! From the file's bytes to a [`Config`]: the top-level keys and the small tables, with their defaults.

use std::path::Path;

use super::admin::Admin;
use super::cluster::Cluster;
use super::content::Content;
use super::controlling::Controlling;
use super::dns::Dns;
use super::error::ConfigError;
use super::floor::Floor;
use super::hep::Hep;
use super::limits::Limits;
use super::media::Media;
use super::model::{Config, Io};
use super::network::Sip;
use super::participating::Participating;
use super::people::People;
use super::poc_box::Boxes;
use super::qoe::Qoe;
use super::reader::{Section, read_document};
use super::registrar::Registrar;
use super::tls::Tls;
use super::values::{address, choice, domain, number, text};
use super::xcap::Xcap;
use crate::sip::Address;

impl Config {
    /// Validates `toml` as the contents of `file`, which is not read: it names mistakes and anchors relative paths.
    ///
    /// The documents in `policy_dir` and `group_dir` are read when the server starts.
    pub fn parse(toml: &[u8], file: &Path) -> Result<Config, ConfigError> {
        let directory = file.parent().unwrap_or(Path::new(""));
        let (config, notices) = read_document(toml, file, |root| read(root, directory))?;
        Ok(Config { notices, ..config })
    }
}

/// Reads every key, so that every mistake is reported. Without a result there was one.
fn read(mut root: Section<'_>, directory: &Path) -> Option<Config> {
    let domain = root.require("domain", domain());
    let usual_factory = || Address::parse_whole(&format!("sip:conference@{}", domain.as_ref()?));
    let conference_factory = root.get("conference_factory", address()).or_else(usual_factory);
    let data_dir = directory.join(root.get("data_dir", text()).as_deref().unwrap_or("talkburst-data"));
    let qoe = Qoe::read(root.section("qoe"));
    let people = People::read(&mut root, conference_factory.as_ref(), &qoe);
    let tls = Tls::read(root.section("tls"), directory);
    let sip = Sip::read(root.section("sip"), people.has_passwords() || !tls.trusted.is_empty());
    let mut runtime = root.section("runtime");
    let shards = runtime.get("shards", number(1..=u8::MAX));

    Some(Config {
        data_dir,
        unread_policies: root.get("policy_dir", text()).map(|name| directory.join(name)),
        unread_groups: root.get("group_dir", text()).map(|name| directory.join(name)),
        poc_box: Boxes::read(root.section("poc_box"), &sip, &people),
        registrar: Registrar::read(root.section("registrar")),
        shards,
        io: runtime
            .get("io", choice(&[("auto", Io::Auto), ("uring", Io::Uring), ("mio", Io::Mio)]))
            .unwrap_or(Io::Auto),
        media: Media::read(root.section("media"), &sip, shards),
        floor: Floor::read(root.section("floor")),
        dns: Dns::read(root.section("dns"), &sip),
        limits: Limits::read(root.section("limits")),
        admin: Admin::read(root.section("admin")),
        cluster: Cluster::read(root.section("cluster"), &sip),
        hep: Hep::read(root.section("hep")),
        xcap: Xcap::read(root.section("xcap"), directory),
        session_records: root.get("session_records", text()).map(|name| directory.join(name)),
        file: None,
        sip,
        tls,
        participating: Participating::read(root.section("participating")),
        controlling: Controlling::read(root.section("controlling"), conference_factory.as_ref()),
        content: Content::read(root.section("content")),
        qoe,
        people,
        notices: Vec::new(),
        conference_factory: conference_factory?,
        domain: domain?,
    })
}

//! From the file's bytes to a [`Config`]: the top-level keys and the small tables, with their defaults.

use std::path::Path;

use encoding_rs::UTF_8;
use toml::de::DeTable;

use super::error::ConfigError;
use super::model::{Config, Content, Io, Mode, OnExcess, Participating};
use super::network::{Media, Sip};
use super::people::People;
use super::reader::{Report, Section};
use super::values::{address, boolean, choice, domain, number, parse_address, parsed, text};
use crate::body::{Setting, Settings};
use crate::sip::MAX_MESSAGE_BYTES;

impl Config {
    /// Validates `toml` as the contents of `file`, which is not read: it names mistakes and anchors relative paths.
    pub fn parse(toml: &[u8], file: &Path) -> Result<Config, ConfigError> {
        // A byte order mark selects UTF-16, which some editors on Windows write.
        let (text, _, had_errors) = UTF_8.decode(toml);
        let report = Report::new(file, &text);
        let fail = |offset, cause: &str| ConfigError(vec![report.remark(offset, cause.to_owned())]);
        if had_errors {
            return Err(fail(text.find(char::REPLACEMENT_CHARACTER), "not UTF-8: save the file in that encoding"));
        }
        let document = DeTable::parse(&text);
        let document = document.map_err(|error| fail(error.span().map(|span| span.start), error.message()))?;
        let config = read(Section::root(&report, document.get_ref()), file.parent().unwrap_or(Path::new("")));
        let notices = report.finish()?;
        Ok(Config { notices, ..config.ok_or(ConfigError(Vec::new()))? })
    }
}

/// Reads every key, so that every mistake is reported. Without a result there was one.
fn read(mut root: Section<'_>, directory: &Path) -> Option<Config> {
    let domain = root.require("domain", domain());
    let usual_factory = || parse_address(&format!("sip:conference@{}", domain.as_ref()?));
    let conference_factory = root.get("conference_factory", address()).or_else(usual_factory);
    let data_dir = directory.join(root.get("data_dir", text()).as_deref().unwrap_or("talkburst-data"));
    let sip = Sip::read(root.section("sip"));
    let mut runtime = root.section("runtime");
    let mut controlling = root.section("controlling");
    Some(Config {
        data_dir,
        shards: runtime.get("shards", number(1..=u8::MAX)),
        io: runtime
            .get("io", choice(&[("auto", Io::Auto), ("uring", Io::Uring), ("mio", Io::Mio)]))
            .unwrap_or(Io::Auto),
        media: Media::read(root.section("media"), &sip),
        sip,
        participating: read_participating(root.section("participating")),
        max_adhoc_participants: controlling.get("max_adhoc_participants", number(2..=1000)).unwrap_or(50),
        content: read_content(root.section("content")),
        people: People::read(&mut root, conference_factory.as_ref()),
        notices: Vec::new(),
        conference_factory: conference_factory?,
        domain: domain?,
    })
}

fn read_participating(mut section: Section<'_>) -> Participating {
    Participating {
        mode: section.get("mode", choice(&[("b2bua", Mode::B2bua), ("proxy", Mode::Proxy)])).unwrap_or(Mode::B2bua),
        max_sessions: section.get("max_sessions", number(1..=1_000_000)).unwrap_or(4),
        user_based: read_settings_scope(&mut section),
        reliable_progress: section.get("reliable_progress", boolean()).unwrap_or(false),
    }
}

fn read_settings_scope(participating: &mut Section<'_>) -> Settings {
    const SETTINGS: [(&str, Setting); 7] = [
        ("answer_mode", Setting::AutomaticAnswer),
        ("session_barring", Setting::SessionBarring),
        ("simultaneous_sessions", Setting::SimultaneousSessions),
        ("included_media", Setting::IncludedMedia),
        ("referenced_media", Setting::ReferencedMedia),
        ("text_content", Setting::TextContent),
        ("privacy", Setting::Privacy),
    ];
    let is_user_based =
        |section: &mut Section<'_>, key| section.get(key, choice(&[("client", false), ("user", true)])) == Some(true);
    if !participating.is_table("settings_scope") {
        return if is_user_based(participating, "settings_scope") { Settings::ALL } else { Settings::default() };
    }
    let mut table = participating.section("settings_scope");
    SETTINGS
        .into_iter()
        .fold(Settings::default(), |set, (key, setting)| set.with(setting, is_user_based(&mut table, key)))
}

fn read_content(mut section: Section<'_>) -> Content {
    let media_type = parsed("a media type such as image/png or image/*", |text| {
        let is_name = |name: &str| {
            !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._+*".contains(&byte))
        };
        text.split_once('/').filter(|(kind, subtype)| is_name(kind) && is_name(subtype)).map(|_| text.to_owned())
    });
    let on_excess = choice(&[("reject", OnExcess::Reject), ("remove", OnExcess::Remove)]);
    Content {
        max_subject_bytes: section.get("max_subject_bytes", number(0..=65_535)).unwrap_or(256),
        max_media_bytes: section.get("max_media_bytes", number(0..=MAX_MESSAGE_BYTES)).unwrap_or(4096),
        media_types: section.list("media_types", media_type).unwrap_or_default(),
        on_excess: section.get("on_excess", on_excess).unwrap_or(OnExcess::Reject),
    }
}

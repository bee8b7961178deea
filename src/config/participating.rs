//! The `[participating]` table.

use super::reader::{Reads, Section};
use super::registrar::Expiry;
use super::values::{boolean, choice, number, parsed};
use crate::body::{Setting, SettingElements, Settings};

#[derive(Clone, Debug)]
pub struct Participating {
    pub mode: Mode,
    pub max_sessions: u32,
    /// The settings that hold for the user as a whole, and not for the client that published them (7.3.4.1.2).
    pub user_based: Settings,
    pub setting_elements: SettingElements,
    pub settings_expiry: Expiry,
    pub require_registration: bool,
    pub reliable_progress: bool,
    pub recording_notice: bool,
    /// The features that the standard lets a server do without.
    pub pre_established_sessions: bool,
    pub group_advertisement: bool,
    pub invited_parties: bool,
    pub privacy_setting: bool,
    pub crisis_handling: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    B2bua,
    Proxy,
}

impl Participating {
    pub(super) fn read(mut section: Section<'_>) -> Participating {
        const WEEK: u32 = 7 * 24 * 3600;
        Participating {
            mode: section.get("mode", choice(&[("b2bua", Mode::B2bua), ("proxy", Mode::Proxy)])).unwrap_or(Mode::B2bua),
            max_sessions: section.get("max_sessions", number(1..=1_000_000)).unwrap_or(4),
            user_based: read_settings_scope(&mut section),
            setting_elements: read_setting_elements(section.section("setting_elements")),
            settings_expiry: Expiry::read(&mut section, ["min_settings_expires", "max_settings_expires"], WEEK),
            require_registration: section.get("require_registration", boolean()).unwrap_or(false),
            reliable_progress: section.get("reliable_progress", boolean()).unwrap_or(false),
            recording_notice: section.get("recording_notice", boolean()).unwrap_or(false),
            pre_established_sessions: section.get("pre_established_sessions", boolean()).unwrap_or(true),
            group_advertisement: section.get("group_advertisement", boolean()).unwrap_or(true),
            invited_parties: section.get("invited_parties", boolean()).unwrap_or(true),
            privacy_setting: section.get("privacy_setting", boolean()).unwrap_or(true),
            crisis_handling: section.get("crisis_handling", boolean()).unwrap_or(true),
        }
    }
}

fn read_settings_scope(participating: &mut Section<'_>) -> Settings {
    let is_user_based =
        |section: &mut Section<'_>, key| section.get(key, choice(&[("client", false), ("user", true)])) == Some(true);
    if !participating.is_table("settings_scope") {
        return if is_user_based(participating, "settings_scope") { Settings::ALL } else { Settings::default() };
    }
    let mut table = participating.section("settings_scope");
    let user_based = Setting::NAMED.into_iter().filter(|(key, _)| is_user_based(&mut table, key));
    user_based.fold(Settings::default(), |selection, (_, setting)| selection.with(setting, Settings::SELECTED))
}

fn read_setting_elements(mut table: Section<'_>) -> SettingElements {
    let mut elements = SettingElements::default();
    for (key, setting) in Setting::NAMED {
        if let Some((namespace, path)) = table.get(key, element_path()) {
            elements.rename(setting, namespace, path);
        }
    }
    elements
}

fn element_path() -> impl Reads<(Option<String>, String)> {
    parsed("an element such as text-content, outer/inner or {urn:example}outer/inner", |text| {
        let (namespace, path) = match text.strip_prefix('{') {
            Some(rest) => rest.split_once('}').map(|(namespace, path)| (Some(namespace.to_owned()), path))?,
            None => (None, text),
        };
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || "-._".contains(letter))
        };
        path.split('/').all(is_name).then(|| (namespace, path.to_owned()))
    })
}

//! The PoC Service Settings that a client publishes (RFC 4354).

use super::error::BodyError;
use super::xml::Element;

const RFC_4354: &str = "urn:oma:params:xml:ns:poc:poc-settings";
const RELEASE_2: &str = "urn:oma:xml:poc:poc2.0-settings";

/// Each is off unless a client turns it on (7.3.1.14 step 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    AutomaticAnswer,
    SessionBarring,
    AlertBarring,
    SimultaneousSessions,
    IncludedMedia,
    ReferencedMedia,
    TextContent,
    Privacy,
}

/// A set of [`Setting`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings(u16);

impl Settings {
    pub const ALL: Settings = Settings(u16::MAX);

    pub fn has(self, setting: Setting) -> bool {
        self.0 & 1 << setting as u16 != 0
    }

    pub fn with(self, setting: Setting, is_on: bool) -> Settings {
        Settings(self.0 & !(1 << setting as u16) | u16::from(is_on) << setting as u16)
    }

    /// These settings, except that the `chosen` ones are as in `other`.
    pub fn taking(self, chosen: Settings, other: Settings) -> Settings {
        Settings(self.0 & !chosen.0 | other.0 & chosen.0)
    }
}

/// One `entity`: a client and its settings.
#[derive(Clone, Debug)]
pub struct ClientSettings {
    pub id: String,
    pub settings: Settings,
}

enum Value {
    /// The boolean attribute `active`.
    Active,
    Text {
        on: &'static str,
        off: &'static str,
    },
}

/// Where each setting stands below `entity`. The names in the release 2 namespace are our own.
const PLACES: [(Setting, &str, &[&str], Value); 8] = [
    (
        Setting::AutomaticAnswer,
        RFC_4354,
        &["am-settings", "answer-mode"],
        Value::Text { on: "automatic", off: "manual" },
    ),
    (Setting::SessionBarring, RFC_4354, &["isb-settings", "incoming-session-barring"], Value::Active),
    (Setting::AlertBarring, RFC_4354, &["ipab-settings", "incoming-personal-alert-barring"], Value::Active),
    (Setting::SimultaneousSessions, RFC_4354, &["sss-settings", "simultaneous-sessions-support"], Value::Active),
    (Setting::IncludedMedia, RELEASE_2, &["included-media-content"], Value::Active),
    (Setting::ReferencedMedia, RELEASE_2, &["referenced-media-content"], Value::Active),
    (Setting::TextContent, RELEASE_2, &["text-content"], Value::Active),
    (Setting::Privacy, RELEASE_2, &["privacy"], Value::Text { on: "id", off: "none" }),
];

/// The clients of a `poc-settings` document. Unknown elements are ignored; a known one with a bad value is an error.
pub fn client_settings(xml: &[u8]) -> Result<Vec<ClientSettings>, BodyError> {
    let root = Element::parse(xml)?;
    if !root.is(RFC_4354, "poc-settings") {
        return Err(BodyError("not a poc-settings document"));
    }
    root.children.iter().filter(|child| child.is(RFC_4354, "entity")).map(read_entity).collect()
}

fn read_entity(entity: &Element) -> Result<ClientSettings, BodyError> {
    let id = entity.attribute("id").ok_or(BodyError("entity without an id"))?.to_owned();
    let mut settings = Settings::default();
    for (setting, namespace, path, value) in &PLACES {
        if let Some(element) = path.iter().try_fold(entity, |parent, name| parent.child(namespace, name)) {
            settings =
                settings.with(*setting, is_on(element, value).ok_or(BodyError("setting with an unknown value"))?);
        }
    }
    Ok(ClientSettings { id, settings })
}

fn is_on(element: &Element, value: &Value) -> Option<bool> {
    match *value {
        Value::Active => match element.attribute("active")? {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        },
        Value::Text { on, off } => (element.text() == on || element.text() == off).then(|| element.text() == on),
    }
}

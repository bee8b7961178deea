//! The document in which a client publishes its settings (RFC 4354).

use super::error::BodyError;
use super::settings::{Setting, Settings};
use super::xml::{Element, boolean};

const RFC_4354: &str = "urn:oma:params:xml:ns:poc:poc-settings";
const RELEASE_2: &str = "urn:oma:xml:poc:poc2.0-settings";
/// An id is kept, and repeated in Reject-Contact.
const MAX_ID_BYTES: usize = 256;

/// One `entity`: a client and its settings.
#[derive(Clone, Debug)]
pub struct ClientSettings {
    pub id: String,
    pub settings: Settings,
}

#[derive(Clone, Debug)]
struct Place {
    namespace: String,
    /// Names from the child of `entity` down, with `/` between them.
    path: String,
}

/// Where each setting stands in the document.
#[derive(Clone, Debug)]
pub struct SettingElements([Place; Setting::NAMED.len()]);

impl Default for SettingElements {
    /// The names in the release 2 namespace are our own.
    fn default() -> Self {
        SettingElements(Setting::NAMED.map(|(_, setting)| {
            let (namespace, path) = match setting {
                Setting::AutomaticAnswer => (RFC_4354, "am-settings/answer-mode"),
                Setting::SessionBarring => (RFC_4354, "isb-settings/incoming-session-barring"),
                Setting::AlertBarring => (RFC_4354, "ipab-settings/incoming-personal-alert-barring"),
                Setting::SimultaneousSessions => (RFC_4354, "sss-settings/simultaneous-sessions-support"),
                Setting::InvitedParties => (RELEASE_2, "invited-parties-identity-information"),
                Setting::IncludedMedia => (RELEASE_2, "included-media-content"),
                Setting::ReferencedMedia => (RELEASE_2, "referenced-media-content"),
                Setting::TextContent => (RELEASE_2, "text-content"),
                Setting::PocBoxUse => (RELEASE_2, "poc-box-use"),
                Setting::Privacy => (RELEASE_2, "privacy"),
                Setting::IncomingConditionalBarring => (RELEASE_2, "incoming-condition-based-barring"),
                Setting::OutgoingConditionalBarring => (RELEASE_2, "outgoing-condition-based-barring"),
                Setting::MediaContentBarring => (RELEASE_2, "incoming-media-content-barring"),
                Setting::MediaStreamBarring => (RELEASE_2, "incoming-media-stream-barring"),
            };
            Place { namespace: namespace.to_owned(), path: path.to_owned() }
        }))
    }
}

impl SettingElements {
    /// Moves `setting` to `path`, and to `namespace` if there is one.
    pub(crate) fn rename(&mut self, setting: Setting, namespace: Option<String>, path: String) {
        let place = &mut self.0[setting as usize];
        *place = Place { namespace: namespace.unwrap_or_else(|| place.namespace.clone()), path };
    }
}

/// The clients of a `poc-settings` document, with `defaults` for what they leave out.
///
/// Unknown elements are ignored; a known one with a bad value is an error.
pub fn client_settings(
    xml: &[u8],
    elements: &SettingElements,
    defaults: Settings,
) -> Result<Vec<ClientSettings>, BodyError> {
    let root = Element::parse(xml)?;
    if !root.is(RFC_4354, "poc-settings") {
        return Err(BodyError("not a poc-settings document"));
    }
    let entities = root.children.iter().filter(|child| child.is(RFC_4354, "entity"));
    entities.map(|entity| read_entity(entity, elements, defaults)).collect()
}

fn read_entity(
    entity: &Element,
    elements: &SettingElements,
    mut settings: Settings,
) -> Result<ClientSettings, BodyError> {
    let id = entity.attribute("id").ok_or(BodyError("entity without an id"))?;
    if id.len() > MAX_ID_BYTES {
        return Err(BodyError("entity id longer than 256 bytes"));
    }
    for ((_, setting), Place { namespace, path }) in Setting::NAMED.into_iter().zip(&elements.0) {
        if let Some(element) = path.split('/').try_fold(entity, |parent, name| parent.child(namespace, name)) {
            settings =
                settings.with(setting, value(element, setting).ok_or(BodyError("setting with an unknown value"))?);
        }
    }
    Ok(ClientSettings { id: id.to_owned(), settings })
}

fn value(element: &Element, setting: Setting) -> Option<u8> {
    match element.attribute("active").filter(|_| setting.is_switch()).map(boolean) {
        Some(Some(true)) => setting.value_of(element.text()).or(Some(1)),
        Some(is_active) => is_active.map(u8::from),
        None => setting.value_of(element.text()),
    }
}

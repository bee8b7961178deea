//! The `[content]` table: text and media that an invitation carries.

use super::reader::Section;
use super::values::{boolean, choice, number, parsed, text};
use crate::sip::{HeaderKind, MAX_MESSAGE_BYTES};

#[derive(Clone, Debug)]
pub struct Content {
    pub max_subject_bytes: usize,
    pub max_media_bytes: usize,
    pub media_types: Vec<String>,
    pub on_excess: OnExcess,
    pub removed_headers: ContentHeaders,
    pub subscribers_may_add: bool,
    pub relay: Relay,
    pub emcs_rf: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnExcess {
    Reject,
    Remove,
}

/// What becomes of a reference whose disposition is `relay` (E.7.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relay {
    /// A B2BUA leaves it out, and a proxy leaves it in.
    Off,
    /// It passes as an ordinary reference.
    Strip,
    Allow,
}

/// Some of Subject, Alert-Info and Call-Info.
#[derive(Clone, Copy, Debug, Default)]
pub struct ContentHeaders(u8);

impl ContentHeaders {
    pub const ALL: [HeaderKind; 3] = [HeaderKind::Subject, HeaderKind::AlertInfo, HeaderKind::CallInfo];

    pub fn has(self, kind: HeaderKind) -> bool {
        self.0 & ContentHeaders::bit(kind) != 0
    }

    pub fn add(&mut self, kind: HeaderKind) {
        self.0 |= ContentHeaders::bit(kind);
    }

    fn bit(kind: HeaderKind) -> u8 {
        ContentHeaders::ALL.iter().position(|&known| known == kind).map_or(0, |place| 1 << place)
    }
}

impl Content {
    pub(super) fn read(mut section: Section<'_>) -> Content {
        let media_type = parsed("a media type such as image/png or image/*", |text| {
            let is_name = |name: &str| {
                !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._+*".contains(&byte))
            };
            text.split_once('/').filter(|(kind, subtype)| is_name(kind) && is_name(subtype)).map(|_| text.to_owned())
        });
        let on_excess = choice(&[("reject", OnExcess::Reject), ("remove", OnExcess::Remove)]);
        let relay = choice(&[("off", Relay::Off), ("strip", Relay::Strip), ("allow", Relay::Allow)]);
        let (headers, mut removed_headers) =
            (ContentHeaders::ALL.map(|kind| (kind.name(), kind)), ContentHeaders::default());
        section
            .list("remove_headers", choice(&headers))
            .into_iter()
            .flatten()
            .for_each(|kind| removed_headers.add(kind));
        let content = Content {
            max_subject_bytes: section.get("max_subject_bytes", number(0..=65_535)).unwrap_or(256),
            max_media_bytes: section.get("max_media_bytes", number(0..=MAX_MESSAGE_BYTES)).unwrap_or(4096),
            media_types: section.list("media_types", media_type).unwrap_or_default(),
            on_excess: section.get("on_excess", on_excess).unwrap_or(OnExcess::Reject),
            removed_headers,
            subscribers_may_add: section.get("subscribers_may_add", boolean()).unwrap_or(false),
            relay: section.get("relay", relay).unwrap_or(Relay::Off),
            emcs_rf: section.list("emcs_rf", text()).unwrap_or_default(),
        };
        if !content.emcs_rf.is_empty() && content.relay != Relay::Allow {
            section.mistake("emcs_rf", "needs content.relay = \"allow\"");
        }
        content
    }
}

//! The media that a `media-list` condition tells apart.

use std::ops::BitOr;

use super::fault::Fault;
use crate::body::xml::Element;

/// A set of kinds of media.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MediaKinds(u16);

impl MediaKinds {
    pub const NONE: MediaKinds = MediaKinds(0);
    pub const SPEECH: MediaKinds = MediaKinds(1);
    pub const PAGER_MESSAGE: MediaKinds = MediaKinds(1 << 1);
    pub const FILE: MediaKinds = MediaKinds(1 << 2);
    pub const GROUP_ADVERTISEMENT: MediaKinds = MediaKinds(1 << 3);
    /// These three have a bit for half duplex and the next for full duplex.
    pub const AUDIO: MediaKinds = MediaKinds(0b11 << 4);
    pub const VIDEO: MediaKinds = MediaKinds(0b11 << 6);
    pub const MESSAGE_SESSION: MediaKinds = MediaKinds(0b11 << 8);
    /// A stream that no element of a list can name.
    pub const OTHER: MediaKinds = MediaKinds(1 << 10);

    const HALF_DUPLEX: u16 = 0b01_0101 << 4;
    const FULL_DUPLEX: u16 = MediaKinds::HALF_DUPLEX << 1;
    const NAMED: [(&str, MediaKinds); 7] = [
        ("poc-speech", MediaKinds::SPEECH),
        ("audio", MediaKinds::AUDIO),
        ("video", MediaKinds::VIDEO),
        ("message-session", MediaKinds::MESSAGE_SESSION),
        ("pager-mode-message", MediaKinds::PAGER_MESSAGE),
        ("file-transfer", MediaKinds::FILE),
        ("group-advertisement", MediaKinds::GROUP_ADVERTISEMENT),
    ];

    /// Every kind that a condition can tell from the others.
    pub fn each() -> impl Iterator<Item = MediaKinds> {
        (0..=MediaKinds::OTHER.0.ilog2()).map(|bit| MediaKinds(1 << bit))
    }

    pub fn overlaps(self, other: MediaKinds) -> bool {
        self.0 & other.0 != 0
    }

    pub fn others(self) -> MediaKinds {
        MediaKinds(!self.0)
    }

    /// Only the half-duplex form of these kinds, or only the full-duplex one.
    pub fn in_duplex(self, is_half: bool) -> MediaKinds {
        MediaKinds(self.0 & !if is_half { MediaKinds::FULL_DUPLEX } else { MediaKinds::HALF_DUPLEX })
    }

    /// The kinds that the children of `list` name.
    pub(in crate::body) fn read(list: &Element) -> Result<MediaKinds, Fault> {
        Fault::unless_bare(list, &[])?;
        list.children.iter().try_fold(MediaKinds::NONE, |kinds, child| Ok(kinds | MediaKinds::read_one(child)?))
    }

    fn read_one(element: &Element) -> Result<MediaKinds, Fault> {
        if element.name == "all-media-except" {
            return MediaKinds::read(element).map(MediaKinds::others);
        }
        let named = MediaKinds::NAMED.iter().find(|(name, _)| *name == element.name);
        let (_, kind) = named.ok_or_else(|| Fault::unknown(element, &MediaKinds::NAMED.map(|(name, _)| name)))?;
        Fault::unless_bare(element, &[])?;
        let forms = element.children.iter().try_fold(MediaKinds::NONE, |forms, form| match form.name.as_str() {
            "half-duplex" | "full-duplex" => Ok(forms | kind.in_duplex(form.name == "half-duplex")),
            _ => Err(Fault::unknown(form, &["half-duplex", "full-duplex"])),
        })?;
        Ok(if element.children.is_empty() { *kind } else { forms })
    }
}

impl BitOr for MediaKinds {
    type Output = MediaKinds;

    fn bitor(self, other: MediaKinds) -> MediaKinds {
        MediaKinds(self.0 | other.0)
    }
}

impl FromIterator<MediaKinds> for MediaKinds {
    fn from_iter<I: IntoIterator<Item = MediaKinds>>(kinds: I) -> Self {
        kinds.into_iter().fold(MediaKinds::NONE, MediaKinds::bitor)
    }
}

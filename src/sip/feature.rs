//! Feature tags in Contact, Accept-Contact and Reject-Contact (RFC 3840 §9).

use super::chars::trim;
use super::params::{Param, Params};

/// A feature tag, by its name on the wire: `isfocus`, `+g.poc.talkburst`, `+sip.instance`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FeatureTag(pub &'static str);

impl FeatureTag {
    #[inline]
    pub fn names(self, param: &Param<'_>) -> bool {
        // Every spelling of a tag has the same last letter, and few other tags do.
        let (name, ours) = (param.name, self.0.as_bytes());
        name.last().map(u8::to_ascii_lowercase) == ours.last().map(u8::to_ascii_lowercase)
            && (name == ours || leaf(name).eq_ignore_ascii_case(leaf(ours)))
    }

    pub fn find<'a>(self, params: Params<'a>) -> Option<Param<'a>> {
        params.iter().find(|param| self.names(param))
    }

    /// Whether a boolean tag is there and not denied.
    pub fn is_set(self, params: Params<'_>) -> bool {
        let affirms = |value: &[u8]| match trim(value) {
            [b'!', denied @ ..] => !denied.eq_ignore_ascii_case(b"TRUE"),
            value => value.eq_ignore_ascii_case(b"TRUE"),
        };
        self.find(params)
            .is_some_and(|param| param.value.is_none() || param.unquoted().split(|&byte| byte == b',').any(affirms))
    }
}

/// Peers also write a tag of the `sip.` tree in full, with or without the `+`.
pub(super) fn leaf(name: &[u8]) -> &[u8] {
    let unsigned = name.strip_prefix(b"+").unwrap_or(name);
    match unsigned.split_at_checked(4) {
        Some((tree, leaf)) if tree.eq_ignore_ascii_case(b"sip.") => leaf,
        _ => name,
    }
}

//! The value of Content-Type (RFC 2045 §5.1), and matching it against Accept.

use crate::sip::{Params, split_once, trim};

pub const SDP: &str = "application/sdp";
pub const RESOURCE_LISTS: &str = "application/resource-lists+xml";
pub const POC_SETTINGS: &str = "application/poc-settings+xml";
pub const GROUP_ADVERTISEMENT: &str = "application/vnd.poc.group-advertisement+xml";
pub const SIPFRAG: &str = "message/sipfrag";
pub const EXTERNAL_BODY: &str = "message/external-body";

#[derive(Clone, Copy, Debug)]
pub struct MediaType<'a> {
    kind: &'a [u8],
    subtype: &'a [u8],
    params: Params<'a>,
}

impl<'a> MediaType<'a> {
    pub fn parse(value: &'a [u8]) -> Self {
        let (name, params) = Params::split(value);
        let (kind, subtype) = split_once(name, b'/').unwrap_or((name, &[]));
        MediaType { kind: trim(kind), subtype: trim(subtype), params }
    }

    /// Most values are not, and their first letter says so.
    #[inline]
    pub fn if_multipart(value: &'a [u8]) -> Option<Self> {
        matches!(trim(value), [b'm' | b'M', ..]).then(|| MediaType::parse(value)).filter(MediaType::is_multipart)
    }

    /// Whether type and subtype are `name`, whatever the letter case and parameters.
    pub fn is(&self, name: &str) -> bool {
        let (name, slash) = (name.as_bytes(), self.kind.len());
        name.len() == slash + 1 + self.subtype.len()
            && name[slash] == b'/'
            && self.subtype.eq_ignore_ascii_case(&name[slash + 1..])
            && self.kind.eq_ignore_ascii_case(&name[..slash])
    }

    /// Whether this range, such as `image/*`, includes `other`.
    pub fn covers(&self, other: &MediaType<'_>) -> bool {
        let covers = |range: &[u8], name| range == b"*" || range.eq_ignore_ascii_case(name);
        covers(self.kind, other.kind) && covers(self.subtype, other.subtype)
    }

    pub fn is_of_kind(&self, kind: &str) -> bool {
        self.kind.eq_ignore_ascii_case(kind.as_bytes())
    }

    pub fn is_multipart(&self) -> bool {
        self.is_of_kind("multipart")
    }

    pub fn charset(&self) -> Option<&'a [u8]> {
        self.params.get("charset").map(|param| param.unquoted())
    }

    pub fn boundary(&self) -> Option<&'a [u8]> {
        self.params.get("boundary").map(|param| param.unquoted()).filter(|boundary| !boundary.is_empty())
    }
}

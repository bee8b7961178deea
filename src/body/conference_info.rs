//! Writing the document that tells who is in a session (RFC 4575 §5).

use quick_xml::escape::escape;

use crate::sip::{Piece, WriteSip, Written};

pub const CONFERENCE_INFO: &str = "application/conference-info+xml";

/// The `status` of a user's endpoint (§5.7.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EndpointStatus {
    Alerting,
    DialingIn,
    Connected,
    OnHold,
    Disconnected,
}

impl EndpointStatus {
    fn name(self) -> &'static str {
        match self {
            EndpointStatus::Alerting => "alerting",
            EndpointStatus::DialingIn => "dialing-in",
            EndpointStatus::Connected => "connected",
            EndpointStatus::OnHold => "on-hold",
            EndpointStatus::Disconnected => "disconnected",
        }
    }
}

/// All but the users.
pub struct ConferenceInfo<'a> {
    pub entity: &'a [u8],
    pub version: u32,
    /// Whether it holds only the users who have changed.
    pub is_partial: bool,
    pub user_count: usize,
}

impl ConferenceInfo<'_> {
    /// `users` are elements that [`write_user`] has made.
    pub fn write(&self, out: &mut Vec<u8>, users: impl Piece) {
        let state = if self.is_partial { "partial" } else { "full" };
        out.put("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n");
        out.put((r#"<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity=""#, uri(self.entity)));
        out.put((r#"" state=""#, state, r#"" version=""#, self.version, "\">\r\n"));
        out.put(("<conference-state><user-count>", self.user_count, "</user-count></conference-state>\r\n"));
        out.put((r#"<users state=""#, state, "\">\r\n", users, "</users>\r\n</conference-info>\r\n"));
    }
}

/// Appends one `user`. Without a status, it takes the user out of the subscriber's list.
pub fn write_user(out: &mut Vec<u8>, entity: &[u8], name: Option<&str>, status: Option<EndpointStatus>) {
    out.put((r#"<user entity=""#, uri(entity)));
    let Some(status) = status else { return out.put("\" state=\"deleted\"/>\r\n") };
    out.put(("\" state=\"full\">", name.map(|name| ("<display-text>", text(name), "</display-text>"))));
    out.put((r#"<endpoint entity=""#, uri(entity), r#""><status>"#, status.name(), "</status></endpoint></user>\r\n"));
}

/// The schema's `anyURI` has no place for the brackets of an IPv6 address in a URI without `//`.
fn uri(uri: &[u8]) -> impl Piece {
    Written(move |out: &mut Vec<u8>| {
        for &byte in uri {
            match byte {
                b'&' => out.put("&amp;"),
                b'"' | b'<' | b'>' | b'[' | b']' | b'#' | ..=b' ' | 0x7f.. => out.put(format!("%{byte:02X}").as_str()),
                _ => out.push(byte),
            }
        }
    })
}

/// XML has no way at all to write some characters.
fn text(text: &str) -> impl Piece {
    Written(move |out: &mut Vec<u8>| {
        let is_forbidden = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
        text.split(is_forbidden).for_each(|run| out.put(&*escape(run)));
    })
}

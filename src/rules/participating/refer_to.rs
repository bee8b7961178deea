//! What a REFER asks for (RFC 3515 §2.1, RFC 5368).

use crate::body::{Part, recipients};
use crate::rules::content::is_list;
use crate::rules::seal::Seal;
use crate::rules::vocabulary::{SessionType, not_allowed};
use crate::sip::{HeaderKind, Message, NameAddr, Params, Piece, Scheme, Status, Uri, WriteSip, Written, unescape};
use crate::stack::Refusal;

/// The headers that count in the URI. Any other could claim an identity, a route or a priority (RFC 3261 §19.1.5).
pub const EMBEDDABLE: [HeaderKind; 10] = [
    HeaderKind::AnswerMode,
    HeaderKind::PrivAnswerMode,
    HeaderKind::PAlertingMode,
    HeaderKind::Priority,
    HeaderKind::Privacy,
    HeaderKind::AcceptContact,
    HeaderKind::RejectContact,
    HeaderKind::Subject,
    HeaderKind::AlertInfo,
    HeaderKind::CallInfo,
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    /// To start or join the session that the URI names.
    Join,
    /// To invite one user, or those on a list.
    Invite,
    /// To take the referrer, or another user, out of a session.
    Remove,
}

#[derive(Clone, Copy)]
pub struct ReferTo<'a> {
    pub uri: Uri<'a>,
    /// The part that a `cid` URI names.
    pub list: Option<Part<'a>>,
    pub intent: Intent,
}

impl<'a> ReferTo<'a> {
    pub fn of(refer: Message<'a>) -> Result<Self, Refusal<'static>> {
        let malformed = |cause| Refusal::because(Status::BAD_REQUEST, cause);
        let mut values = refer.lines().all(HeaderKind::ReferTo).map(|header| header.value());
        let (Some(value), None) = (values.next(), values.next()) else {
            return Err(malformed("not exactly one Refer-To"));
        };
        // A peer that leaves out the brackets still means the parameters to be the URI's.
        let name = if value.contains(&b'<') {
            NameAddr::parse(value).map(|name| (name.uri, name.params))
        } else {
            Some((value, Params::default()))
        };
        let (uri, params) =
            name.and_then(|(uri, params)| Some((Uri::parse(uri)?, params))).ok_or(malformed("malformed Refer-To"))?;
        let mut refer_to = ReferTo { uri, list: None, intent: Intent::Invite };
        let removes = match uri.scheme {
            Scheme::Sip | Scheme::Tel => removes(&uri, params)?,
            Scheme::Other if uri.text[..uri.text.len() - uri.user.len()].eq_ignore_ascii_case(b"cid:") => {
                let list = refer_to
                    .list
                    .insert(listed(refer, uri.user).ok_or(malformed("Refer-To names no list in the body"))?);
                list_removes(list)?
            }
            // A 416 would end the dialog (RFC 5057 §5.1).
            _ => return Err(not_allowed("a Refer-To that is not a SIP, tel or cid URI")),
        };
        let names_a_session = SessionType::in_uri(&uri).is_some_and(|kind| kind != SessionType::OneToOne);
        refer_to.intent = if removes {
            Intent::Remove
        } else if names_a_session {
            Intent::Join
        } else {
            Intent::Invite
        };
        Ok(refer_to)
    }

    /// The values of the header `kind` that the URI embeds.
    pub fn embedded(&self, kind: HeaderKind) -> impl Iterator<Item = Vec<u8>> + use<'a> {
        self.uri.header_pairs().filter(move |(name, _)| kind_named(name) == kind).map(|(_, value)| plain(value))
    }

    /// The URI, or the one that it stands for if it is a Contact of ours.
    pub fn target(&self, seal: &Seal) -> Vec<u8> {
        let resolved = seal.resolve(&self.uri);
        resolved.as_deref().and_then(Uri::parse).unwrap_or(self.uri).as_target().to_vec()
    }

    /// The value to send on: in brackets, with the method where every peer finds it, and with its headers escaped.
    pub fn onward(self, seal: &Seal) -> Vec<u8> {
        let removes_one = self.intent == Intent::Remove && self.list.is_none();
        let mut out = ("<", &self.target(seal)[..], removes_one.then_some(";method=BYE")).to_vec();
        let kept = self
            .uri
            .header_pairs()
            .filter(|(name, _)| self.intent != Intent::Remove && EMBEDDABLE.contains(&kind_named(name)));
        for (index, (name, value)) in kept.enumerate() {
            out.put((if index == 0 { "?" } else { "&" }, escaped(name), "=", escaped(value)));
        }
        out.put(">");
        out
    }
}

fn plain(text: &[u8]) -> Vec<u8> {
    unescape(text).map(|(byte, _)| if byte.is_ascii_control() { b' ' } else { byte }).collect()
}

fn kind_named(name: &[u8]) -> HeaderKind {
    HeaderKind::from_name(&plain(name))
}

/// Whether the method is BYE. Peers put it in the URI, in its headers or after it.
fn removes(uri: &Uri<'_>, params: Params<'_>) -> Result<bool, Refusal<'static>> {
    let embedded = || uri.header_pairs().find(|(name, _)| name.eq_ignore_ascii_case(b"method")).map(|(_, value)| value);
    match uri.param("method").or_else(embedded).or_else(|| params.get("method").map(|method| method.unquoted())) {
        None | Some(b"INVITE") => Ok(false),
        Some(b"BYE") => Ok(true),
        Some(_) => Err(not_allowed("a method in Refer-To other than INVITE or BYE")),
    }
}

fn list_removes(list: &Part<'_>) -> Result<bool, Refusal<'static>> {
    let entries = recipients(&list.xml())?;
    let uris = || entries.iter().filter_map(|entry| Uri::parse(entry.uri.as_bytes()));
    let removed = uris()
        .try_fold(0, |count, uri| removes(&uri, Params::default()).map(|removes| count + usize::from(removes)))?;
    if removed == 0 || removed == uris().count() {
        Ok(removed > 0)
    } else {
        Err(not_allowed("a list that both invites and removes"))
    }
}

/// The list whose Content-ID is `id` (RFC 2392 §2).
fn listed<'a>(refer: Message<'a>, id: &[u8]) -> Option<Part<'a>> {
    let is_named = |part: &Part<'_>| {
        let own = if part.head.is_empty() {
            refer.header("Content-ID").map(|header| header.value())
        } else {
            part.header("Content-ID")
        };
        own.is_some_and(|own| {
            own.iter().copied().filter(|byte| !b"<>".contains(byte)).eq(unescape(id).map(|(byte, _)| byte))
        })
    };
    Part::of(refer).find(|part| is_list(part) && is_named(part))
}

/// A name or value of a URI's header, with only the characters that RFC 3261 §25.1 allows there.
fn escaped(text: &[u8]) -> impl Piece + '_ {
    Written(move |out: &mut Vec<u8>| {
        let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
        for (byte, _) in unescape(text) {
            if byte.is_ascii_alphanumeric() || b"-_.!~*'()[]/?:+$".contains(&byte) {
                out.push(byte);
            } else {
                out.extend([b'%', digit(byte >> 4), digit(byte & 15)]);
            }
        }
    })
}

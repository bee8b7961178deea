//! The INVITE that a REFER stands for.
//!
//! It is never sent. It lets 7.3.1.1 and 7.2.2.1 run as they do for an INVITE.

use super::pre_established::Traits;
use super::refer_to::{EMBEDDABLE, ReferTo};
use crate::body::{Part, RESOURCE_LISTS, SDP, write_list_of_one};
use crate::rules::content::{is_media, is_recipient_list};
use crate::rules::vocabulary::{FDCFO, copy_tags};
use crate::sip::{HeaderKind, Message, Params, Piece, WriteSip};
use crate::stack::Hex;

/// Of the headers that Refer-To may embed, these also count on the REFER itself.
const ON_THE_REFER: [HeaderKind; 4] =
    [HeaderKind::PrivAnswerMode, HeaderKind::PAlertingMode, HeaderKind::Priority, HeaderKind::Privacy];

pub struct ReferredInvite<'a> {
    pub refer: Message<'a>,
    pub refer_to: ReferTo<'a>,
    pub traits: &'a Traits,
    /// The client's, as last agreed.
    pub sdp: &'a [u8],
    /// Whether the Pre-established Session has Official Government Use.
    pub is_government: bool,
    /// Whether the URI is a user's, who goes on a list for the conference factory.
    pub lists_the_uri: bool,
}

impl ReferredInvite<'_> {
    /// `boundary` must be one that the client cannot guess.
    pub fn invite(&self, boundary: Hex) -> Vec<u8> {
        let ReferredInvite { refer, refer_to, traits, .. } = *self;
        let mut out = b"INVITE sip:referred.invalid SIP/2.0\r\nCSeq: 1 INVITE\r\n".to_vec();
        out.header(HeaderKind::Via, refer.via().text);
        for kind in [HeaderKind::From, HeaderKind::To, HeaderKind::CallId, HeaderKind::AcceptLanguage] {
            out.copy_headers(refer.lines(), kind);
        }
        out.put(traits.is_release_1.then_some("User-Agent: PoC-client/OMA1.0\r\n"));
        let tags = if refer.has(HeaderKind::Contact) { refer.contact_params().text() } else { &traits.contact_params };
        out.line_with(|line| {
            line.put(("Contact: <sip:referred.invalid>", tags));
            copy_tags(line, Params::split(&traits.contact_params).1, &[FDCFO]);
        });
        for kind in EMBEDDABLE {
            if refer_to.embedded(kind).map(|value| out.header(kind, &value[..])).count() == 0
                && ON_THE_REFER.contains(&kind)
            {
                out.copy_headers(refer.lines(), kind);
            }
        }
        let says_privacy = refer.has(HeaderKind::Privacy) || refer_to.embedded(HeaderKind::Privacy).next().is_some();
        out.put((traits.is_private && !says_privacy).then_some("Privacy: id\r\n"));
        if self.is_government && !traits.priorities.is_empty() {
            out.put(&traits.priorities[..]);
        } else {
            out.copy_headers(refer.lines(), HeaderKind::ResourcePriority);
        }
        out.put(("Content-Type: multipart/mixed;boundary=", boundary, "\r\n\r\n"));
        self.write_body(&mut out, boundary);
        out
    }

    fn write_body(&self, out: &mut Vec<u8>, boundary: Hex) {
        const LIST: (&str, &str, &str) =
            ("Content-Type: ", RESOURCE_LISTS, "\r\nContent-Disposition: recipient-list\r\n\r\n");
        let next = ("\r\n--", boundary, "\r\n");
        out.put(("--", boundary, "\r\nContent-Type: ", SDP, "\r\n\r\n", self.sdp));
        let body = Part::of(self.refer);
        if self.lists_the_uri {
            out.put((next, LIST));
            write_list_of_one(out, &String::from_utf8_lossy(&self.refer_to.uri.as_target().to_vec()));
        } else if let Some(list) = self.refer_to.list.or_else(|| body.find(is_recipient_list)) {
            out.put((next, LIST, list.content));
        }
        _ = body.for_each_leaf(|part| {
            if is_media(&part) {
                out.put((next, part.head));
                if part.head.is_empty() {
                    out.header(HeaderKind::ContentType, part.content_type);
                    out.copy_headers(self.refer.lines(), HeaderKind::ContentDisposition);
                    out.put("\r\n");
                }
                out.put(part.content);
            }
        });
        out.put(("\r\n--", boundary, "--\r\n"));
    }
}

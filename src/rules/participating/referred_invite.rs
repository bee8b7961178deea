//! The INVITE that a REFER over a Pre-established Session stands for.
//!
//! It is never sent. It lets 7.3.1.1 run as it does for an INVITE, and only the headers listed here get into it.

use super::pre_established::Traits;
use super::refer_to::ReferTo;
use crate::body::{Part, RESOURCE_LISTS, SDP, write_list_of_one};
use crate::rules::content::{is_media, is_recipient_list};
use crate::sip::{HeaderKind, Message, Piece, WriteSip};
use crate::stack::Hex;

/// The headers that count in the Refer-To URI, each with whether it counts on the REFER if the URI has none.
const EMBEDDED: [(HeaderKind, bool); 8] = [
    (HeaderKind::AnswerMode, false),
    (HeaderKind::PrivAnswerMode, true),
    (HeaderKind::PAlertingMode, true),
    (HeaderKind::Priority, true),
    (HeaderKind::AcceptContact, false),
    (HeaderKind::Subject, false),
    (HeaderKind::AlertInfo, false),
    (HeaderKind::CallInfo, false),
];

pub struct Referred<'a> {
    pub refer: Message<'a>,
    pub refer_to: ReferTo<'a>,
    pub traits: &'a Traits,
    /// The client's, as last agreed.
    pub sdp: &'a [u8],
    /// Whether the URI is a user's, who goes on a list for the conference factory.
    pub lists_the_uri: bool,
}

impl Referred<'_> {
    /// `boundary` must be one that the client cannot guess.
    pub fn invite(&self, boundary: Hex) -> Vec<u8> {
        let Referred { refer, refer_to, traits, .. } = *self;
        let mut out = b"INVITE sip:referred.invalid SIP/2.0\r\nCSeq: 1 INVITE\r\n".to_vec();
        out.header(HeaderKind::Via, refer.via().text);
        for kind in
            [HeaderKind::From, HeaderKind::To, HeaderKind::CallId, HeaderKind::Privacy, HeaderKind::AcceptLanguage]
        {
            out.copy_headers(refer.lines(), kind);
        }
        let tags = if refer.has(HeaderKind::Contact) { refer.contact_params().text() } else { &traits.contact_params };
        out.header(HeaderKind::Contact, ("<sip:referred.invalid>", tags));
        for (kind, counts_on_refer) in EMBEDDED {
            if refer_to.embedded(kind).map(|value| out.header(kind, &value[..])).count() == 0 && counts_on_refer {
                out.copy_headers(refer.lines(), kind);
            }
        }
        out.put(&traits.priorities[..]);
        if traits.priorities.is_empty() {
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

//! A final response that needs no state and no allocation.

use crate::body::BodyError;
use crate::sip::{HeaderKind, Message, Piece, Quoted, Status, WriteSip, Written};

pub const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, PUBLISH";
pub const SUPPORTED: [&str; 6] = ["timer", "100rel", "norefersub", "recipient-list-invite", "answermode", "pref"];
pub const ACCEPT: &str = "application/sdp, multipart/mixed, application/resource-lists+xml";

#[derive(Clone, Copy)]
pub struct Refusal<'a> {
    pub status: Status,
    pub detail: Detail<'a>,
}

/// The header that explains a status.
#[derive(Clone, Copy)]
pub enum Detail<'a> {
    None,
    /// A Warning whose text is these two parts.
    Warning(&'static str, &'a [u8]),
    Text(HeaderKind, &'static str),
    Number(HeaderKind, u32),
    /// Accept, with these types besides the usual ones.
    Accept(&'a [String]),
    /// Unsupported, with the options in this header of the request that we lack.
    Unsupported(Message<'a>, HeaderKind),
    /// All that an OPTIONS asks for.
    Capabilities,
}

impl<'a> Refusal<'a> {
    pub const OVERLOADED: Self = Refusal::with(Status::SERVICE_UNAVAILABLE, Detail::Number(HeaderKind::RetryAfter, 1));

    pub const fn with(status: Status, detail: Detail<'a>) -> Self {
        Refusal { status, detail }
    }

    pub const fn because(status: Status, text: &'static str) -> Self {
        Refusal { status, detail: Detail::Warning(text, &[]) }
    }

    /// The headers and the empty body.
    pub(super) fn rest(self, domain: &'a str, product: &'a str) -> impl Piece + 'a {
        (
            Written(move |out: &mut Vec<u8>| self.detail.write(out, domain)),
            "Server: ",
            product,
            "\r\nContent-Length: 0\r\n\r\n",
        )
    }
}

impl From<Status> for Refusal<'_> {
    fn from(status: Status) -> Self {
        Refusal { status, detail: Detail::None }
    }
}

impl From<BodyError> for Refusal<'_> {
    fn from(BodyError(cause): BodyError) -> Self {
        Refusal::because(Status::BAD_REQUEST, cause)
    }
}

impl Detail<'_> {
    /// Appends the header; `agent` signs a Warning.
    pub fn write(&self, out: &mut Vec<u8>, agent: &str) {
        match *self {
            Detail::None => {}
            Detail::Warning(text, more) => {
                out.header(HeaderKind::Warning, ("399 ", agent, " ", Quoted(text.bytes().chain(more.iter().copied()))));
            }
            Detail::Text(kind, text) => out.header(kind, text),
            Detail::Number(kind, number) => out.header(kind, number),
            Detail::Accept(types) => {
                list(out, HeaderKind::Accept, [ACCEPT].into_iter().chain(types.iter().map(String::as_str)))
            }
            Detail::Unsupported(request, kind) => {
                list(out, HeaderKind::Unsupported, Detail::unsupported(request, kind))
            }
            Detail::Capabilities => {
                out.header(HeaderKind::Allow, ALLOW);
                out.header(HeaderKind::Accept, ACCEPT);
                list(out, HeaderKind::Supported, SUPPORTED.into_iter());
            }
        }
    }

    /// The options in the header `kind` that we lack.
    pub fn unsupported(request: Message<'_>, kind: HeaderKind) -> impl Iterator<Item = &[u8]> {
        request
            .items(kind)
            .filter(|option| !SUPPORTED.iter().any(|known| option.eq_ignore_ascii_case(known.as_bytes())))
    }
}

fn list(out: &mut Vec<u8>, kind: HeaderKind, items: impl Iterator<Item = impl Piece>) {
    out.line_with(|out| {
        out.put((kind.name(), ":"));
        items.enumerate().for_each(|(index, item)| out.put((if index == 0 { " " } else { ", " }, item)));
    });
}

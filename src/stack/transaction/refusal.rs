//! A final response that needs no state and no allocation.

use crate::body::BodyError;
use crate::config::Algorithm;
use crate::sip::{HeaderKind, Message, ParseError, Piece, Quoted, Status, WriteSip, Written};
use crate::stack::base::Hex;

pub const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, REFER, SUBSCRIBE, NOTIFY, MESSAGE";
pub const ALLOW_OUTSIDE_DIALOGS: &str =
    "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, REFER, SUBSCRIBE, NOTIFY, MESSAGE, PUBLISH, REGISTER";
const SUPPORTED: [&str; 9] = [
    "timer",
    "100rel",
    "norefersub",
    "recipient-list-invite",
    "recipient-list-message",
    "multiple-refer",
    "answermode",
    "pref",
    "path",
];
/// The application has the last word on this one, so it is not advertised.
const RESOURCE_PRIORITY: &str = "resource-priority";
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
    /// A Warning whose text is these three parts.
    Warning(&'static str, &'a [u8], &'static str),
    Text(HeaderKind, &'static str),
    Number(HeaderKind, u32),
    /// Accept, with these types besides the usual ones.
    Accept(&'a [String]),
    /// Unsupported, with the options in this header of the request that we lack.
    Unsupported(Message<'a>, HeaderKind),
    /// The warnings of a response on another leg.
    WarningsOf(Message<'a>),
    /// All that an OPTIONS asks for.
    Capabilities,
    /// Accept-Resource-Priority (RFC 4412 §3.2).
    Priorities(&'a [String]),
    Challenge(Challenge<'a>),
}

/// A digest challenge for each algorithm (RFC 8760 §2.3).
#[derive(Clone, Copy)]
pub struct Challenge<'a> {
    pub nonce: [u64; 3],
    pub algorithms: &'a [Algorithm],
    pub is_from_proxy: bool,
    pub is_stale: bool,
}

impl Challenge<'_> {
    fn write(&self, out: &mut Vec<u8>, realm: &str) {
        let name = if self.is_from_proxy { "Proxy-Authenticate" } else { "WWW-Authenticate" };
        let [a, b, c] = self.nonce.map(Hex);
        for algorithm in self.algorithms {
            let rest = ("\", algorithm=", algorithm.name(), ", qop=\"auth\"", self.is_stale.then_some(", stale=true"));
            out.line((name, ": Digest realm=\"", realm, "\", nonce=\"", (a, b, c), rest));
        }
    }
}

impl<'a> Refusal<'a> {
    pub const OVERLOADED: Self = Refusal::with(Status::SERVICE_UNAVAILABLE, Detail::Number(HeaderKind::RetryAfter, 1));

    pub const fn with(status: Status, detail: Detail<'a>) -> Self {
        Refusal { status, detail }
    }

    pub const fn because(status: Status, text: &'static str) -> Self {
        Refusal { status, detail: Detail::Warning(text, &[], "") }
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

impl From<ParseError> for Refusal<'_> {
    fn from(error: ParseError) -> Self {
        Refusal::because(Status(error.status()), error.cause())
    }
}

impl Detail<'_> {
    /// Appends the header; `agent` signs a Warning, and is the realm of a challenge.
    pub fn write(&self, out: &mut Vec<u8>, agent: &str) {
        match *self {
            Detail::None => {}
            Detail::Warning(start, middle, end) => {
                let text = start.bytes().chain(middle.iter().copied()).chain(end.bytes());
                out.header(HeaderKind::Warning, ("399 ", agent, " ", Quoted(text)));
            }
            Detail::Text(kind, text) => out.header(kind, text),
            Detail::Number(kind, number) => out.header(kind, number),
            Detail::Accept(types) => list(out, "Accept", [ACCEPT].into_iter().chain(types.iter().map(String::as_str))),
            Detail::Unsupported(request, kind) => list(out, "Unsupported", Detail::unsupported(request, kind)),
            Detail::WarningsOf(response) => out.copy_headers(response.lines(), HeaderKind::Warning),
            Detail::Priorities(values) => list(out, "Accept-Resource-Priority", values.iter().map(String::as_str)),
            Detail::Challenge(challenge) => challenge.write(out, agent),
            Detail::Capabilities => {
                out.header(HeaderKind::Allow, ALLOW_OUTSIDE_DIALOGS);
                out.header(HeaderKind::Accept, ACCEPT);
                list(out, "Supported", SUPPORTED.into_iter());
            }
        }
    }

    /// The text of its Warning, if it has one of its own.
    pub fn warning(&self) -> [&[u8]; 3] {
        if let Detail::Warning(start, middle, end) = self {
            [start.as_bytes(), middle, end.as_bytes()]
        } else {
            [&[]; 3]
        }
    }

    /// The options in the header `kind` that we lack.
    pub fn unsupported(request: Message<'_>, kind: HeaderKind) -> impl Iterator<Item = &[u8]> {
        request.items(kind).filter(|option| {
            !SUPPORTED.iter().chain([&RESOURCE_PRIORITY]).any(|known| option.eq_ignore_ascii_case(known.as_bytes()))
        })
    }
}

fn list(out: &mut Vec<u8>, name: &str, items: impl Iterator<Item = impl Piece>) {
    out.line_with(|out| {
        out.put((name, ":"));
        items.enumerate().for_each(|(index, item)| out.put((if index == 0 { " " } else { ", " }, item)));
    });
}

//! The headers that talkburst looks for, and recognising their names in one table look-up.

use super::scan::{Lanes, LineStart};

macro_rules! header_kinds {
    ($($variant:ident $name:literal $($compact:literal)?,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub enum HeaderKind {
            Other,
            $($variant,)*
        }

        const SPELLINGS: &[(&str, HeaderKind)] =
            &[$(($name, HeaderKind::$variant), $(($compact, HeaderKind::$variant),)?)*];

        impl HeaderKind {
            pub const COUNT: usize = 1 + [$($name),*].len();

            #[inline]
            pub fn name(self) -> &'static str {
                match self {
                    HeaderKind::Other => "",
                    $(HeaderKind::$variant => $name,)*
                }
            }
        }
    };
}

header_kinds! {
    Via "Via" "v",
    From "From" "f",
    To "To" "t",
    CallId "Call-ID" "i",
    CSeq "CSeq",
    ContentLength "Content-Length" "l",
    MaxForwards "Max-Forwards",
    Accept "Accept",
    AcceptContact "Accept-Contact" "a",
    AcceptEncoding "Accept-Encoding",
    AcceptLanguage "Accept-Language",
    AlertInfo "Alert-Info",
    Allow "Allow",
    AllowEvents "Allow-Events" "u",
    AnswerMode "Answer-Mode",
    Authorization "Authorization",
    CallInfo "Call-Info",
    Contact "Contact" "m",
    ContentDisposition "Content-Disposition",
    ContentEncoding "Content-Encoding" "e",
    ContentType "Content-Type" "c",
    Event "Event" "o",
    Expires "Expires",
    Identity "Identity" "y",
    MinExpires "Min-Expires",
    MinSe "Min-SE",
    PAlertingMode "P-Alerting-Mode",
    PAnswerState "P-Answer-State",
    PAssertedIdentity "P-Asserted-Identity",
    Path "Path",
    PPreferredIdentity "P-Preferred-Identity",
    PServedUser "P-Served-User",
    PTalkburstDone "P-Talkburst-Done",
    PTalkburstMedia "P-Talkburst-Media",
    Priority "Priority",
    Privacy "Privacy",
    PrivAnswerMode "Priv-Answer-Mode",
    ProxyAuthorization "Proxy-Authorization",
    ProxyRequire "Proxy-Require",
    RAck "RAck",
    RecordRoute "Record-Route",
    ReferSub "Refer-Sub",
    ReferTo "Refer-To" "r",
    ReferredBy "Referred-By" "b",
    RejectContact "Reject-Contact" "j",
    RequestDisposition "Request-Disposition" "d",
    Require "Require",
    ResourcePriority "Resource-Priority",
    RetryAfter "Retry-After",
    Route "Route",
    RSeq "RSeq",
    Server "Server",
    SessionExpires "Session-Expires" "x",
    SipETag "SIP-ETag",
    SipIfMatch "SIP-If-Match",
    Subject "Subject" "s",
    SubscriptionState "Subscription-State",
    Supported "Supported" "k",
    Timestamp "Timestamp",
    Unsupported "Unsupported",
    UserAgent "User-Agent",
    Warning "Warning",
}

const _: () = assert!(HeaderKind::COUNT <= u64::BITS as usize, "a set of kinds is one u64");

/// One way to write a known name.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Spelling {
    /// With its colon.
    text: LineStart,
    /// The bits of a line's start that must be as in `text`: all up to the colon, but for the case of letters.
    significant: LineStart,
}

impl HeaderKind {
    /// The kind of the token `name`, in any letter case and in compact form.
    #[inline]
    pub fn from_name(name: &[u8]) -> HeaderKind {
        let [first, .., last] = *name else { return HeaderKind::from_letter(name) };
        let known = usize::from(SLOTS[slot((u16::from_le_bytes([first, name[1]]), last), name.len(), MULTIPLIER)]);
        let text = KINDS[known].name().as_bytes();
        if text == name || text.eq_ignore_ascii_case(name) { KINDS[known] } else { HeaderKind::Other }
    }

    fn from_letter(name: &[u8]) -> HeaderKind {
        let is_it = |(spelling, _): &&(&str, HeaderKind)| spelling.as_bytes().eq_ignore_ascii_case(name);
        SPELLINGS.iter().find(is_it).map_or(HeaderKind::Other, |(_, kind)| *kind)
    }

    /// The kind of a line whose first colon is at `colon`, if that follows a known name at once.
    #[inline(always)]
    pub(super) fn known_at(lanes: impl Lanes, line: &LineStart, colon: usize) -> Option<HeaderKind> {
        let (start, last) = (u16::from_le_bytes([line[0], line[1]]), line[colon.wrapping_sub(1) % line.len()]);
        let known = usize::from(SLOTS[slot((start, last), colon, MULTIPLIER)]);
        lanes.agree(line, &KNOWN[known].text, &KNOWN[known].significant).then_some(KINDS[known])
    }

    #[inline(always)]
    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

/// The spare entries of these two spare a bounds check. They match only line feeds, which no sound line has.
static KNOWN: [Spelling; 1 << u8::BITS] = {
    let mut known = [Spelling { text: [b'\n'; _], significant: [0xff; _] }; _];
    let mut index = 0;
    while index < SPELLINGS.len() {
        let (name, Spelling { text, significant }) = (SPELLINGS[index].0.as_bytes(), &mut known[index]);
        let mut at = 0;
        while at < text.len() {
            text[at] = if at < name.len() { name[at] } else { b':' };
            significant[at] = if at > name.len() {
                0
            } else if text[at].is_ascii_alphabetic() {
                !0x20
            } else {
                0xff
            };
            at += 1;
        }
        index += 1;
    }
    known
};

static KINDS: [HeaderKind; 1 << u8::BITS] = {
    let (mut kinds, mut index) = ([HeaderKind::Other; _], 0);
    while index < SPELLINGS.len() {
        kinds[index] = SPELLINGS[index].1;
        index += 1;
    }
    kinds
};

const SLOT_BITS: u32 = 10;

/// The length, the first two bytes of the line and the last of the name tell all known names apart.
#[inline(always)]
const fn slot((start, last): (u16, u8), len: usize, multiplier: u32) -> usize {
    let key = (start as u32 ^ (last as u32) << 16) & !0x0020_2020;
    (key.wrapping_add((len as u32) << 24).wrapping_mul(multiplier) >> (u32::BITS - SLOT_BITS)) as usize
}

/// Each spelling's index at its slot, unless two collide.
const fn slots(multiplier: u32) -> Option<[u8; 1 << SLOT_BITS]> {
    let mut slots = [u8::MAX; 1 << SLOT_BITS];
    let mut index = 0;
    while index < SPELLINGS.len() {
        let name = SPELLINGS[index].0.as_bytes();
        let second = if name.len() > 1 { name[1] } else { b':' };
        let slot = slot((u16::from_le_bytes([name[0], second]), name[name.len() - 1]), name.len(), multiplier);
        if slots[slot] != u8::MAX {
            return None;
        }
        slots[slot] = index as u8;
        index += 1;
    }
    Some(slots)
}

/// The compiler searches for a multiplier that makes the hash perfect.
const MULTIPLIER: u32 = {
    const STEP: u32 = 0x9e37_79b9;
    let (mut multiplier, mut tries) = (STEP, 0);
    while slots(multiplier).is_none() {
        assert!(tries < 1000, "two names have the same length and letters in `slot`");
        (multiplier, tries) = (multiplier.wrapping_mul(STEP), tries + 1);
    }
    multiplier
};

static SLOTS: [u8; 1 << SLOT_BITS] = slots(MULTIPLIER).unwrap();

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_known_in_any_case_and_near_misses_are_not() {
        for &(name, kind) in SPELLINGS {
            for spelling in [name.to_owned(), name.to_uppercase(), name.to_lowercase()] {
                assert_eq!(HeaderKind::from_name(spelling.as_bytes()), kind);
                for (at, bit) in (0..=name.len()).flat_map(|at| [0, 1, 2, 4, 8, 16, 32, 64].map(|bit| (at, bit))) {
                    let mut line = format!("{spelling}: {:32}", "").into_bytes();
                    line[at] ^= bit;
                    let is_same = line[..=name.len()].eq_ignore_ascii_case(format!("{name}:").as_bytes());
                    let (message, mut parser) =
                        ([b"X\r\n", &line[..], b"\r\n\r\n"].concat(), crate::sip::Parser::new());
                    _ = parser.parse(&message);
                    assert_eq!(parser.last_lines(&message).has(kind), is_same, "{}", line.escape_ascii());
                }
                assert_eq!(HeaderKind::from_name(format!("{spelling}_").as_bytes()), HeaderKind::Other);
            }
        }
        assert_eq!(HeaderKind::from_name(b""), HeaderKind::Other);
        assert_eq!(HeaderKind::from_name(b"P-Asserted-Identitx"), HeaderKind::Other);
    }
}

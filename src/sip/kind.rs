//! The headers that talkburst looks for, and recognising their names in one table look-up.

use super::scan::Lanes;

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

/// A name, its colon and whatever follows.
type Name = [u8; 32];

impl HeaderKind {
    /// The kind of the token `name`, in any letter case and in compact form.
    pub fn from_name(name: &[u8]) -> HeaderKind {
        if name.is_empty() || name.len() >= size_of::<Name>() {
            return HeaderKind::Other;
        }
        let (known, kind) = &KNOWN[usize::from(SLOTS[slot(name, name.len(), MULTIPLIER)])];
        if kind.name().as_bytes() == name
            || (known[name.len()] == b':' && known[..name.len()].eq_ignore_ascii_case(name))
        {
            *kind
        } else {
            HeaderKind::Other
        }
    }

    /// The same for the `len` letters, digits and hyphens before the colon in `text`.
    #[inline(always)]
    pub(super) fn from_plain_name(lanes: impl Lanes, text: &Name, len: usize) -> HeaderKind {
        let (known, kind) = &KNOWN[usize::from(SLOTS[slot(text, len, MULTIPLIER)])];
        if lanes.lowered_prefix_len(text, known) > len { *kind } else { HeaderKind::Other }
    }

    #[inline(always)]
    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

/// Each spelling in lower case, with its colon. The spare entries spare a bounds check.
static KNOWN: [(Name, HeaderKind); 1 << u8::BITS] = {
    let mut known = [([0; size_of::<Name>()], HeaderKind::Other); 1 << u8::BITS];
    let mut index = 0;
    while index < SPELLINGS.len() {
        let (name, kind) = SPELLINGS[index];
        let (start, rest) = known[index].0.split_at_mut(name.len());
        start.copy_from_slice(name.as_bytes());
        start.make_ascii_lowercase();
        (rest[0], known[index].1) = (b':', kind);
        index += 1;
    }
    known
};

const SLOT_BITS: u32 = 10;

/// The length and three letters tell all known names apart.
#[inline(always)]
const fn slot(name: &[u8], len: usize, multiplier: u64) -> usize {
    let key = u32::from_le_bytes([name[0], name[len / 2], name[len - 1], len as u8]) | 0x0020_2020;
    ((key as u64).wrapping_mul(multiplier) >> (u64::BITS - SLOT_BITS)) as usize
}

/// Each spelling's index at its slot, unless two collide.
const fn slots(multiplier: u64) -> Option<[u8; 1 << SLOT_BITS]> {
    let mut slots = [u8::MAX; 1 << SLOT_BITS];
    let mut index = 0;
    while index < SPELLINGS.len() {
        let name = SPELLINGS[index].0.as_bytes();
        let slot = slot(name, name.len(), multiplier);
        if slots[slot] != u8::MAX {
            return None;
        }
        slots[slot] = index as u8;
        index += 1;
    }
    Some(slots)
}

/// The compiler searches for a multiplier that makes the hash perfect.
const MULTIPLIER: u64 = {
    const STEP: u64 = 0x9e37_79b9_7f4a_7c15;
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
                assert_eq!(HeaderKind::from_name(format!("{spelling}_").as_bytes()), HeaderKind::Other);
            }
        }
        assert_eq!(HeaderKind::from_name(b""), HeaderKind::Other);
        assert_eq!(HeaderKind::from_name(b"P-Asserted-Identitx"), HeaderKind::Other);
    }
}

//! The headers that talkburst looks for, and recognising their names in one table look-up.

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
    PAnswerState "P-Answer-State",
    PAssertedIdentity "P-Asserted-Identity",
    PPreferredIdentity "P-Preferred-Identity",
    PServedUser "P-Served-User",
    PTalkburstDone "P-Talkburst-Done",
    Privacy "Privacy",
    PrivAnswerMode "Priv-Answer-Mode",
    ProxyRequire "Proxy-Require",
    RAck "RAck",
    RecordRoute "Record-Route",
    ReferTo "Refer-To" "r",
    ReferredBy "Referred-By" "b",
    RejectContact "Reject-Contact" "j",
    RequestDisposition "Request-Disposition" "d",
    Require "Require",
    RetryAfter "Retry-After",
    Route "Route",
    RSeq "RSeq",
    Server "Server",
    SessionExpires "Session-Expires" "x",
    SipETag "SIP-ETag",
    SipIfMatch "SIP-If-Match",
    Subject "Subject" "s",
    Supported "Supported" "k",
    Timestamp "Timestamp",
    Unsupported "Unsupported",
    UserAgent "User-Agent",
    Warning "Warning",
}

const _: () = assert!(HeaderKind::COUNT <= u64::BITS as usize, "a set of kinds is one u64");

/// No known name is longer.
const NAME_BYTES: usize = 24;

/// A name in lower case and padded with zeros.
type Folded = [u64; NAME_BYTES / 8];

impl HeaderKind {
    /// The kind of the token `name`, in any letter case and in compact form.
    pub fn from_name(name: &[u8]) -> HeaderKind {
        if name.len() > NAME_BYTES { HeaderKind::Other } else { HeaderKind::from_prefix(&pad(name), name.len()) }
    }

    /// The kind of the token in the first `len` bytes of `text`.
    #[inline(always)]
    pub(super) fn from_prefix(text: &[u8; 32], len: usize) -> HeaderKind {
        let Some(mask) = LENGTH_MASKS.get(len) else { return HeaderKind::Other };
        let name = fold(text, mask);
        let (known, kind) = &KNOWN[usize::from(SLOTS[slot(&name, MULTIPLIER)])];
        let difference = (name[0] ^ known[0]) | (name[1] ^ known[1]) | (name[2] ^ known[2]);
        if difference == 0 { *kind } else { HeaderKind::Other }
    }

    #[inline(always)]
    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

const fn pad(name: &[u8]) -> [u8; 32] {
    let mut padded = [0; 32];
    padded.split_at_mut(name.len()).0.copy_from_slice(name);
    padded
}

/// Setting bit 5 lowers a letter, and turns no other token character into one that a known name has.
#[inline(always)]
const fn fold(text: &[u8; 32], mask: &Folded) -> Folded {
    const LOWER: u64 = u64::from_le_bytes([0x20; 8]);
    let (words, _) = text.as_chunks::<8>();
    [
        (u64::from_le_bytes(words[0]) | LOWER) & mask[0],
        (u64::from_le_bytes(words[1]) | LOWER) & mask[1],
        (u64::from_le_bytes(words[2]) | LOWER) & mask[2],
    ]
}

static LENGTH_MASKS: [Folded; NAME_BYTES + 1] = {
    let mut masks = [[0; NAME_BYTES / 8]; NAME_BYTES + 1];
    let mut byte = 0;
    while byte < NAME_BYTES {
        masks[byte + 1] = masks[byte];
        masks[byte + 1][byte / 8] |= 0xff << (byte % 8 * 8);
        byte += 1;
    }
    masks
};

static KNOWN: [(Folded, HeaderKind); SPELLINGS.len()] = {
    let mut known = [([0; NAME_BYTES / 8], HeaderKind::Other); SPELLINGS.len()];
    let mut index = 0;
    while index < known.len() {
        let (name, kind) = SPELLINGS[index];
        known[index] = (fold(&pad(name.as_bytes()), &LENGTH_MASKS[name.len()]), kind);
        index += 1;
    }
    known
};

const SLOT_BITS: u32 = 10;

#[inline(always)]
const fn slot(name: &Folded, multiplier: u64) -> usize {
    ((name[0] ^ name[1].rotate_left(29)).wrapping_mul(multiplier) >> (u64::BITS - SLOT_BITS)) as usize
}

/// Each spelling's index at its slot, unless two collide.
const fn slots(multiplier: u64) -> Option<[u8; 1 << SLOT_BITS]> {
    let mut slots = [0; 1 << SLOT_BITS];
    let mut taken = [false; 1 << SLOT_BITS];
    let mut index = 0;
    while index < KNOWN.len() {
        let slot = slot(&KNOWN[index].0, multiplier);
        if taken[slot] {
            return None;
        }
        (slots[slot], taken[slot]) = (index as u8, true);
        index += 1;
    }
    Some(slots)
}

/// The compiler searches for a multiplier that makes the hash perfect.
const MULTIPLIER: u64 = {
    const STEP: u64 = 0x9e37_79b9_7f4a_7c15;
    let mut multiplier = STEP;
    while slots(multiplier).is_none() {
        multiplier = multiplier.wrapping_mul(STEP);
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

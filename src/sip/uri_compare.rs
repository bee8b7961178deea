//! Whether two URIs name the same resource (RFC 3261 §19.1.4, RFC 5954, RFC 3966 §4).

use super::chars::unescape;
use super::uri::{Scheme, Uri, host_address};

/// Present in only one URI, these make the two differ; any other lone parameter is ignored.
const DECISIVE_PARAMS: [&str; 5] = ["user", "ttl", "method", "maddr", "transport"];

/// Comparison is quadratic in the number of parameters, so past this many only identical text is equal.
const MAX_COMPARED_PAIRS: usize = 64;

type Pair<'a> = (&'a [u8], &'a [u8]);

/// Whether two URIs are equal by the rules of RFC 3261 §19.1.4, or for `tel` of RFC 3966 §4.
///
/// Neither has `<>` around it. A malformed URI equals nothing.
///
/// ```
/// assert!(talkburst::uris_equal(b"sip:%61lice@EXAMPLE.com;x=1", b"sip:alice@example.com"));
/// assert!(!talkburst::uris_equal(b"sip:alice@example.com:5060", b"sip:alice@example.com"));
/// ```
pub fn uris_equal(a: &[u8], b: &[u8]) -> bool {
    Uri::parse(a).zip(Uri::parse(b)).is_some_and(|(a, b)| a.is_equivalent(&b))
}

impl Uri<'_> {
    fn is_equivalent(&self, other: &Uri<'_>) -> bool {
        if self.text == other.text {
            return true;
        }
        let pairs = |uri: &Uri<'_>| uri.param_pairs().count() + uri.header_pairs().count();
        if self.scheme != other.scheme || pairs(self).max(pairs(other)) > MAX_COMPARED_PAIRS {
            return false;
        }
        match self.scheme {
            Scheme::Sip | Scheme::Sips => same_sip(self, other),
            Scheme::Tel => {
                digits(self.user).eq(digits(other.user))
                    && same_set(self.param_pairs(), other.param_pairs(), same_tel_param)
            }
            Scheme::Other => self.user == other.user && self.text.eq_ignore_ascii_case(other.text),
        }
    }

    /// The user part in one spelling for all that compare equal: only reserved characters stay escaped.
    pub fn canonical_user(&self) -> impl Iterator<Item = u8> {
        let hex = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
        let is_tel = self.scheme == Scheme::Tel;
        significant(self.user).filter(move |&(byte, _)| !(is_tel && is_visual_separator(byte))).flat_map(
            move |(byte, escaped)| {
                let needs_escape = escaped || !byte.is_ascii_graphic() || b"%<>\"".contains(&byte);
                if needs_escape {
                    [b'%', hex(byte >> 4), hex(byte & 15)].into_iter().take(3)
                } else {
                    [byte; 3].into_iter().take(1)
                }
            },
        )
    }
}

fn same_sip(a: &Uri<'_>, b: &Uri<'_>) -> bool {
    let same_case = |a, b| significant(a).eq(significant(b));
    let same_host =
        a.host.eq_ignore_ascii_case(b.host) || host_address(a.host).is_some_and(|ip| host_address(b.host) == Some(ip));
    let shared_params_agree = a
        .param_pairs()
        .all(|(name, value)| b.param_pairs().all(|theirs| !same_text(name, theirs.0) || same_text(value, theirs.1)));
    same_case(a.user, b.user)
        && a.password.is_some() == b.password.is_some()
        && same_case(a.password.unwrap_or_default(), b.password.unwrap_or_default())
        && same_host
        && a.port == b.port
        && shared_params_agree
        && DECISIVE_PARAMS.iter().all(|name| a.param(name).is_some() == b.param(name).is_some())
        && same_set(a.header_pairs(), b.header_pairs(), |a, b| same_text(a.0, b.0) && same_text(a.1, b.1))
}

fn same_tel_param(a: Pair<'_>, b: Pair<'_>) -> bool {
    let is_number = a.1.starts_with(b"+") || same_text(a.0, b"ext");
    same_text(a.0, b.0) && if is_number { digits(a.1).eq(digits(b.1)) } else { same_text(a.1, b.1) }
}

fn same_set<'a, 'b>(
    a: impl Iterator<Item = Pair<'a>> + Clone,
    b: impl Iterator<Item = Pair<'b>> + Clone,
    same: fn(Pair<'_>, Pair<'_>) -> bool,
) -> bool {
    a.clone().all(|ours| b.clone().any(|theirs| same(ours, theirs)))
        && b.clone().all(|theirs| a.clone().any(|ours| same(ours, theirs)))
}

fn same_text(a: &[u8], b: &[u8]) -> bool {
    let lowered = |text| significant(text).map(|(byte, escaped)| (byte.to_ascii_lowercase(), escaped));
    lowered(a).eq(lowered(b))
}

/// Escaping matters only for the reserved characters.
fn significant(text: &[u8]) -> impl Iterator<Item = (u8, bool)> {
    unescape(text).map(|(byte, escaped)| (byte, escaped && b";/?:@&=+$,".contains(&byte)))
}

fn digits(number: &[u8]) -> impl Iterator<Item = u8> {
    unescape(number).map(|(byte, _)| byte.to_ascii_lowercase()).filter(|&byte| !is_visual_separator(byte))
}

fn is_visual_separator(byte: u8) -> bool {
    matches!(byte, b'-' | b'.' | b'(' | b')')
}

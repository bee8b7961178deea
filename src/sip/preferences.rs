//! How well a registered contact suits the caller's Accept-Contact and Reject-Contact (RFC 3841 §7.2).

use super::chars::trim;
use super::feature::leaf;
use super::kind::HeaderKind;
use super::message::Message;
use super::params::{Param, Params};

/// The feature tags that are written without a `+` (RFC 3840 §9).
const BASE_TAGS: [&str; 20] = [
    "audio",
    "automata",
    "class",
    "duplex",
    "data",
    "control",
    "mobility",
    "description",
    "events",
    "priority",
    "methods",
    "extensions",
    "schemes",
    "application",
    "video",
    "language",
    "type",
    "isfocus",
    "actor",
    "text",
];
/// Matching multiplies wishes, their terms and a contact's, so each is bounded (§11).
const MAX_WISHES: usize = 64;
const MAX_TERMS: usize = 32;
const MAX_VALUES: usize = 32;

/// The caller's preferences in one request.
#[derive(Clone, Copy)]
pub struct Preferences<'a>(Message<'a>);

impl<'a> Preferences<'a> {
    /// The score of a contact that suits in every way.
    pub const BEST: u32 = 1000;

    /// None if there are more of them than we match.
    pub fn of(request: Message<'a>) -> Option<Self> {
        let preferences = Preferences(request);
        let mut wishes =
            preferences.wishes(HeaderKind::AcceptContact).chain(preferences.wishes(HeaderKind::RejectContact));
        let are_short = wishes.by_ref().take(MAX_WISHES).all(|wish| wish.iter().nth(MAX_TERMS).is_none());
        (are_short && wishes.next().is_none()).then_some(preferences)
    }

    /// Without either header only the method counts, and not even that if it leaves nobody (§7.2.2, §7.2.4).
    pub fn are_implicit(self) -> bool {
        !self.0.has(HeaderKind::AcceptContact) && !self.0.has(HeaderKind::RejectContact)
    }

    /// The score of a contact with these parameters, or none if it is not to get the request.
    pub fn score(self, contact: Params<'_>) -> Option<u32> {
        if features(contact).next().is_none() {
            return Some(Preferences::BEST);
        }
        if self.are_implicit() {
            let method = self.0.cseq_method_name();
            let methods = features(contact).find(|feature| leaf(feature.name).eq_ignore_ascii_case(b"methods"));
            let has_method = methods.is_none_or(|methods| values(&methods).any(|listed| overlap(listed, method)));
            return has_method.then_some(Preferences::BEST);
        }
        let is_described_by = |wish| compare(wish, contact).is_some_and(|(shared, all)| all > 0 && shared == all);
        if self.wishes(HeaderKind::RejectContact).any(is_described_by) {
            return None;
        }
        let (mut total, mut matching) = (0, 0);
        for wish in self.wishes(HeaderKind::AcceptContact) {
            let (is_required, is_explicit) = (wish.get("require").is_some(), wish.get("explicit").is_some());
            total += match compare(wish, contact) {
                None if is_required => return None,
                None => continue,
                Some((shared, all)) if shared == all => Preferences::BEST,
                Some(_) if is_explicit && is_required => return None,
                Some(_) if is_explicit => 0,
                Some((shared, all)) => Preferences::BEST * shared / all,
            };
            matching += 1;
        }
        Some(total.checked_div(matching).unwrap_or(0))
    }

    fn wishes(self, kind: HeaderKind) -> impl Iterator<Item = Params<'a>> {
        self.0.items(kind).map(|value| Params::split(value).1)
    }
}

fn features(params: Params<'_>) -> impl Iterator<Item = Param<'_>> {
    let is_feature = |param: &Param<'_>| {
        param.name.starts_with(b"+") || leaf(param.name) != param.name || BASE_TAGS.iter().any(|tag| param.is(tag))
    };
    params.iter().filter(is_feature).take(MAX_TERMS)
}

/// How many of the wish's tags the contact has, and how many there are. None if they disagree on one.
fn compare(wish: Params<'_>, contact: Params<'_>) -> Option<(u32, u32)> {
    features(wish).try_fold((0, 0), |(shared, all), wanted| {
        match features(contact).find(|had| leaf(had.name).eq_ignore_ascii_case(leaf(wanted.name))) {
            Some(had) => values(&wanted)
                .any(|ours| values(&had).any(|theirs| overlap(ours, theirs)))
                .then_some((shared + 1, all + 1)),
            None => Some((shared, all + 1)),
        }
    })
}

/// The alternatives that a tag allows. A string in `<>` is one, whatever it holds.
fn values<'a>(param: &Param<'a>) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let text = if param.value.is_some() { param.unquoted() } else { b"TRUE" };
    text.splitn(if text.starts_with(b"<") { 1 } else { MAX_VALUES }, |&byte| byte == b',').map(trim)
}

/// Whether some value satisfies both alternatives.
fn overlap(a: &[u8], b: &[u8]) -> bool {
    match (a.strip_prefix(b"!"), b.strip_prefix(b"!")) {
        (None, None) => match range(a).zip(range(b)) {
            Some((a, b)) => a.0 <= b.1 && b.0 <= a.1,
            None => is_same(a, b),
        },
        (Some(denied), None) => !is_within(b, denied),
        (None, Some(denied)) => !is_within(a, denied),
        (Some(_), Some(_)) => true,
    }
}

fn is_within(inner: &[u8], outer: &[u8]) -> bool {
    range(inner).zip(range(outer)).map_or_else(|| is_same(inner, outer), |(a, b)| b.0 <= a.0 && a.1 <= b.1)
}

/// Strings differ by letter case and tokens do not. Some peers leave out a string's `<>`.
fn is_same(a: &[u8], b: &[u8]) -> bool {
    let string = |text| <[u8]>::strip_prefix(text, b"<")?.strip_suffix(b">");
    match (string(a), string(b)) {
        (None, None) => a.eq_ignore_ascii_case(b),
        (first, second) => first.unwrap_or(a) == second.unwrap_or(b),
    }
}

/// The numbers that `#=1`, `#>=1`, `#<=1` or `#1:2` allows.
fn range(value: &[u8]) -> Option<(f64, f64)> {
    let text = std::str::from_utf8(value.strip_prefix(b"#")?).ok()?;
    let (low, high) = if let Some(low) = text.strip_prefix(">=") {
        (low, "inf")
    } else if let Some(high) = text.strip_prefix("<=") {
        ("-inf", high)
    } else {
        text.strip_prefix('=').map(|exact| (exact, exact)).or_else(|| text.split_once(':'))?
    };
    low.parse().ok().zip(high.parse().ok())
}

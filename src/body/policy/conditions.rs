//! When a rule applies.

use std::ops::Range;

use super::fault::Fault;
use super::media_kinds::MediaKinds;
use super::parties::Parties;
use crate::body::qoe::{Profile, Profiles};
use crate::body::settings::Setting;
use crate::body::xml::Element;
use crate::sip::Address;

const NAMES: [&str; 9] = [
    "identity",
    "anonymous-request",
    "other-identity",
    "media-list",
    "service-list",
    "validity",
    "sphere",
    "invited-identities",
    "qoe-list",
];

/// What the conditions are judged on.
#[derive(Clone, Copy)]
pub struct Occasion<'a> {
    /// The addresses of one person: the caller, or the one who is called if the served user calls.
    pub party: &'a [Address],
    pub is_anonymous: bool,
    pub media: MediaKinds,
    /// Whether only rules that name media count.
    pub needs_media_list: bool,
    pub invited: &'a [Address],
    pub profile: Option<Profile>,
    /// The profile of conditional barring that a client has chosen.
    pub sphere: Option<&'static str>,
    /// Seconds since 1970.
    pub date: i64,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Identity(Parties),
    Anonymous,
    /// Anybody whom no other rule of the document is about.
    OtherIdentity,
    Media(MediaKinds),
    Validity(Vec<Range<i64>>),
    Sphere(Vec<&'static str>),
    Invited(Parties),
    Qoe(Profiles),
}

impl Condition {
    pub(in crate::body) fn holds(&self, occasion: &Occasion<'_>, is_other: impl FnOnce() -> bool) -> bool {
        match self {
            Condition::Identity(parties) => parties.includes(occasion.party),
            Condition::Anonymous => occasion.is_anonymous,
            Condition::OtherIdentity => is_other(),
            Condition::Media(kinds) => kinds.overlaps(occasion.media),
            Condition::Validity(periods) => periods.iter().any(|period| period.contains(&occasion.date)),
            Condition::Sphere(spheres) => occasion.sphere.is_some_and(|sphere| spheres.contains(&sphere)),
            Condition::Invited(parties) => occasion.invited.chunks(1).any(|invited| parties.includes(invited)),
            Condition::Qoe(profiles) => profiles.has(occasion.profile.unwrap_or(Profile::Basic)),
        }
    }

    /// None for a `service-list`, which is settled when the document is read. The caller knows the `others`.
    pub(in crate::body) fn read(element: &Element, others: &[&str]) -> Result<Option<Condition>, Fault> {
        let is_a_list = matches!(element.name.as_str(), "identity" | "invited-identities" | "media-list" | "qoe-list");
        if is_a_list && element.children.is_empty() {
            return Fault::unless_bare(element, &[])
                .and(Err(Fault::at(element, "is empty, so its rule could never apply")));
        }
        Ok(Some(match element.name.as_str() {
            "identity" => Condition::Identity(Parties::read(element)?),
            "anonymous-request" => Fault::unless_empty(element, &[]).map(|()| Condition::Anonymous)?,
            "other-identity" => Fault::unless_empty(element, &[]).map(|()| Condition::OtherIdentity)?,
            "media-list" => Condition::Media(MediaKinds::read(element)?),
            "service-list" => return Ok(None),
            "validity" => Condition::Validity(read_periods(element)?),
            "sphere" => Condition::Sphere(read_spheres(element)?),
            "invited-identities" => Condition::Invited(Parties::read(element)?),
            "qoe-list" => Condition::Qoe(read_profiles(element)?),
            _ => return Err(Fault::unknown(element, &[others, &NAMES].concat())),
        }))
    }
}

/// Whether a `service-list` has PoC.
pub(in crate::body) fn lists_poc(list: &Element) -> Result<bool, Fault> {
    Fault::unless_bare(list, &[])?;
    list.children.iter().try_fold(false, |has_poc, child| match (child.name.as_str(), child.attribute("enabler")) {
        ("service", Some(enabler)) => Ok(has_poc || enabler.eq_ignore_ascii_case("poc")),
        ("service", None) => Err(Fault::at(child, "needs an `enabler`")),
        ("all-services-except", _) => Ok(!lists_poc(child)? || has_poc),
        _ => Err(Fault::unknown(child, &["service", "all-services-except"])),
    })
}

fn read_periods(validity: &Element) -> Result<Vec<Range<i64>>, Fault> {
    let date = |element: &Element| match element.text().parse::<jiff::Timestamp>() {
        Ok(time) => Ok(time.as_second()),
        Err(_) => Err(Fault::at(element, "expected a time with its zone, such as 2030-01-31T18:00:00+01:00")),
    };
    let unpaired = || Fault::at(validity, "expected pairs of <from> and <until>");
    let read_period = |pair: &[Element]| match pair {
        [from, until] if from.name == "from" && until.name == "until" => Some(date(from)?..date(until)?)
            .filter(|period| !period.is_empty())
            .ok_or_else(|| Fault::at(until, "is not after <from>")),
        _ => Err(unpaired()),
    };
    Fault::unless_bare(validity, &[])?;
    if validity.children.is_empty() { Err(unpaired()) } else { validity.children.chunks(2).map(read_period).collect() }
}

fn read_spheres(sphere: &Element) -> Result<Vec<&'static str>, Fault> {
    let profiles = &Setting::IncomingConditionalBarring.choices()[2..];
    let find = |word: &str| profiles.iter().copied().find(|known| word.eq_ignore_ascii_case(known));
    Fault::unless_empty(sphere, &["value"])?;
    let spheres = sphere.attribute("value").and_then(|value| value.split(' ').map(find).collect());
    spheres.ok_or_else(|| Fault::at(sphere, "`value` must be private or business"))
}

fn read_profiles(list: &Element) -> Result<Profiles, Fault> {
    let read_profile = |qoe: &Element| {
        let name = match (qoe.name.as_str(), &qoe.children[..]) {
            ("qoe", []) => qoe.text(),
            ("qoe", [child]) => &child.name,
            _ => return Err(Fault::unknown(qoe, &["qoe"])),
        };
        Profile::parse(name.as_bytes())
            .ok_or_else(|| Fault::at(qoe, "expected basic, premium, professional or government"))
    };
    Fault::unless_bare(list, &[])?;
    list.children.iter().map(read_profile).collect()
}

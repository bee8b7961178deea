//! Sets of people: the `identity` condition (RFC 4745 §7.1), and the lists of the configuration.

use super::fault::Fault;
use crate::body::xml::Element;
use crate::sip::Address;

#[derive(Clone, Debug, PartialEq)]
pub enum Pattern {
    Anyone,
    Domain(Box<[u8]>),
    Exactly(Box<[u8]>),
}

/// `sip:*@domain` stands for the whole domain.
impl From<Address> for Pattern {
    fn from(address: Address) -> Pattern {
        match address.user_and_domain() {
            Some((b"*", domain)) => Pattern::Domain(domain.into()),
            _ => Pattern::Exactly(address.as_bytes().into()),
        }
    }
}

impl Pattern {
    /// An address, `sip:*@domain` or `*`.
    pub fn parse(text: &str) -> Option<Pattern> {
        if text == "*" { Some(Pattern::Anyone) } else { Address::parse_whole(text).map(Pattern::from) }
    }

    pub fn covers(&self, address: &Address) -> bool {
        match self {
            Pattern::Anyone => true,
            Pattern::Domain(domain) => address.user_and_domain().is_some_and(|(_, theirs)| *theirs == **domain),
            Pattern::Exactly(exact) => *address.as_bytes() == **exact,
        }
    }

    /// What the attribute `id` or `domain` names; anyone if there is neither.
    fn read(element: &Element) -> Result<Pattern, Fault> {
        let wrong = |name, example| Fault::at(element, format_args!("`{name}` is not like {example}"));
        match (element.attribute("id"), element.attribute("domain")) {
            (None, None) => Ok(Pattern::Anyone),
            (Some(id), None) => {
                Address::parse_whole(id).map(Pattern::from).ok_or_else(|| wrong("id", "sip:a@example.com"))
            }
            (None, Some(domain)) => Address::parse_whole(&format!("sip:*@{domain}"))
                .filter(|_| !domain.contains([';', '?', '@']))
                .map(Pattern::from)
                .ok_or_else(|| wrong("domain", "example.com")),
            (Some(_), Some(_)) => Err(Fault::at(element, "has both `id` and `domain`")),
        }
    }
}

/// Patterns, each with its exceptions.
#[derive(Clone, Debug)]
pub struct Parties(Vec<(Pattern, Vec<Pattern>)>);

impl FromIterator<Pattern> for Parties {
    fn from_iter<I: IntoIterator<Item = Pattern>>(patterns: I) -> Self {
        Parties(patterns.into_iter().map(|pattern| (pattern, Vec::new())).collect())
    }
}

impl Parties {
    /// Whether the set has the person who goes by `aliases`.
    pub fn includes(&self, aliases: &[Address]) -> bool {
        let covers = |pattern: &Pattern| aliases.iter().any(|alias| pattern.covers(alias));
        self.0.iter().any(|(pattern, exceptions)| covers(pattern) && !exceptions.iter().any(covers))
    }

    pub(super) fn read(identity: &Element) -> Result<Parties, Fault> {
        Fault::unless_bare(identity, &[])?;
        let read_entry = |entry: &Element| match entry.name.as_str() {
            "one" if entry.attribute("id").is_none() => Err(Fault::at(entry, "needs an `id`")),
            "one" => Fault::unless_empty(entry, &["id"]).and_then(|()| Ok((Pattern::read(entry)?, Vec::new()))),
            "many" => {
                Fault::unless_bare(entry, &["domain"])?;
                Ok((Pattern::read(entry)?, entry.children.iter().map(read_exception).collect::<Result<_, _>>()?))
            }
            _ => Err(Fault::unknown(entry, &["one", "many"])),
        };
        identity.children.iter().map(read_entry).collect::<Result<_, _>>().map(Parties)
    }
}

fn read_exception(except: &Element) -> Result<Pattern, Fault> {
    if except.name != "except" {
        return Err(Fault::unknown(except, &["except"]));
    }
    Fault::unless_empty(except, &["id", "domain"])?;
    match Pattern::read(except)? {
        Pattern::Anyone => Err(Fault::at(except, "needs an `id` or a `domain`")),
        pattern => Ok(pattern),
    }
}

//! The `[[user]]` and `[[group]]` tables.

use std::collections::{HashMap, HashSet};

use super::reader::{Reads, Section};
use super::values::{address, boolean, choice, number, parse_address, parsed, text};
use crate::sip::Address;

#[derive(Clone, Debug)]
enum Pattern {
    Anyone,
    Domain(Box<[u8]>),
    Exactly(Box<[u8]>),
}

impl From<Address> for Pattern {
    fn from(address: Address) -> Pattern {
        match address.user_and_domain() {
            Some((b"*", domain)) => Pattern::Domain(domain.into()),
            _ => Pattern::Exactly(address.as_bytes().into()),
        }
    }
}

/// Addresses, whole domains or everybody.
#[derive(Clone, Debug)]
pub struct Callers(Vec<Pattern>);

impl Callers {
    pub fn includes(&self, caller: &Address) -> bool {
        self.0.iter().any(|pattern| match pattern {
            Pattern::Anyone => true,
            Pattern::Domain(domain) => caller.user_and_domain().is_some_and(|(_, theirs)| *theirs == **domain),
            Pattern::Exactly(address) => *caller.as_bytes() == **address,
        })
    }
}

/// What a served user may do, and allows others to.
#[derive(Clone, Debug)]
pub struct User {
    pub nick_name: Option<String>,
    pub may_override_manual_answer: bool,
    pub auto_answer_from: Callers,
    pub override_from: Callers,
    pub reject_from: Callers,
    pub allow_anonymous: bool,
}

#[derive(Clone, Debug, Default)]
pub struct People {
    users: HashMap<Box<[u8]>, User>,
    /// The `sip:*@domain` entries.
    domains: HashMap<Box<[u8]>, User>,
    groups: HashSet<Box<[u8]>>,
    /// Each key without effect is noticed once, however many tables have it.
    noticed: HashSet<&'static str>,
}

impl People {
    pub(super) fn read(root: &mut Section<'_>, factory: Option<&Address>) -> People {
        let mut people = People::default();
        root.sections("user").for_each(|section| people.read_user(section, factory));
        root.sections("group").for_each(|section| people.read_group(section, factory));
        people
    }

    pub fn user(&self, address: &Address) -> Option<&User> {
        self.users.get(address.as_bytes()).or_else(|| self.domains.get(address.user_and_domain()?.1))
    }

    pub fn is_group(&self, address: &Address) -> bool {
        self.groups.contains(address.as_bytes())
    }

    fn read_user(&mut self, mut section: Section<'_>, factory: Option<&Address>) {
        let address = self.read_new_address(&mut section, factory);
        let user = User {
            nick_name: section.get("nick_name", text()),
            may_override_manual_answer: section.get("may_override_manual_answer", boolean()).unwrap_or(false),
            auto_answer_from: Callers(section.list("auto_answer_from", pattern()).unwrap_or_default()),
            override_from: Callers(section.list("override_from", pattern()).unwrap_or_default()),
            reject_from: Callers(section.list("reject_from", pattern()).unwrap_or_default()),
            allow_anonymous: section.get("allow_anonymous", boolean()).unwrap_or(true),
        };
        // No message repeats the value, since it is a secret.
        let password =
            |value: &toml::de::DeValue<'_>| text()(value).map_err(|_| "expected one line of text in quotes".to_owned());
        if section.get("password", password).is_some() {
            self.notice_once(&section, "password", "has no effect: identity comes from sip.trusted only");
        }
        if section.get("poc_box", choice(&[("network", ()), ("handset", ())])).is_some() {
            self.notice_once(&section, "poc_box", "has no effect: there is no PoC Box");
        }
        match address {
            Some(Pattern::Domain(domain)) => self.domains.insert(domain, user),
            Some(Pattern::Exactly(address)) => self.users.insert(address, user),
            _ => None,
        };
    }

    fn read_group(&mut self, mut section: Section<'_>, factory: Option<&Address>) {
        match self.read_new_address(&mut section, factory) {
            Some(Pattern::Exactly(address)) => _ = self.groups.insert(address),
            Some(_) => section.mistake("address", "a group needs an address of its own, without `*`"),
            None => {}
        }
        section.get("type", choice(&[("prearranged", ()), ("chat", ())]));
        section.get("nick_name", text());
        section.list("members", address());
        section.get("max_participants", number(2..=100_000u32));
        self.notice_once(&section, "address", "group sessions are not served: a call to a group gets 501");
    }

    fn read_new_address(&self, section: &mut Section<'_>, factory: Option<&Address>) -> Option<Pattern> {
        let address = section.require("address", address())?;
        if factory == Some(&address) {
            section.mistake("address", "this is the conference factory's address");
        }
        let pattern = Pattern::from(address);
        let is_taken = match &pattern {
            Pattern::Domain(domain) => self.domains.contains_key(domain),
            Pattern::Exactly(address) => self.users.contains_key(address) || self.groups.contains(address),
            Pattern::Anyone => false,
        };
        if is_taken {
            section.mistake("address", "another user or group has this address");
        }
        Some(pattern)
    }

    fn notice_once(&mut self, section: &Section<'_>, key: &'static str, text: &str) {
        if self.noticed.insert(key) {
            section.notice(key, text);
        }
    }
}

fn pattern() -> impl Reads<Pattern> {
    parsed("an address such as sip:alice@example.com, sip:*@example.com or *", |text| {
        if text == "*" { Some(Pattern::Anyone) } else { parse_address(text).map(Pattern::from) }
    })
}

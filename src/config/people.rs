//! The `[[user]]` and `[[group]]` tables.

use std::collections::{HashMap, HashSet};

use super::qoe::Qoe;
use super::reader::Section;
use super::user::{Documents, User};
use super::values::{address, choice, number, text};
use crate::body::policy::{Pattern, Ruleset};
use crate::sip::Address;

#[derive(Clone, Debug, Default)]
pub struct People {
    users: HashMap<Box<[u8]>, User>,
    /// The `sip:*@domain` entries.
    domains: HashMap<Box<[u8]>, User>,
    groups: HashSet<Box<[u8]>>,
    /// By the address in their file's name, which may be `sip:*@domain`.
    pub(super) documents: HashMap<Box<[u8]>, Documents>,
    has_passwords: bool,
    /// Each key without effect is noticed once, however many tables have it.
    noticed: HashSet<&'static str>,
}

impl People {
    pub(super) fn read(root: &mut Section<'_>, factory: Option<&Address>, qoe: &Qoe) -> People {
        let mut people = People::default();
        root.sections("user").for_each(|section| people.read_user(section, factory, qoe));
        root.sections("group").for_each(|section| people.read_group(section, factory));
        people
    }

    pub fn user(&self, address: &Address) -> Option<&User> {
        self.users.get(address.as_bytes()).or_else(|| self.domains.get(address.user_and_domain()?.1))
    }

    pub fn is_group(&self, address: &Address) -> bool {
        self.groups.contains(address.as_bytes())
    }

    pub fn has_passwords(&self) -> bool {
        self.has_passwords
    }

    /// The document of `user` that `pick` chooses, or else that of their domain.
    pub fn document(&self, user: &Address, pick: fn(&Documents) -> &Option<Ruleset>) -> Option<&Ruleset> {
        let named = |name: &[u8]| pick(self.documents.get(name)?).as_ref();
        let of_domain = || named(user.wildcard()?.as_bytes());
        if self.documents.is_empty() { None } else { named(user.as_bytes()).or_else(of_domain) }
    }

    /// Whether any user has `address`, which may be `sip:*@domain`.
    pub(super) fn serves(&self, address: &Address) -> bool {
        let is_in_domain =
            |user: &[u8]| Address::parse(user).and_then(|user| user.wildcard()).as_ref() == Some(address);
        (self.user(address).is_some() && !self.is_group(address))
            || (address.wildcard().as_ref() == Some(address) && self.users.keys().any(|user| is_in_domain(user)))
    }

    fn read_user(&mut self, mut section: Section<'_>, factory: Option<&Address>, qoe: &Qoe) {
        let address = self.read_new_address(&mut section, factory);
        let user = User::read(&mut section, qoe);
        self.has_passwords |= user.password.is_some();
        if section.get("poc_box", choice(&[("network", ()), ("handset", ())])).is_some() {
            self.notice_once(&section, "poc_box", "has no effect: there is no PoC Box");
        }
        if user.password.is_some() && matches!(address, Some(Pattern::Domain(_))) {
            section.notice("password", "whoever knows it can be any user of the domain who has no entry");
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

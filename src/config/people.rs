//! The `[[user]]` and `[[group]]` tables.

use std::sync::Arc;

// Only the operator adds keys, so a quick hash is safe.
use foldhash::HashMap;

use super::group;
use super::qoe::Qoe;
use super::reader::Section;
use super::user::{Documents, User};
use super::values::address;
use crate::body::PocBox;
use crate::body::group::Group;
use crate::body::policy::{Pattern, Ruleset};
use crate::sip::Address;

#[derive(Clone, Debug, Default)]
pub struct People {
    users: HashMap<Box<[u8]>, User>,
    /// The `sip:*@domain` entries.
    domains: HashMap<Box<[u8]>, User>,
    groups: HashMap<Box<[u8]>, Arc<Group>>,
    /// By the address in their file's name, which may be `sip:*@domain`.
    pub(super) documents: HashMap<Box<[u8]>, Documents>,
    has_passwords: bool,
    has_phone_groups: bool,
}

impl People {
    pub(super) fn read(root: &mut Section<'_>, factory: Option<&Address>, qoe: &Qoe) -> People {
        let mut people = People::default();
        root.sections("user").for_each(|section| people.read_user(section, factory, qoe));
        root.sections("group").for_each(|section| people.read_group(section, factory));
        people
    }

    pub fn user(&self, address: &Address) -> Option<&User> {
        self.listed_user(address).or_else(|| self.domains.get(address.user_and_domain()?.1))
    }

    /// One with an entry of their own.
    pub fn listed_user(&self, address: &Address) -> Option<&User> {
        self.users.get(address.as_bytes())
    }

    pub fn group(&self, address: &Address) -> Option<&Arc<Group>> {
        self.groups.get(address.as_bytes())
    }

    /// The served user, if there is exactly one.
    pub(super) fn sole_user(&self) -> Option<Address> {
        let user = self.users.keys().next().filter(|_| self.users.len() == 1 && self.domains.is_empty());
        user.map(|user| Address::from_canonical(user))
    }

    pub(super) fn has_network_boxes(&self) -> bool {
        self.users.values().chain(self.domains.values()).any(|user| user.poc_boxes.contains(&PocBox::Network))
    }

    pub fn has_passwords(&self) -> bool {
        self.has_passwords
    }

    pub fn has_phone_groups(&self) -> bool {
        self.has_phone_groups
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
        (self.user(address).is_some() && self.group(address).is_none())
            || (address.wildcard().as_ref() == Some(address) && self.users.keys().any(|user| is_in_domain(user)))
    }

    fn read_user(&mut self, mut section: Section<'_>, factory: Option<&Address>, qoe: &Qoe) {
        let address = section.require("address", address());
        if let Some(Err(cause)) = address.as_ref().map(|address| self.check_free(address, factory)) {
            section.mistake("address", cause);
        }
        let address = address.map(Pattern::from);
        let user = User::read(&mut section, qoe);
        self.has_passwords |= user.password.is_some();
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
        let address = section.require("address", address());
        if let Some(Err(cause)) = group::read(&mut section, address).map(|group| self.add_group(group, factory)) {
            section.mistake("address", cause);
        }
    }

    pub(super) fn add_group(&mut self, group: Group, factory: Option<&Address>) -> Result<(), &'static str> {
        if group.address.wildcard().as_ref() == Some(&group.address) {
            return Err("a group needs an address of its own, without `*`");
        }
        self.check_free(&group.address, factory)?;
        self.has_phone_groups |= group.allows_phones;
        self.groups.insert(group.address.as_bytes().into(), Arc::new(group));
        Ok(())
    }

    fn check_free(&self, address: &Address, factory: Option<&Address>) -> Result<(), &'static str> {
        let is_taken = match Pattern::from(address.clone()) {
            Pattern::Domain(domain) => self.domains.contains_key(&domain),
            Pattern::Exactly(address) => self.users.contains_key(&address) || self.groups.contains_key(&address),
            Pattern::Anyone => false,
        };
        match is_taken {
            true => Err("another user or group has this address"),
            false if factory == Some(address) => Err("this is the conference factory's address"),
            false => Ok(()),
        }
    }
}

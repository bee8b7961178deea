//! What an address is to this server.

use std::sync::{Arc, LazyLock};

use super::fetched::Fetched;
use crate::body::group::Group;
use crate::config::{Config, Documents, Millis, Record, User};
use crate::sip::Address;

#[derive(Clone, Copy)]
pub enum Entry<'a> {
    Factory,
    Group(&'a Arc<Group>),
    User(&'a User),
    Stranger,
}

impl<'a> Entry<'a> {
    pub fn user(self) -> Option<&'a User> {
        if let Entry::User(user) = self { Some(user) } else { None }
    }
}

/// The users and groups of the configuration, and those that a host keeps.
pub struct Directory {
    pub config: Arc<Config>,
    /// None unless the host answers look-ups.
    pub fetched: Option<Fetched>,
}

impl Directory {
    /// The configuration's own entries come first, and its `sip:*@domain` last, since that matches any of the others.
    pub fn look_up(&self, address: &Address) -> Entry<'_> {
        let people = &self.config.people;
        if *address == self.config.conference_factory {
            return Entry::Factory;
        }
        if let Some(group) = people.group(address) {
            return Entry::Group(group);
        }
        let record = self.fetched.as_ref().and_then(|fetched| fetched.record(address));
        match record.filter(|_| people.listed_user(address).is_none()) {
            Some(Record::User(user)) => Entry::User(user),
            Some(Record::Group(group)) => Entry::Group(group),
            Some(Record::Holdings(holdings)) if let Some(group) = &holdings.group => Entry::Group(group),
            Some(Record::Holdings(_)) | None => people.user(address).map_or(Entry::Stranger, Entry::User),
        }
    }

    /// One who has been removed keeps their session, without any rights.
    pub fn user_in_session(&self, address: &Address) -> &User {
        static REMOVED: LazyLock<User> = LazyLock::new(User::default);
        self.look_up(address).user().unwrap_or_else(|| &REMOVED)
    }

    /// Whether one of our functions takes the requests for `address`, if only to say that it is nobody's.
    pub fn is_ours(&self, address: &Address) -> bool {
        self.fetched.as_ref().is_some_and(|fetched| fetched.covers(address))
            || !matches!(self.look_up(address), Entry::Stranger)
    }

    /// Whether the host must be asked before [`Directory::look_up`] can be believed.
    pub fn must_ask(&self, address: &Address, now: Millis) -> bool {
        let (people, factory) = (&self.config.people, &self.config.conference_factory);
        let is_the_hosts = |fetched: &Fetched| match fetched.has_users() {
            true => fetched.covers(address) && people.listed_user(address).is_none(),
            false => fetched.covers(address) || people.user(address).is_some(),
        };
        self.fetched.as_ref().is_some_and(|fetched| !fetched.is_fresh(address, now) && is_the_hosts(fetched))
            && !(address == factory || people.group(address).is_some())
    }

    /// The access policies that have come from outside the operator's files.
    pub fn documents_of<'a>(&'a self, user: &'a User, address: &Address) -> &'a Documents {
        match self.fetched.as_ref().and_then(|fetched| fetched.record(address)) {
            Some(Record::Holdings(holdings)) => &holdings.documents,
            _ => &user.documents,
        }
    }

    /// Whether a host says who is served, besides the configuration.
    pub fn has_more_users(&self) -> bool {
        self.fetched.as_ref().is_some_and(Fetched::has_users)
    }

    pub fn may_have_passwords(&self) -> bool {
        self.has_more_users() || self.config.people.has_passwords()
    }

    pub fn may_have_boxes(&self) -> bool {
        self.has_more_users() || self.config.poc_box.is_in_use
    }

    /// Whether the address that `group` gives is that of a group which lets ordinary SIP phones in.
    pub fn allows_phones(&self, group: impl FnOnce() -> Option<Address>) -> bool {
        (self.fetched.is_some() || self.config.people.has_phone_groups())
            && group().is_some_and(|group| matches!(self.look_up(&group), Entry::Group(group) if group.allows_phones))
    }
}

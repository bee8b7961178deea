//! What an address is to this server.

use std::sync::Arc;

use crate::body::group::Group;
use crate::config::{Config, User};
use crate::sip::Address;

#[derive(Clone, Copy)]
pub enum Entry<'a> {
    Factory,
    Group(&'a Arc<Group>),
    User(&'a User),
    Stranger,
}

/// The factory and the groups come first, since a `sip:*@domain` user would match them too.
pub fn look_up<'a>(config: &'a Config, address: &Address) -> Entry<'a> {
    if *address == config.conference_factory {
        Entry::Factory
    } else if let Some(group) = config.people.group(address) {
        Entry::Group(group)
    } else {
        config.people.user(address).map_or(Entry::Stranger, Entry::User)
    }
}

impl<'a> Entry<'a> {
    pub fn user(self) -> Option<&'a User> {
        if let Entry::User(user) = self { Some(user) } else { None }
    }
}

//! A PoC Group: who is in it and who may do what, whether that comes from a document or from the configuration.

mod document;
mod priorities;
mod rules;

use std::collections::HashMap;
use std::sync::Arc;

pub use self::priorities::{Priorities, Priority};
pub use self::rules::{Right, Rules};
use super::policy::{MediaKinds, Occasion};
use crate::sip::{Address, Piece, Uri};

/// No session holds more, whatever its group says.
pub const MAX_PARTICIPANTS: usize = 100_000;

/// Somebody whom a group or a list names.
#[derive(Clone, Debug)]
pub struct Party {
    /// As it was written, fit for a request line.
    pub uri: Arc<[u8]>,
    /// The bytes of its [`Address`].
    pub address: Arc<[u8]>,
}

impl Party {
    pub fn parse(text: &str) -> Option<Party> {
        let uri = Uri::parse(text.as_bytes())?;
        let (address, target): (Arc<[u8]>, _) = (Address::of(&uri)?.as_bytes().into(), uri.as_target().to_vec());
        Some(Party { uri: if *target == *address { address.clone() } else { target.into() }, address })
    }

    /// The same for one with a user and a domain, or a number. `*` is nobody who could be invited.
    pub fn parse_whole(text: &str) -> Option<Party> {
        Address::parse_whole(text)
            .filter(|address| address.wildcard().as_ref() != Some(address))
            .and_then(|_| Party::parse(text))
    }
}

#[derive(Debug)]
pub struct Group {
    pub address: Address,
    /// Whether a session starts by inviting the members. If not, it is a chat group.
    pub is_prearranged: bool,
    pub nick_name: Option<String>,
    pub max_participants: usize,
    /// The session ends when a departure leaves fewer.
    pub min_participants: usize,
    /// Seconds.
    pub max_duration: Option<u32>,
    pub barred_media: MediaKinds,
    /// Whether clients without floor control may take part.
    pub allows_phones: bool,
    pub priorities: Priorities,
    pub rules: Rules,
    members: Vec<Party>,
    /// The Nick Name that the group gives each member, by address.
    names: HashMap<Arc<[u8]>, Option<String>>,
}

impl Group {
    /// A chat group without members, in which nobody may do anything.
    pub fn new(address: Address) -> Group {
        Group {
            address,
            is_prearranged: false,
            nick_name: None,
            max_participants: MAX_PARTICIPANTS,
            min_participants: 0,
            max_duration: None,
            barred_media: MediaKinds::NONE,
            allows_phones: false,
            priorities: Priorities::default(),
            rules: Rules::default(),
            members: Vec::new(),
            names: HashMap::new(),
        }
    }

    /// A member who is listed twice counts once, at the first place.
    pub fn add_member(&mut self, member: Party, nick_name: Option<String>) {
        self.names.entry(member.address.clone()).or_insert_with(|| {
            self.members.push(member);
            nick_name
        });
    }

    pub fn members(&self) -> &[Party] {
        &self.members
    }

    pub fn nick_name_of(&self, address: &[u8]) -> Option<&str> {
        self.names.get(address)?.as_deref()
    }

    pub fn grants(&self, right: Right, occasion: &Occasion<'_>) -> bool {
        let is_member = occasion.party.iter().any(|address| self.names.contains_key(address.as_bytes()));
        self.rules.grant(right, is_member, occasion)
    }
}

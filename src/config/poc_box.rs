//! The `[poc_box]` table: when an invitation goes to a box, and the box that this server may be.

use super::endpoint::{Peer, peer};
use super::network::Sip;
use super::people::People;
use super::reader::Section;
use super::values::{boolean, choice, number};
use crate::body::PocBox;
use crate::sip::{Address, Status};

#[derive(Clone, Debug)]
pub struct Boxes {
    pub role: Role,
    /// The NW PoC Box, if it is another server.
    pub server: Option<Peer>,
    /// Seconds that a user's clients ring before a box takes over.
    pub no_answer_timeout: u32,
    /// The failures of a user's clients after which a box takes over.
    pub on_status: Vec<Status>,
    /// Seconds after which our box leaves a session.
    pub max_duration: u32,
    /// How many invitations our box keeps for one user, and for all.
    pub max_messages: usize,
    pub max_total_messages: usize,
    /// How many bytes it keeps for one user, and for all.
    pub max_bytes: u64,
    pub max_total_bytes: u64,
    pub keep_subject: bool,
    /// Whether any invitation can reach a box of ours.
    pub is_in_use: bool,
}

#[derive(Clone, Debug)]
pub enum Role {
    /// A PoC Server, whose own NW PoC Box takes what its Participating Function sends there.
    BuiltIn,
    /// Nothing but a NW PoC Box.
    Network,
    /// The UE PoC Box of this user.
    Handset(Box<Address>),
}

impl Boxes {
    pub(super) fn read(mut section: Section<'_>, sip: &Sip, people: &People) -> Boxes {
        let roles = [("built_in", None), ("network", Some(PocBox::Network)), ("handset", Some(PocBox::Handset))];
        let role = match (section.get("role", choice(&roles)).flatten(), people.sole_user()) {
            (Some(PocBox::Network), _) => Role::Network,
            (Some(PocBox::Handset), Some(user)) => Role::Handset(Box::new(user)),
            (Some(PocBox::Handset), None) => {
                section.mistake("role", "a handset's box needs exactly one [[user]], without `*`");
                Role::BuiltIn
            }
            (None, _) => Role::BuiltIn,
        };
        let (server, is_built_in) = (section.get("server", peer()), matches!(role, Role::BuiltIn));
        match &server {
            Some(_) if !is_built_in => section.mistake("server", "this server is a box itself, by poc_box.role"),
            Some(server) => sip.check_next_hop(&section, "server", server),
            None => {}
        }
        let statuses = section.list("on_status", number(400..=699)).unwrap_or_else(|| vec![408, 480, 486]);
        Boxes {
            is_in_use: !is_built_in || (server.is_none() && people.has_network_boxes()),
            role,
            server,
            no_answer_timeout: section.get("no_answer_timeout", number(1..=170)).unwrap_or(30),
            on_status: statuses.into_iter().map(Status).collect(),
            max_duration: section.get("max_duration", number(1..=86_400)).unwrap_or(300),
            max_messages: section.get("max_messages", number(1..=10_000)).unwrap_or(100),
            max_total_messages: section.get("max_total_messages", number(1..=100_000_000)).unwrap_or(100_000),
            max_bytes: section.get("max_bytes", number(16_384..=1 << 50)).unwrap_or(100_000_000),
            max_total_bytes: section.get("max_total_bytes", number(16_384..=1 << 50)).unwrap_or(10_000_000_000),
            keep_subject: section.get("keep_subject", boolean()).unwrap_or(true),
        }
    }
}

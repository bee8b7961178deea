//! What a switch tells the rules.

use std::ffi::c_char;

use crate::body::PocBox;
use crate::config::can_start_a_block;
use crate::directory::Clients;
use crate::ffi::address::tb_address;
use crate::ffi::basics::tb_bytes;
use crate::ffi::failure::Failure;
use crate::ffi::pointers::{Growing, text_at};
use crate::ffi::record::tb_record;
use crate::rules::sdp::Anchor;
use crate::rules::stateless::{Role, Rules};
use crate::session;
use crate::sip::Uri;

/// A function of the standard.
pub type tb_role = u32;

/// The Participating Function of the user who calls.
pub const TB_ORIGINATING: tb_role = 1;
/// That of the user who is invited.
pub const TB_TERMINATING: tb_role = 2;
/// The Controlling Function.
pub const TB_CONTROLLING: tb_role = 3;
/// The PoC Box in the network.
pub const TB_NETWORK_BOX: tb_role = 4;
/// The PoC Box in a handset.
pub const TB_HANDSET_BOX: tb_role = 5;

/// In tb_facts: whoever gets the result may see an identity that is private (RFC 3325).
pub const TB_FACTS_PEER_TRUSTED: u32 = 1;
/// In tb_facts, for tb_settings_add: the client is of release 1.0.
pub const TB_FACTS_RELEASE_1: u32 = 2;

/// The procedures under one configuration. It never changes, and keeps nothing from one message to the next.
pub struct tb_rules(pub(super) Rules);

/// What the clients of one user have published.
pub struct tb_settings(pub(super) Clients);

/// What the switch knows about a message. Only `size` and `role` are needed; zero the rest.
#[repr(C)]
pub struct tb_facts {
    pub size: usize,
    pub role: tb_role,
    /// TB_FACTS_PEER_TRUSTED, or 0.
    pub flags: u32,
    /// The served user, or the group. With NULL, the configuration's.
    pub record: *const tb_record,
    /// With NULL the user has published none, and cannot be invited.
    pub settings: *const tb_settings,
    /// The served user's address. If absent, that in P-Asserted-Identity for the caller, and else in the Request-URI.
    pub user: tb_bytes,
    /// How many sessions the user is in; for the Controlling Function, how many participants the session has.
    pub sessions: u32,
    /// How many sessions the switch has, for `qoe.congested_at`.
    pub load: u32,
    /// Which of the verdict's `attempts` to make, from 0.
    pub attempt: usize,
    /// Seconds since 1970, for a policy's `validity`.
    pub date: i64,
    /// The switch's number for the session. It goes into the Session Identity and the origin of SDP, so make it random.
    pub session: u64,
    /// For a response, the request that it answers, as it came in; the other facts must be as they were then. For an
    /// INVITE that joins a session, the one that started it.
    pub request: tb_bytes,
    /// With `media`: what follows the `@` in a URI that reaches the switch, such as `192.0.2.1:5060`.
    pub host: *const c_char,
    /// The first of 8 ports that the switch has toward whoever gets the result. With it the switch is a B2BUA or a
    /// user agent, and without it a proxy.
    pub media: tb_address,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_facts {}

impl tb_facts {
    pub(super) fn role(&self) -> Result<Role, Failure> {
        if self.flags & !(TB_FACTS_PEER_TRUSTED | TB_FACTS_RELEASE_1) != 0 {
            return Err(Failure::argument("an unknown flag"));
        }
        Ok(match self.role {
            TB_ORIGINATING => Role::Originating,
            TB_TERMINATING => Role::Terminating,
            TB_CONTROLLING => Role::Controlling,
            TB_NETWORK_BOX => Role::PocBox(PocBox::Network),
            TB_HANDSET_BOX => Role::PocBox(PocBox::Handset),
            _ => return Err(Failure::argument("an unknown role")),
        })
    }

    /// # Safety
    /// `host` is NULL or a string that stays unchanged for `'a`.
    pub(super) unsafe fn end<'a>(&self) -> Result<Option<(&'a [u8], Anchor)>, Failure> {
        if self.media.version == 0 {
            return Ok(None);
        }
        // SAFETY: the caller's promise.
        let (first, host) = (self.media.get()?, unsafe { text_at(self.host) }?);
        if !can_start_a_block(first) {
            return Err(Failure::argument("`media` is not the first of 8 ports at an address"));
        }
        if host.contains(['<', '>', '"', ',', '@', '?']) || Uri::parse(format!("sip:{host}").as_bytes()).is_none() {
            return Err(Failure::argument("`host` cannot follow the @ of a URI"));
        }
        let anchor = Anchor { address: first.ip(), first_port: first.port(), session_id: self.session as u32 };
        Ok(Some((host.as_bytes(), anchor)))
    }
}

pub(in crate::ffi) fn number_of(role: session::Role) -> tb_role {
    match role {
        session::Role::Originating => TB_ORIGINATING,
        session::Role::Terminating => TB_TERMINATING,
        session::Role::Controlling => TB_CONTROLLING,
        session::Role::PocBox => TB_NETWORK_BOX,
    }
}

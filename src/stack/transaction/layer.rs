//! The transaction layer, as calls and proxies see it.

use super::clients::Clients;
use super::refusal::Refusal;
use super::server::{Repeat, Servers};
use crate::sip::{Method, Piece, Status};
use crate::stack::base::{Id, Wire};

pub struct Transactions {
    pub wire: Wire,
    pub servers: Servers,
    pub clients: Clients,
}

impl Transactions {
    pub fn new(wire: Wire) -> Self {
        Transactions { wire, servers: Servers::default(), clients: Clients::default() }
    }

    pub fn respond(&mut self, server: Id, status: Status, repeat: Repeat, rest: impl Piece) {
        self.servers.respond(&mut self.wire, server, status, repeat, rest);
    }

    /// Ends a request that got no response downstream. A 408 to any but an INVITE would come too late (RFC 4320 §4.2).
    pub fn fail(&mut self, server: Id, method: Method, status: Status) {
        match status {
            Status::REQUEST_TIMEOUT if method != Method::Invite => self.servers.abandon(&mut self.wire, server),
            _ => self.conclude(server, status),
        }
    }

    /// Sends a final response without a body.
    pub fn conclude<'a>(&mut self, server: Id, verdict: impl Into<Refusal<'a>>) {
        self.servers.refuse(&mut self.wire, server, verdict.into());
    }
}

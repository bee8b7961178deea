//! What the sessions of one shard share.

use super::mark::Marks;
use crate::config::Millis;
use crate::directory::ServedUsers;
use crate::media;
use crate::rules::sdp::Anchor;
use crate::rules::{Leg, Seal, Trace};
use crate::sip::Draft;
use crate::stack::{Flow, Keyed, Network, Stack};

/// The keys that outlive a run of the server.
#[derive(Clone, Copy)]
pub struct Secret {
    /// Seals the Contact that a client rejoins by.
    pub seal: [u8; 32],
    /// Keys the marks on our requests, and the choice of an address's shard.
    pub hash: u128,
}

pub struct Context {
    pub stack: Stack,
    pub users: ServedUsers,
    pub seal: Seal,
    pub marks: Marks,
    pub trace: Trace,
    /// Reused for each message that we write.
    pub draft: Draft,
}

impl Context {
    pub fn new(stack: Stack, secret: Secret) -> Self {
        let (seal, marks) = (Seal(secret.seal), Marks { keyed: Keyed::new(secret.hash), now: 0 });
        Context { stack, users: ServedUsers::default(), seal, marks, trace: Trace::default(), draft: Draft::default() }
    }

    pub fn set_time(&mut self, now: Millis) {
        let now = now.max(self.marks.now);
        (self.stack.tx.wire.now, self.marks.now) = (now, now);
    }

    /// Our end of a new leg over `flow`. Media follows the family of the peer's offer, or else that of the signalling.
    pub fn new_end(&mut self, flow: Flow, offer_is_ipv6: Option<bool>) -> End {
        let wire = &mut self.stack.tx.wire;
        let is_ipv6 = offer_is_ipv6.unwrap_or(wire.network.listener(flow).advertised.is_ipv6());
        End { flow, anchor: media::anchor(&wire.network.config.media, is_ipv6, &mut wire.random) }
    }
}

/// What a session keeps of our end of one leg.
#[derive(Clone, Copy)]
pub struct End {
    flow: Flow,
    pub anchor: Anchor,
}

impl End {
    pub fn leg(self, network: &Network) -> Leg<'_> {
        Leg { host: &network.listener(self.flow).in_uri, is_trusted: network.trusts(self.flow), anchor: self.anchor }
    }
}

//! Trying the next server of a name when one fails (RFC 3263 §4.3).

use std::sync::Arc;

use crate::config::{Millis, SECOND};
use crate::sip::{Message, Method};
use crate::stack::base::{Flow, Hop, Pool, Tried, Wire};

/// Far less than Timer B, which no caller would wait for. An INVITE has been sent three times by then.
const PATIENCE_FOR_A_100: Millis = 2 * SECOND;
/// Other requests get no 100, so their silence may be that of a later hop.
const PATIENCE: Millis = 8 * SECOND;

/// The request as it went to a server that has been given up on, and that may still respond.
pub struct Attempt {
    pub flow: Flow,
    pub request: Vec<u8>,
}

pub struct Failover {
    pool: Arc<Pool>,
    place: usize,
    tried: Tried,
    earlier: Vec<Attempt>,
    pub gives_up_at: Option<Millis>,
}

impl Failover {
    pub fn of(wire: &Wire, method: Method, hop: Hop) -> Option<Failover> {
        let pool = wire.network.names.with_serial(hop.pool?).filter(|pool| pool.hops().nth(1).is_some())?.clone();
        let place = pool.hops().position(|known| known.flow == hop.flow)?;
        Some(Failover {
            pool,
            place,
            tried: 1 << place,
            earlier: Vec::new(),
            gives_up_at: Some(wire.now + patience(method)),
        })
    }

    /// Leaves the server at `flow`, and gives `request` a new branch for the next one.
    pub fn advance(
        &mut self,
        wire: &Wire,
        method: Method,
        (flow, request): (Flow, &mut Vec<u8>),
        has_answered: bool,
    ) -> Option<Hop> {
        if !has_answered && method == Method::Invite {
            // DNS may have answered anew since the request was sent.
            let newest = wire.network.names.with_serial(self.pool.serial);
            newest
                .zip(self.pool.hops().nth(self.place))
                .into_iter()
                .for_each(|(pool, hop)| pool.avoid(hop.flow, wire.now));
        }
        // The request may hold what only a trusted peer may see.
        let will_do = |hop: Hop| wire.network.trusts(hop.flow) || !wire.network.trusts(flow);
        let (via_end, (place, hop)) = (own_via_end(request)?, self.pool.pick(self.tried, will_do)?);
        self.earlier.push(Attempt { flow, request: request.clone() });
        let old_suffix = via_end - if self.earlier.len() > 1 { 2 } else { 0 }..via_end;
        request.splice(old_suffix, [b'.', b'a' + place as u8]);
        (self.place, self.tried, self.gives_up_at) =
            (place, self.tried | 1 << place, Some(wire.now + patience(method)));
        Some(hop)
    }

    /// Whether `message` has the branch of an attempt that has been given up on.
    pub fn has_left(&self, message: Message<'_>) -> bool {
        self.flow_of(message).is_some()
    }

    pub fn flow_of(&self, message: Message<'_>) -> Option<Flow> {
        self.earlier.iter().find(|attempt| attempt.has_branch_of(message)).map(|attempt| attempt.flow)
    }

    pub fn has_moved(&self) -> bool {
        !self.earlier.is_empty()
    }

    /// Gives the server at hand its whole time once more.
    pub fn wait_again(&mut self, now: Millis, method: Method) {
        self.gives_up_at = Some(now + patience(method));
    }

    pub fn earlier_attempt(&mut self, message: Message<'_>) -> Option<&mut Attempt> {
        self.earlier.iter_mut().find(|attempt| attempt.has_branch_of(message))
    }
}

impl Attempt {
    fn has_branch_of(&self, message: Message<'_>) -> bool {
        own_via_end(&self.request)
            .zip(message.branch())
            .is_some_and(|(end, branch)| self.request[..end].ends_with(branch))
    }
}

fn patience(method: Method) -> Millis {
    if method == Method::Invite { PATIENCE_FOR_A_100 } else { PATIENCE }
}

/// Our Via is the second line, and ends with its branch.
fn own_via_end(request: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'\r', request).nth(1)
}

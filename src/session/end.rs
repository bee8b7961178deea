//! Our end of one leg: the flow that it runs over, and its place in the user plane.

use super::site::Site;
use crate::rules::Leg;
use crate::rules::sdp::Anchor;
use crate::sip::Address;
use crate::stack::{Flow, Id};

/// It must be closed.
#[derive(Clone, Copy)]
pub struct End {
    pub flow: Flow,
    pub media: MediaEnd,
}

#[derive(Clone, Copy)]
pub struct MediaEnd {
    pub leg: Id,
    pub anchor: Anchor,
}

/// Who is to answer an INVITE of ours.
#[derive(Clone, Copy)]
pub enum Answerer<'a> {
    /// Another of our functions, which needs no port to reach us.
    Function,
    /// One that may pass the INVITE on as a proxy.
    FunctionOrPeer,
    Peer,
    /// A contact that this user has registered with us.
    ContactOf(&'a Address),
}

impl End {
    pub fn leg(self, site: &Site) -> Leg<'_> {
        leg_over(self.flow, self.media.anchor, site)
    }
}

pub fn leg_over(flow: Flow, anchor: Anchor, site: &Site) -> Leg<'_> {
    Leg { host: &site.listener(flow).in_uri, is_trusted: site.trusts(flow), is_inside: flow == Flow::Inside, anchor }
}

//! What a URI of ours names, and where a request that we send goes first.

use super::site::Site;
use crate::body::group::Party;

use crate::rules::controlling::Focus;
use crate::sip::{Address, Status, Uri};
use crate::stack::{Flow, Hop, Location, Refusal, Routes};

pub const NO_WAY_OUT: Refusal<'_> =
    Refusal::because(Status::TEMPORARILY_UNAVAILABLE, "no Route and no core to send the request to");

/// The token in `uri`, if it is at this server and its user part is one after `prefix`.
pub fn token_in<'a>(uri: &Uri<'a>, prefix: &str, site: &Site) -> Option<&'a [u8]> {
    token_after(prefix, uri).filter(|_| site.is_own(uri))
}

fn token_after<'a>(prefix: &str, uri: &Uri<'a>) -> Option<&'a [u8]> {
    let token = uri.user.strip_prefix(prefix.as_bytes());
    token.filter(|token| token.len() == 32 && token.iter().all(u8::is_ascii_hexdigit))
}

pub fn is_session_identity(uri: &Uri<'_>, site: &Site) -> bool {
    token_in(uri, Focus::USER_PREFIX, site).is_some()
}

/// The first hop toward `uri` for a request without a Route: inside if another of our functions takes it.
///
/// In a cluster, only the dispatcher knows the node of a user or a group. A session's identity names its node.
pub fn hop_toward(uri: &Uri<'_>, address: Option<&Address>, site: &Site) -> Option<Hop> {
    let is_known = address.is_some_and(|address| site.directory.is_ours(address));
    let at_another_node = || {
        site.config.cluster.as_ref().and(token_after(Focus::USER_PREFIX, uri))?;
        site.hop_to(uri, None).filter(|hop| site.trusts(hop.flow))
    };
    match &site.config.cluster {
        Some(cluster)
            if is_known && address != Some(&site.config.conference_factory) && !is_session_identity(uri, site) =>
        {
            site.hop_to_peer(&cluster.dispatcher)
        }
        _ if is_known || is_session_identity(uri, site) => Some(Flow::Inside.into()),
        _ => at_another_node().or_else(|| site.core()).or_else(|| site.hop_to_domain(uri)),
    }
}

/// Those of `parties` that there is a way to, each with it, and the others.
pub fn reachable(parties: Vec<Party>, site: &Site) -> (Vec<(Party, Hop)>, Vec<Party>) {
    let (mut reached, mut others) = (Vec::with_capacity(parties.len()), Vec::new());
    for party in parties {
        match Uri::parse(&party.uri)
            .and_then(|uri| hop_toward(&uri, Some(&Address::from_canonical(&party.address)), site))
        {
            Some(hop) => reached.push((party, hop)),
            None => others.push(party),
        }
    }
    (reached, others)
}

/// Where a served user's request goes.
pub struct Destination<'a> {
    pub uri: Uri<'a>,
    pub address: Option<&'a Address>,
    /// Whether a Controlling Function or the operator gave the URI, so that it may be reached without a core.
    pub is_vouched_for: bool,
}

impl Destination<'_> {
    pub fn first_hop(&self, routes: Option<&Routes<'_>>, site: &Site) -> Result<Hop, Refusal<'static>> {
        if let Some(routes) = routes.filter(|routes| routes.next.is_some()) {
            return routes.way_out(site).ok_or(NO_WAY_OUT);
        }
        let directly = || site.hop_to(&self.uri, None).filter(|_| self.is_vouched_for);
        let failure = || if site.is_own(&self.uri) { Status::NOT_FOUND.into() } else { NO_WAY_OUT };
        hop_toward(&self.uri, self.address, site).or_else(directly).ok_or_else(failure)
    }
}

/// The way to the clients of `user`: by the Route or the core, or else through our own registrar's proxy.
pub fn hop_to_clients(
    user: &Address,
    routes: &Routes<'_>,
    site: &Site,
    location: &Location,
) -> Result<Hop, Refusal<'static>> {
    match routes.way_out(site) {
        Some(hop) => Ok(hop),
        None if routes.next.is_some() || site.has_core() => Err(NO_WAY_OUT),
        None => location.latest_flow(user).map(|_| Flow::Inside.into()).ok_or(Status::TEMPORARILY_UNAVAILABLE.into()),
    }
}

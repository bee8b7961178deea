//! The contacts of one address of record.

use std::net::SocketAddr;

use crate::config::{Endpoint, Millis, Transport};
use crate::directory::{Expiring, RecordReader, RecordWriter};
use crate::sip::{FeatureTag, Params, Piece, list_items, uris_equal};
use crate::stack::base::{Hop, Link, Network};
use crate::stack::routing::RouteSet;
use crate::stack::transaction::earliest;

/// Beyond this many, the contact that was refreshed longest ago is forgotten.
pub const MAX_BINDINGS: usize = 16;

#[derive(Clone)]
pub struct Binding {
    pub uri: Vec<u8>,
    /// The Contact's own, but for `expires`.
    pub params: Vec<u8>,
    /// In thousandths.
    pub q: u16,
    /// A hash of the Call-ID, and the CSeq, of the REGISTER that last set it.
    pub set_by: (u64, u32),
    pub expires_at: Millis,
    pub path: RouteSet,
    pub hop: Hop,
    /// Set for a client behind NAT over UDP.
    pub keep_alive_at: Option<Millis>,
}

impl Binding {
    pub fn params(&self) -> Params<'_> {
        Params::split(&self.params).1
    }

    pub fn instance(&self) -> Option<&[u8]> {
        FeatureTag("+sip.instance").find(self.params()).map(|instance| instance.unquoted())
    }

    /// A device that names itself keeps its binding when its address changes (RFC 5626 §6). It may then remove its old
    /// address, which must not take the new one with it.
    pub fn replaces(&self, old: &Binding, now: Millis) -> bool {
        let [flow, old_flow] = [self, old].map(|binding| binding.params().get("reg-id").map(|id| id.unquoted()));
        match self.instance().zip(old.instance()) {
            Some((ours, theirs)) if self.expires_at > now || flow.is_some() => ours == theirs && flow == old_flow,
            _ => uris_equal(&self.uri, &old.uri),
        }
    }
}

/// Oldest first.
#[derive(Clone, Default)]
pub struct Bindings(pub(super) Vec<Binding>);

impl Bindings {
    /// This is part of the store's format.
    pub fn save(&self, network: &Network, out: &mut RecordWriter) {
        for (binding, link) in self.0.iter().filter_map(|binding| Some((binding, binding.hop.flow.link()?))) {
            let local = network.config.sip.listen[usize::from(link.listener)].address;
            out.text(&binding.uri)
                .text(&binding.params)
                .number(binding.q)
                .expiry(binding.expires_at)
                .text(&binding.path.to_vec());
            out.text(link.transport.name().as_bytes())
                .text(local.to_string().as_bytes())
                .text(link.remote.to_string().as_bytes());
            out.number(binding.hop.may_switch).number(binding.keep_alive_at.is_some());
        }
    }

    /// A contact that no listener can reach any more is left out. The order of REGISTERs starts anew.
    pub fn saved(network: &Network, record: &mut RecordReader<'_>) -> Option<Bindings> {
        let bindings = record.items(MAX_BINDINGS, |record| {
            let (uri, params, q) =
                (record.text()?.to_vec(), record.text()?.to_vec(), record.number().filter(|&q| q <= 1000)?);
            let (expires_at, path, transport) =
                (record.expiry()?, list_items(record.text()?).collect(), Transport::named(record.text()?)?);
            let mut address = || std::str::from_utf8(record.text()?).ok()?.parse::<SocketAddr>().ok();
            let (local, remote) = (Endpoint { transport, address: address()? }, address()?);
            let (may_switch, is_hidden) = (record.flag()?, record.flag()?);
            let listener = network.config.sip.listen.iter().position(|listener| *listener == local);
            let known = listener.map(|listener| Link::to(transport, listener as u8, remote));
            let keep_alive_at = (is_hidden && network.config.registrar.keep_alive > 0).then_some(record.clock.now);
            let hop = network.hop_to_address(Some(transport), remote, known).map(|hop| Hop { may_switch, ..hop });
            Some(hop.map(|hop| Binding { uri, params, q, set_by: (0, 0), expires_at, path, hop, keep_alive_at }))
        })?;
        Some(Bindings(bindings.into_iter().flatten().collect()))
    }
}

impl Expiring for Bindings {
    fn next_deadline(&self) -> Option<Millis> {
        self.0.iter().filter_map(|binding| earliest([Some(binding.expires_at), binding.keep_alive_at])).min()
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

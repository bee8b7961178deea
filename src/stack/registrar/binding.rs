//! The contacts of one address of record.

use crate::config::Millis;
use crate::directory::Expiring;
use crate::sip::{FeatureTag, Params, uris_equal};
use crate::stack::base::Hop;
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
#[derive(Default)]
pub struct Bindings(pub Vec<Binding>);

impl Expiring for Bindings {
    fn next_deadline(&self) -> Option<Millis> {
        self.0.iter().filter_map(|binding| earliest([Some(binding.expires_at), binding.keep_alive_at])).min()
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

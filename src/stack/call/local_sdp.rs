//! The SDP that we send on one leg. It keeps one origin, whose version rises by one with each change (RFC 3264 §8).

use crate::body::{Part, Sdp};
use crate::sip::{Draft, WriteSip, decimal};
use crate::stack::base::Keyed;

pub struct LocalSdp {
    /// What the last successful offer or answer said.
    agreed: Vec<u8>,
    /// The version of an offer that went out after that and was not accepted.
    superseded_by: Option<u64>,
}

impl LocalSdp {
    /// The first SDP of a leg sets its origin.
    pub fn first_in(draft: &Draft) -> Self {
        let body = Part { content_type: &draft.content_type, disposition: &[], content: &draft.body };
        LocalSdp { agreed: body.sdp().unwrap_or_default().to_vec(), superseded_by: None }
    }

    /// `sdp`, or else what is agreed, under this leg's origin and its next version.
    pub fn next(&mut self, sdp: Option<&[u8]>) -> Vec<u8> {
        let wanted = sdp.unwrap_or(&self.agreed);
        let (Ok(agreed), Ok(new)) = (Sdp::parse(&self.agreed), Sdp::parse(wanted)) else { return wanted.to_vec() };
        let Some([user, session, version, network, family, address]) = agreed.origin() else { return wanted.to_vec() };
        if self.superseded_by.is_none() && content(agreed).eq(content(new)) {
            return self.agreed.clone();
        }
        let version = self.superseded_by.or(decimal(version)).unwrap_or(0).wrapping_add(1);
        let mut out = Vec::with_capacity(wanted.len() + 32);
        for line in new.lines() {
            if line.kind == b'o' {
                out.line((("o=", user, " ", session, " ", version), (" ", network, " ", family, " ", address)));
            } else {
                out.put(line);
            }
        }
        self.superseded_by = Some(version);
        out
    }

    /// `sent`, which came from [`LocalSdp::next`], is now in force.
    pub fn agree(&mut self, sent: Vec<u8>) {
        (self.agreed, self.superseded_by) = (sent, None);
    }
}

/// Equal for two descriptions that differ at most in their origin.
pub fn fingerprint(keyed: &Keyed, sdp: &[u8]) -> u64 {
    Sdp::parse(sdp).map_or(0, |sdp| keyed.hash(content(sdp).map(|(_, value)| value)))
}

fn content(sdp: Sdp<'_>) -> impl Iterator<Item = (u8, &[u8])> {
    sdp.lines().filter(|line| line.kind != b'o').map(|line| (line.kind, line.value))
}

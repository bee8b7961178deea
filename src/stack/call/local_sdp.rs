//! The SDP that we send on one leg. It keeps one origin, whose version rises by one with each change (RFC 3264 §8).

use crate::body::{Change, Line, Part, Sdp, lines_of};
use crate::sip::{Draft, WriteSip, decimal};
use crate::stack::base::Keyed;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Offer,
    Answer,
}

pub struct LocalSdp {
    /// What the last successful offer or answer said.
    agreed: Vec<u8>,
    purpose: Purpose,
    /// The version of an offer that went out after that and was not accepted.
    superseded_by: Option<u64>,
}

impl LocalSdp {
    /// The first SDP of a leg sets its origin.
    pub fn first_in(draft: &Draft, purpose: Purpose) -> Self {
        LocalSdp { agreed: Part::of_draft(draft).sdp().unwrap_or_default().to_vec(), purpose, superseded_by: None }
    }

    pub fn agreed(&self) -> &[u8] {
        &self.agreed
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
        // A stream is never taken out of a session, only refused (§8).
        for stream in agreed.media().skip(new.media().count()) {
            out.line(("m=", stream.kind, " 0 ", stream.protocol, " ", stream.formats().next()));
        }
        self.superseded_by = Some(version);
        out
    }

    /// `sent`, which came from [`LocalSdp::next`], is now in force.
    pub fn agree(&mut self, sent: Vec<u8>, purpose: Purpose) {
        (self.agreed, self.purpose, self.superseded_by) = (sent, purpose, None);
    }

    /// Whether what is agreed will do as the answer when the peer offers its own SDP again. An offer of ours will
    /// not, if the peer refused a stream or a direction of it (RFC 3264 §6).
    pub fn can_answer(&self, unchanged: &[u8]) -> bool {
        let is_one_way =
            |line: Line<'_>| line.kind == b'a' && matches!(line.value, b"sendonly" | b"recvonly" | b"inactive");
        let (Ok(ours), Ok(theirs)) = (Sdp::parse(&self.agreed), Sdp::parse(unchanged)) else { return false };
        let has_same_streams =
            ours.media().map(|stream| stream.port == 0).eq(theirs.media().map(|stream| stream.port == 0));
        self.purpose == Purpose::Answer || (has_same_streams && !theirs.lines().any(is_one_way))
    }
}

/// `draft`, with `offer` in place of its own.
pub fn with_offer(draft: &Draft, offer: &[u8]) -> Draft {
    let mut body = Vec::new();
    Part::of_draft(draft)
        .rebuild(&mut body, |part| if part.is_session() { Change::Replace(offer) } else { Change::Keep });
    Draft { body, ..draft.clone() }
}

/// Equal for two descriptions that differ at most in their origin.
pub fn fingerprint(keyed: &Keyed, sdp: &[u8]) -> u64 {
    if sdp.is_empty() { 0 } else { keyed.hash(lines_of(sdp).filter(|line| line.kind != b'o').map(|line| line.value)) }
}

fn content(sdp: Sdp<'_>) -> impl Iterator<Item = (u8, &[u8])> {
    sdp.lines().filter(|line| line.kind != b'o').map(|line| (line.kind, line.value))
}

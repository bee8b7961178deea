//! How an offer stands toward the earlier ones of its session.

use super::offer::{Offer, has};
use crate::body::{Line, Media, Sdp, words};
use crate::sip::WriteSip;

impl<'a> Offer<'a> {
    /// Only the streams of a kind that `session` does not have, if there are any.
    pub fn beyond(self, session: &Offer<'_>) -> Option<Self> {
        self.keeping(self.select(|_, stream| session.live_media().all(|known| known.kind != stream.kind)))
    }

    /// What the `m=` line of its first stream of media calls that.
    pub fn first_media_name(&self) -> &'a [u8] {
        self.live_media().next().map_or(&[], |stream| stream.kind)
    }

    /// A description with these streams that can follow `earlier` in its dialog: each old stream keeps its place, and
    /// new ones come last (RFC 3264 §8).
    pub fn aligned_with(&self, earlier: &[u8]) -> Vec<u8> {
        let live = self.streams().filter(|(place, _)| has(self.media | self.floors, *place));
        let (mut unplaced, mut out): (Vec<Media<'_>>, _) = (live.map(|(_, stream)| stream).collect(), Vec::new());
        self.sdp.session_lines().for_each(|line| out.put(line));
        for old in Sdp::parse(earlier).into_iter().flat_map(|sdp| sdp.media()) {
            let successor = unplaced.iter().position(|new| new.kind == old.kind).map(|place| unplaced.remove(place));
            out.put(successor.unwrap_or(old));
        }
        unplaced.into_iter().for_each(|new| out.put(new));
        out
    }

    fn live_media(&self) -> impl Iterator<Item = Media<'a>> {
        self.streams().filter(|(place, _)| has(self.media, *place)).map(|(_, stream)| stream)
    }
}

/// Whether the sender of this offer or answer wants no media at all for now (RFC 3264 §8.4).
pub fn is_on_hold(sdp: Sdp<'_>) -> bool {
    let refuses_media = |line: Line<'_>| match (line.kind, line.value) {
        (b'a', b"sendonly" | b"inactive") => Some(true),
        (b'a', b"sendrecv" | b"recvonly") => Some(false),
        (b'c', address) if words(address).nth(2) == Some(b"0.0.0.0") => Some(true),
        _ => None,
    };
    let by_default = sdp.session_lines().find_map(refuses_media).unwrap_or(false);
    let mut media = sdp.media().filter(|stream| stream.port != 0 && stream.kind != b"application");
    media.all(|stream| stream.lines().find_map(refuses_media).unwrap_or(by_default))
}

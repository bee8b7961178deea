//! How an offer stands toward the earlier ones of its session.

use super::codecs::Codecs;
use super::offer::{Offer, has};
use crate::body::{Media, Sdp, words};
use crate::sip::WriteSip;

impl<'a> Offer<'a> {
    /// Only the streams of a kind that `session` does not have, if there are any.
    pub fn beyond(self, session: &Offer<'_>) -> Option<Self> {
        self.keeping(self.select(|_, stream| session.live_media().all(|known| known.kind != stream.kind)))
    }

    /// This offer in the codecs that `standing` has agreed, if that has each of its streams in the same place.
    pub fn within(self, standing: &Offer<'_>) -> Option<Self> {
        let codecs = Codecs { usable: standing.codecs.usable, ..self.codecs };
        let fitted = Offer::read(Some(self.sdp.as_bytes()), codecs).ok()?.keeping(self.media)?;
        let is_alike = self.sdp.media().zip(standing.sdp.media()).all(|(new, old)| new.kind == old.kind);
        let has_all = fitted.media == self.media && fitted.media & !standing.media == 0;
        (is_alike && has_all && fitted.has_floor() && fitted.floors & !standing.floors == 0).then_some(fitted)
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
    let mut media = sdp.media().filter(|stream| stream.port != 0 && stream.kind != b"application");
    media.all(|stream| refuses_media(sdp, &stream))
}

/// The same for one of its streams, whose own direction and address come before the session's.
pub(super) fn refuses_media(sdp: Sdp<'_>, stream: &Media<'_>) -> bool {
    let (mut is_refused, mut has_no_address) = (None, None);
    for line in stream.lines().chain(sdp.session_lines()) {
        match (line.kind, line.value) {
            (b'a', b"sendonly" | b"inactive") => is_refused = is_refused.or(Some(true)),
            (b'a', b"sendrecv" | b"recvonly") => is_refused = is_refused.or(Some(false)),
            (b'c', address) => has_no_address = has_no_address.or(Some(words(address).nth(2) == Some(b"0.0.0.0"))),
            _ => {}
        }
    }
    is_refused == Some(true) || has_no_address == Some(true)
}

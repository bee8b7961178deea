//! The codecs that a session may use.

use crate::body::Media;
use crate::config::Config;

/// Some of the operator's codecs, which are in the order of preference.
#[derive(Clone, Copy)]
pub struct Codecs<'a> {
    pub names: &'a [String],
    /// A bit for each name that may be used.
    pub usable: u64,
}

impl<'a> Codecs<'a> {
    pub fn of(config: &'a Config) -> Self {
        Codecs { names: &config.media.codecs, usable: u64::MAX }
    }

    pub(super) fn rank(self, name: Option<&[u8]>) -> Option<usize> {
        let name = name?;
        let rank = self.names.iter().position(|known| name.eq_ignore_ascii_case(known.as_bytes()))?;
        (self.usable & 1 << rank != 0).then_some(rank)
    }

    pub(super) fn suit(self, stream: &Media<'_>) -> bool {
        is_rtp(stream) && stream.formats().any(|format| self.rank(stream.codec(format)).is_some())
    }

    /// The preferred codec of `stream`: its rank and its format.
    pub(super) fn best<'s>(self, stream: &Media<'s>) -> Option<(usize, &'s [u8])> {
        let formats = stream.formats().filter(|_| is_rtp(stream));
        formats.filter_map(|format| Some((self.rank(stream.codec(format))?, format))).min_by_key(|(rank, _)| *rank)
    }

    /// Whether a format of the answer is a codec of the offer. The answer may leave its name to the offer.
    pub(super) fn agreement<'s>(self, offered: Media<'s>, answered: Media<'s>) -> impl Fn(&[u8]) -> bool {
        let offered_codecs = offered
            .formats()
            .filter_map(|format| self.rank(offered.codec(format)))
            .fold(0u64, |set, rank| set | 1 << rank);
        let is_same_stream = is_rtp(&offered) && is_rtp(&answered) && offered.kind == answered.kind;
        move |format| {
            let rank = self.rank(answered.codec(format).or_else(|| offered.codec(format))).filter(|_| is_same_stream);
            rank.is_some_and(|rank| offered_codecs & 1 << rank != 0)
        }
    }
}

fn is_rtp(stream: &Media<'_>) -> bool {
    stream.port != 0 && stream.protocol.eq_ignore_ascii_case(b"RTP/AVP")
}

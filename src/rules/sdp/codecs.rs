//! The codecs that a session may use.

use crate::body::Media;
use crate::config::Config;
use crate::sip::{split, split_once};

/// What a payload type stands for. Two legs can exchange a packet unchanged only if this is equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// One of the operator's, by its rank. AMR has two packings (RFC 4867 §4.3, §4.4).
    Listed { rank: u8, is_octet_aligned: bool },
    /// The keys of a telephone (RFC 4733).
    Events,
}

impl Codec {
    pub fn rank(self) -> Option<u8> {
        if let Codec::Listed { rank, .. } = self { Some(rank) } else { None }
    }
}

/// Some of the operator's codecs, which are in the order of preference.
#[derive(Clone, Copy)]
pub struct Codecs<'a> {
    pub names: &'a [String],
    pub usable: CodecSet,
}

/// A bit for each rank in each packing, and whether telephone events go with them.
#[derive(Clone, Copy, Default)]
pub struct CodecSet {
    by_packing: [u64; 2],
    pub has_events: bool,
}

impl CodecSet {
    pub fn has(self, codec: Codec) -> bool {
        match codec {
            Codec::Listed { rank, is_octet_aligned } => self.by_packing[usize::from(is_octet_aligned)] >> rank & 1 != 0,
            Codec::Events => self.has_events,
        }
    }

    pub fn union(self, other: CodecSet) -> CodecSet {
        let by_packing = [0, 1].map(|packing| self.by_packing[packing] | other.by_packing[packing]);
        CodecSet { by_packing, has_events: self.has_events || other.has_events }
    }
}

impl FromIterator<Codec> for CodecSet {
    fn from_iter<I: IntoIterator<Item = Codec>>(codecs: I) -> Self {
        let mut set = CodecSet::default();
        for codec in codecs {
            match codec {
                Codec::Listed { rank, is_octet_aligned } => set.by_packing[usize::from(is_octet_aligned)] |= 1 << rank,
                Codec::Events => set.has_events = true,
            }
        }
        set
    }
}

impl<'a> Codecs<'a> {
    pub fn of(config: &'a Config) -> Self {
        Codecs { names: &config.media.codecs, usable: CodecSet { by_packing: [u64::MAX; 2], has_events: true } }
    }

    pub fn with_events(self, has_events: bool) -> Self {
        Codecs { usable: CodecSet { has_events, ..self.usable }, ..self }
    }

    /// Only those whose name `is_kept`.
    pub fn only(self, is_kept: impl Fn(&str) -> bool) -> Self {
        let kept = self.names.iter().enumerate().fold(0, |set, (rank, name)| set | u64::from(is_kept(name)) << rank);
        let by_packing = self.usable.by_packing.map(|set| set & kept);
        Codecs { usable: CodecSet { by_packing, ..self.usable }, ..self }
    }

    /// What `format` is in `stream`, if it may be used.
    pub(super) fn identify(self, stream: &Media<'_>, format: &[u8]) -> Option<Codec> {
        self.named(stream.codec(format)?, || stream.parameters(format))
    }

    /// The same in an answer, which may leave the name and the parameters to the offer.
    pub(super) fn identify_answered(self, offered: &Media<'_>, answered: &Media<'_>, format: &[u8]) -> Option<Codec> {
        let name = answered.codec(format).or_else(|| offered.codec(format))?;
        self.named(name, || answered.parameters(format).or_else(|| offered.parameters(format)))
    }

    pub(super) fn suit(self, stream: &Media<'_>) -> bool {
        is_rtp(stream) && stream.formats().any(|format| self.identify(stream, format).and_then(Codec::rank).is_some())
    }

    /// The preferred codec of `stream`, and its format.
    pub(super) fn best<'s>(self, stream: &Media<'s>) -> Option<(Codec, &'s [u8])> {
        let formats = stream.formats().filter(|_| is_rtp(stream));
        let listed = formats.filter_map(|format| Some((self.identify(stream, format)?, format)));
        listed.filter(|(codec, _)| *codec != Codec::Events).min_by_key(|(codec, _)| codec.rank())
    }

    /// What a format of the answer is, if it is a codec of the offer.
    pub(super) fn agreement<'s>(self, offered: Media<'s>, answered: Media<'s>) -> impl Fn(&[u8]) -> Option<Codec> {
        let is_same_stream = is_rtp(&offered) && is_rtp(&answered) && offered.kind == answered.kind;
        let formats = offered.formats().filter(|_| is_same_stream);
        let usable = formats.filter_map(|format| self.identify(&offered, format)).collect();
        move |format| Codecs { usable, ..self }.identify_answered(&offered, &answered, format)
    }

    fn named<'p>(self, name: &[u8], parameters: impl FnOnce() -> Option<&'p [u8]>) -> Option<Codec> {
        let codec = if name.eq_ignore_ascii_case(b"telephone-event") {
            Codec::Events
        } else {
            let rank = self.names.iter().position(|known| name.eq_ignore_ascii_case(known.as_bytes()))? as u8;
            let is_amr = name.eq_ignore_ascii_case(b"AMR") || name.eq_ignore_ascii_case(b"AMR-WB");
            Codec::Listed { rank, is_octet_aligned: is_amr && is_octet_aligned(parameters().unwrap_or_default())? }
        };
        self.usable.has(codec).then_some(codec)
    }
}

/// None for the rare packings of AMR, which few peers could take from us.
fn is_octet_aligned(parameters: &[u8]) -> Option<bool> {
    let mut pairs = split(parameters, b';').filter_map(|pair| split_once(pair, b'='));
    pairs.try_fold(false, |is_aligned, (name, value)| {
        let (name, is_set) = (name.trim_ascii(), value.trim_ascii() != b"0");
        let is_on = |wanted: &[u8]| is_set && (name == wanted || name.eq_ignore_ascii_case(wanted));
        let is_rare = is_on(b"crc") || is_on(b"robust-sorting") || is_on(b"interleaving");
        (!is_rare).then(|| is_aligned || is_on(b"octet-align"))
    })
}

fn is_rtp(stream: &Media<'_>) -> bool {
    stream.port != 0 && stream.protocol.eq_ignore_ascii_case(b"RTP/AVP")
}

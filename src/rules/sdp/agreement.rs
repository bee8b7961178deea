//! What an offer and its answer have agreed, in the terms that the media path needs.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use arrayvec::ArrayVec;

use super::change::refuses_media;
use super::codecs::Codec;
use super::floor::FloorTerms;
use super::offer::{Answer, Offer, has};
use crate::body::{Line, Media, Sdp, words};
use crate::config::STREAMS_OF_A_LEG;
use crate::sip::{WriteSip, decimal, host_address};

/// Names a stream on every leg of a session, wherever it stands in each leg's description.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Channel {
    pub kind: Kind,
    /// How many open streams of its kind come before it.
    ordinal: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Audio,
    Video,
    Other,
    Floor,
}

impl Channel {
    pub const FLOOR: Channel = Channel { kind: Kind::Floor, ordinal: 0 };

    pub fn is_floor(self) -> bool {
        self.kind == Kind::Floor
    }

    fn bit(self) -> u32 {
        1 << (self.kind as usize * STREAMS_OF_A_LEG + usize::from(self.ordinal))
    }
}

/// A set of those.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Channels(u32);

impl Channels {
    pub const ALL: Channels = Channels(u32::MAX);

    pub fn has(self, channel: Channel) -> bool {
        self.0 & channel.bit() != 0
    }
}

/// A codec, and its payload types on one leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub codec: Codec,
    /// In the peer's description, and so in what we send (RFC 3264 §5.1).
    pub theirs: u8,
    pub ours: u8,
}

const MAX_FORMATS: usize = 12;

/// Shared by a stream and all the ways to it.
pub type Formats = Arc<[Format]>;

/// An open stream of one leg.
#[derive(Clone)]
pub struct Stream {
    pub channel: Channel,
    /// Which pair of our ports it has.
    pub slot: u8,
    /// Where the peer takes it, and its RTCP. None if that is no IP address.
    pub remotes: [Option<SocketAddr>; 2],
    /// False while the peer is on hold.
    pub is_wanted: bool,
    pub formats: Formats,
}

/// One leg's side of an exchange.
#[derive(Clone, Copy)]
pub struct Agreement<'a> {
    offer: &'a Offer<'a>,
    /// None if the answer is our own, and takes all of the offer.
    answer: Option<Answer<'a>>,
    is_peer_offerer: bool,
}

impl<'a> Offer<'a> {
    /// For the leg that this offer came on. `answer` is the other leg's, if ours was made from that.
    pub fn with_offerer(&'a self, answer: Option<Answer<'a>>) -> Agreement<'a> {
        Agreement { offer: self, answer, is_peer_offerer: true }
    }

    /// For the leg that this offer went out on.
    pub fn with_answerer(&'a self, answer: Answer<'a>) -> Agreement<'a> {
        Agreement { offer: self, answer: Some(answer), is_peer_offerer: false }
    }

    /// The slot of its first stream, and where its sender takes that.
    pub fn first_remote(&self) -> Option<(u8, SocketAddr)> {
        let (place, stream) = self.streams().find(|(place, _)| has(self.media, *place))?;
        Some((self.slot(place), remotes(connection(self.sdp.session_lines()), &stream)[0]?))
    }
}

impl<'a> Agreement<'a> {
    /// The peer's description.
    pub fn theirs(&self) -> Sdp<'a> {
        self.answer.filter(|_| !self.is_peer_offerer).map_or(self.offer.sdp, |answer| answer.sdp)
    }

    pub fn streams(&self) -> impl Iterator<Item = Stream> {
        let (theirs, mut counts) = (self.theirs(), [0; 4]);
        let host = connection(theirs.session_lines());
        self.pairs().map(move |(place, offered, answered)| {
            let kind = match offered.kind {
                _ if has(self.offer.floors, place) => Kind::Floor,
                b"audio" => Kind::Audio,
                b"video" => Kind::Video,
                _ => Kind::Other,
            };
            counts[kind as usize] += 1;
            let own = if self.is_peer_offerer { &offered } else { &answered };
            Stream {
                channel: Channel { kind, ordinal: counts[kind as usize] - 1 },
                slot: self.offer.slot(place),
                remotes: remotes(host, own),
                is_wanted: kind == Kind::Floor || !refuses_media(theirs, own),
                formats: if kind == Kind::Floor { Formats::default() } else { self.formats(offered, answered) },
            }
        })
    }

    pub fn channels(&self) -> Channels {
        Channels(self.streams().fold(0, |set, stream| set | stream.channel.bit()))
    }

    /// Appends the peer's description without the streams and formats that the exchange has left out.
    pub fn write_theirs_as_agreed(&self, out: &mut Vec<u8>) {
        let mut open = self.pairs().zip(self.streams()).peekable();
        self.theirs().session_lines().for_each(|line| out.put(line));
        for (place, media) in (0..).zip(self.theirs().media()) {
            match open.next_if(|((at, ..), _)| *at == place).map(|(_, stream)| stream) {
                None => out.line(("m=", media.kind, " 0 ", media.protocol, " ", media.formats().next())),
                Some(stream) if stream.channel.is_floor() => out.put(media),
                Some(stream) => {
                    out.put(("m=", media.kind, " ", media.port, " ", media.protocol));
                    stream.formats.iter().for_each(|format| out.put((" ", format.theirs)));
                    out.put("\r\n");
                    media.lines().for_each(|line| out.put(line));
                }
            }
        }
    }

    /// What both sides have said of the floor; none if the leg has no floor control.
    pub fn floor(&self) -> Option<FloorTerms> {
        let (_, offered, answered) = self.pairs().find(|(place, ..)| has(self.offer.floors, *place))?;
        Some(FloorTerms::of(&offered).within(FloorTerms::of(&answered)))
    }

    /// Each open stream: its place, as offered, and as answered.
    fn pairs(&self) -> impl Iterator<Item = (u8, Media<'a>, Media<'a>)> {
        let open = self.answer.map_or(self.offer.media | self.offer.floors, |answer| answer.taken);
        let mut answers = self.answer.map(|answer| answer.sdp.media());
        let pairs = self.offer.streams().map(move |(place, offered)| {
            (place, offered, answers.as_mut().and_then(Iterator::next).unwrap_or(offered))
        });
        pairs.filter(move |(place, ..)| has(open, *place))
    }

    fn formats(&self, offered: Media<'_>, answered: Media<'_>) -> Formats {
        let (codecs, mut formats) = (self.offer.codecs, ArrayVec::<_, MAX_FORMATS>::new());
        let number = |format| decimal::<u8>(format).filter(|&number| number < 128);
        for format in answered.formats() {
            let Some(codec) = codecs.identify_answered(&offered, &answered, format) else { continue };
            let is_same = |other: &&[u8]| codecs.identify(&offered, other) == Some(codec);
            let in_offer = offered.formats().filter(|other| *other == format).chain(offered.formats()).find(is_same);
            if let Some((in_offer, in_answer)) = in_offer.and_then(number).zip(number(format)) {
                let (theirs, ours) = if self.is_peer_offerer { (in_offer, in_answer) } else { (in_answer, in_offer) };
                _ = formats.try_push(Format { codec, theirs, ours });
            }
        }
        formats[..].into()
    }
}

/// The address in the `c=` line among these, if there is such a line.
fn connection<'a>(mut lines: impl Iterator<Item = Line<'a>>) -> Option<Option<IpAddr>> {
    lines.find(|line| line.kind == b'c').map(|line| host_address(words(line.value).nth(2)?))
}

/// RTCP is at the next port, unless `a=rtcp` says otherwise (RFC 3605).
fn remotes(of_session: Option<Option<IpAddr>>, stream: &Media<'_>) -> [Option<SocketAddr>; 2] {
    let Some(host) = connection(stream.lines()).or(of_session).flatten() else { return [None; 2] };
    let control = match stream.attribute("rtcp").map(words) {
        Some(mut words) => words.next().and_then(decimal).map(|port| (words.nth(2).and_then(host_address), port)),
        None => stream.port.checked_add(1).map(|port| (None, port)),
    };
    [Some((host, stream.port).into()), control.map(|(own, port)| (own.unwrap_or(host), port).into())]
}

//! A received offer: which of its streams we can carry, what they are, and which floor controls each.

use arrayvec::ArrayVec;

use super::codecs::{Codec, CodecSet, Codecs};
use super::floor::{binding, is_floor, is_multimedia};
use crate::body::policy::MediaKinds;
use crate::body::{MAX_STREAMS, Media, Sdp};
use crate::config::STREAMS_OF_A_LEG;
use crate::sip::Status;

/// A bit for each stream of a description.
pub type Streams = u32;

const _: () = assert!(MAX_STREAMS <= Streams::BITS as usize);

#[derive(Clone, Copy)]
pub struct Offer<'a> {
    pub sdp: Sdp<'a>,
    pub(super) codecs: Codecs<'a>,
    /// The streams of media that are not refused, and the floor entities.
    pub(super) media: Streams,
    pub(super) floors: Streams,
    /// At most one.
    pub(super) speech: Streams,
    /// Those that a floor entity names, and for each of them that entity's place.
    bound: Streams,
    bound_to: [u8; MAX_STREAMS],
    /// Whether it has the form of release 2, with labels and bindings.
    pub(super) is_multimedia: bool,
}

/// An answer to an [`Offer`], and the streams that it takes up.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub sdp: Sdp<'a>,
    pub(super) taken: Streams,
}

impl<'a> Offer<'a> {
    /// The offer in `text`, if it has a stream of media that we can carry with `codecs`.
    pub fn read(text: Option<&'a [u8]>, codecs: Codecs<'a>) -> Result<Self, Status> {
        let sdp = text.and_then(|text| Sdp::parse(text).ok());
        sdp.and_then(|sdp| Offer::survey(sdp, codecs).fitting_a_leg()).ok_or(Status::NOT_ACCEPTABLE_HERE)
    }

    fn survey(sdp: Sdp<'a>, codecs: Codecs<'a>) -> Self {
        let mut offer = Offer {
            sdp,
            codecs,
            media: 0,
            floors: 0,
            speech: 0,
            bound: 0,
            bound_to: [0; MAX_STREAMS],
            is_multimedia: false,
        };
        let mut audio: Streams = 0;
        for (place, stream) in (0..).zip(sdp.media()) {
            if stream.kind == b"application" {
                offer.note_floor(place, &stream);
            }
            offer.media |= Streams::from(codecs.suit(&stream)) << place;
            audio |= Streams::from(stream.kind == b"audio" && stream.port != 0) << place;
        }
        let is_named_speech =
            |stream: &Media<'_>| stream.lines().any(|line| line.kind == b'i' && line.value == b"speech");
        let named = if offer.is_multimedia || audio.count_ones() > 1 {
            audio & offer.select(|_, stream| is_named_speech(stream))
        } else {
            0
        };
        let speech = if named != 0 || offer.is_multimedia { named } else { audio };
        offer.speech = speech & speech.wrapping_neg();
        offer
    }

    /// The kinds of all that `text` offers, whether or not we could carry it. What cannot be read may be anything.
    pub fn kinds_in(text: Option<&'a [u8]>) -> MediaKinds {
        let Some(sdp) = text.and_then(|text| Sdp::parse(text).ok()) else { return MediaKinds::each().collect() };
        let offer = Offer::survey(sdp, Codecs { names: &[], usable: CodecSet::default() });
        let offered = offer.streams().filter(|(place, stream)| stream.port != 0 && !has(offer.floors, *place));
        offered.map(|(place, stream)| offer.kind(place, &stream)).collect()
    }

    /// The offer without the streams of these kinds, if any is left.
    pub fn without(self, barred: MediaKinds) -> Option<Self> {
        if barred == MediaKinds::NONE {
            Some(self)
        } else {
            self.keeping(self.select(|place, stream| !barred.overlaps(self.kind(place, stream))))
        }
    }

    /// Only the preferred codec of each stream. Nothing transcodes, so all members of a session must use the same.
    pub fn narrowed(self) -> Self {
        let best = self
            .streams()
            .filter(|(place, _)| has(self.media, *place))
            .filter_map(|(_, stream)| self.codecs.best(&stream));
        let codecs = Codecs { usable: best.map(|(codec, _)| codec).collect(), ..self.codecs };
        Offer { codecs: codecs.with_events(self.codecs.usable.has_events), ..self }
    }

    /// Only the floor entity of the speech and the first stream of each kind under it. Without an entity, the speech.
    pub fn under_one_floor(mut self) -> Option<Self> {
        let of_speech = places(self.floors).find(|&floor| self.controlled_by(floor) & self.speech & self.media != 0);
        let Some(floor) = of_speech.or_else(|| places(self.floors).next()) else { return self.keeping(self.speech) };
        // Where no stream is bound, the entity is the session's, and we say so to the others.
        let controlled = if self.bound == 0 { self.media } else { self.controlled_by(floor) };
        let mut kinds = ArrayVec::<&[u8], STREAMS_OF_A_LEG>::new();
        let kept = self.select(|place, stream| {
            has(controlled & self.media, place) && !kinds.contains(&stream.kind) && kinds.try_push(stream.kind).is_ok()
        });
        self.bind(kept, floor);
        Offer { floors: 1 << floor, ..self }.keeping(kept)
    }

    /// Only the first stream of media.
    pub fn first_alone(self) -> Option<Self> {
        self.keeping(first(1, self.media))
    }

    pub fn has_floor(&self) -> bool {
        self.floors != 0
    }

    pub fn codecs(&self) -> Codecs<'a> {
        self.codecs
    }

    /// The kind of each stream of media that is not refused.
    pub fn kinds(&self) -> impl Iterator<Item = MediaKinds> {
        self.streams().filter(|(place, _)| has(self.media, *place)).map(|(place, stream)| self.kind(place, &stream))
    }

    /// Whether each payload type means what it did in `earlier`, a description of the same dialog.
    pub fn can_follow(&self, earlier: &[u8]) -> bool {
        let is_same = |(new, old): (Media<'_>, Media<'_>)| {
            new.formats()
                .filter_map(|format| new.codec(format).zip(old.codec(format)))
                .all(|(new, old)| new.eq_ignore_ascii_case(old))
        };
        Sdp::parse(earlier).is_ok_and(|earlier| self.sdp.media().zip(earlier.media()).all(is_same))
    }

    /// The answer in `text`, if it takes up a stream of media.
    pub fn read_answer<'t>(&self, text: &'t [u8]) -> Result<Answer<'t>, Status> {
        let sdp = Sdp::parse(text).map_err(|_| Status::NOT_ACCEPTABLE_HERE)?;
        let mut answers = sdp.media();
        let taken = self.select(|place, offered| {
            answers.next().is_some_and(|answered| match has(self.floors, place) {
                true => is_floor(&answered),
                false => answered
                    .formats()
                    .filter_map(self.codecs.agreement(*offered, answered))
                    .any(|codec| codec != Codec::Events),
            })
        });
        let left = Offer { floors: self.floors & taken, ..*self }.keeping(taken).ok_or(Status::NOT_ACCEPTABLE_HERE)?;
        Ok(Answer { sdp, taken: left.media | left.floors })
    }

    pub(super) fn streams(&self) -> impl Iterator<Item = (u8, Media<'a>)> + use<'a> {
        (0..).zip(self.sdp.media())
    }

    /// Which pair of a leg's ports the stream at `place` has.
    pub(super) fn slot(&self, place: u8) -> u8 {
        slot_among(self.media | self.floors, place)
    }

    /// The streams that the floor entity at `floor` controls. In release 1.0 that is the speech, and goes unsaid.
    pub(super) fn controlled_by(&self, floor: u8) -> Streams {
        let named = places(self.bound).filter(|&place| self.bound_to[usize::from(place)] == floor);
        let is_implied = self.bound == 0 && u32::from(floor) == self.floors.trailing_zeros();
        if is_implied { self.speech } else { named.fold(0, |streams, place| streams | 1 << place) }
    }

    pub(super) fn is_controlled(&self, place: u8) -> bool {
        places(self.floors).any(|floor| has(self.controlled_by(floor), place))
    }

    /// A leg has ports for only so many streams. Speech and floor control come first.
    fn fitting_a_leg(mut self) -> Option<Self> {
        self.floors = first(STREAMS_OF_A_LEG / 2, self.floors);
        let speech = self.speech & self.media;
        let room = STREAMS_OF_A_LEG - (self.floors | speech).count_ones() as usize;
        self.keeping(speech | first(room, self.media & !speech))
    }

    fn note_floor(&mut self, place: u8, floor: &Media<'_>) {
        if is_floor(floor) {
            self.floors |= 1 << place;
            self.is_multimedia |= is_multimedia(floor);
        }
        if let Some(value) = floor.attribute("floorid") {
            let (_, labels) = binding(value);
            let is_named = |stream: &Media<'_>| {
                stream.attribute("label").is_some_and(|own| labels.clone().any(|label| label == own))
            };
            self.bind(self.select(|_, stream| is_named(stream)), place);
            self.is_multimedia = true;
        }
    }

    fn bind(&mut self, streams: Streams, floor: u8) {
        self.bound |= streams;
        places(streams).for_each(|place| self.bound_to[usize::from(place)] = floor);
    }

    /// A stream falls with its floor entity (7.3.2.1a step 4), and an entity with the last of its streams.
    pub(super) fn keeping(mut self, wanted: Streams) -> Option<Self> {
        let has_lost_its_floor =
            |place: &u8| has(self.bound, *place) && !has(self.floors, self.bound_to[usize::from(*place)]);
        let media = places(self.media)
            .filter(has_lost_its_floor)
            .fold(self.media & wanted, |media, place| media & !(1 << place));
        let is_idle = |floor: &u8| self.controlled_by(*floor) != 0 && self.controlled_by(*floor) & media == 0;
        (self.media, self.floors) =
            (media, places(self.floors).filter(is_idle).fold(self.floors, |floors, idle| floors & !(1 << idle)));
        (media != 0).then_some(self)
    }

    pub(super) fn select(&self, mut is_wanted: impl FnMut(u8, &Media<'a>) -> bool) -> Streams {
        self.streams().fold(0, |streams, (place, stream)| streams | Streams::from(is_wanted(place, &stream)) << place)
    }

    fn kind(&self, place: u8, stream: &Media<'_>) -> MediaKinds {
        let kind = match stream.kind {
            _ if has(self.speech, place) => MediaKinds::SPEECH,
            b"audio" if self.speech == 0 => MediaKinds::AUDIO | MediaKinds::SPEECH,
            b"audio" => MediaKinds::AUDIO,
            b"video" => MediaKinds::VIDEO,
            b"message" | b"text" => MediaKinds::MESSAGE_SESSION,
            _ => MediaKinds::OTHER,
        };
        kind.in_duplex(self.is_controlled(place))
    }
}

pub(super) fn has(streams: Streams, place: u8) -> bool {
    streams & 1 << place != 0
}

pub(super) fn places(streams: Streams) -> impl Iterator<Item = u8> {
    (0..(Streams::BITS - streams.leading_zeros()) as u8).filter(move |&place| has(streams, place))
}

/// Its place, so that a stream keeps its ports when another is dropped; or its rank, if the places are too high.
pub(super) fn slot_among(streams: Streams, place: u8) -> u8 {
    if streams >> STREAMS_OF_A_LEG == 0 { place } else { (streams & ((1 << place) - 1)).count_ones() as u8 }
}

fn first(count: usize, streams: Streams) -> Streams {
    places(streams).take(count).fold(0, |kept, place| kept | 1 << place)
}

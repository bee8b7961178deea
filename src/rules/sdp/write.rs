//! Writing our own description from a received one.

use std::net::IpAddr;

use arrayvec::ArrayVec;

use super::codecs::Codec;
use super::floor::{Basis, FloorTerms, Parameters, binding};
use super::offer::{Answer, Offer, Streams, has, slot_among};
use crate::body::{Line, MAX_STREAMS, Media, SDP, Sdp};
use crate::config::Config;
use crate::rules::qoe::Assigned;
use crate::rules::trace::Trace;
use crate::sip::{Draft, Piece, WriteSip, decimal};

/// Attributes that describe the media and not the path, so they hold on the next leg too.
const CARRIED_ATTRIBUTES: [&[u8]; 3] = [b"ptime", b"maxptime", b"framerate"];
const DIRECTIONS: [&[u8]; 4] = [b"sendrecv", b"sendonly", b"recvonly", b"inactive"];

/// The steps of 8.1.2, each after the one of 7.3.2.1a that writes the same.
const STEPS_OF_A_BOX: [(&str, &str); 11] = [
    ("7.3.2.1a/1", "8.1.2/1"),
    ("7.3.2.1a/2a", "8.1.2/2a"),
    ("7.3.2.1a/2b", "8.1.2/2b"),
    ("7.3.2.1a/2c", "8.1.2/2c"),
    ("7.3.2.1a/3a", "8.1.2/3a"),
    ("7.3.2.1a/3b", "8.1.2/3b"),
    ("7.3.2.1a/3e", "8.1.2/3b"),
    ("7.3.2.1a/3c", "8.1.2/3c"),
    ("7.3.2.1a/3d", "8.1.2/3d"),
    ("7.3.2.1a/4", "8.1.2/4"),
    ("7.3.2.1a/5", "8.1.2/5"),
];

/// Our end of one leg's media.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    pub address: IpAddr,
    /// Each stream has a pair of the ports from here on.
    pub first_port: u16,
    pub session_id: u32,
}

impl Anchor {
    /// The address, as `o=` and `c=` have it.
    pub(super) fn connection(self) -> impl Piece + Copy {
        (if self.address.is_ipv6() { "IN IP6 " } else { "IN IP4 " }, self.address)
    }

    /// The usual ones.
    pub fn terms(self, role: Role, config: &Config) -> Terms {
        Terms {
            role,
            anchor: self,
            has_qoe: config.qoe.is_enabled(),
            assigned: None,
            is_simultaneous: false,
            floor: None,
        }
    }
}

/// What we are to the description that ours is made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A Participating Function, which passes an offer or an answer on.
    Relay,
    /// The same, which answers for a Pre-established Session.
    StandbyAnswering,
    /// The same, which offers what a Pre-established Session has agreed.
    StandbyOffering,
    /// A Controlling Function, which offers the initiator's media to the others.
    FocusOffering,
    /// A Controlling Function, which answers.
    FocusAnswering,
    /// A PoC Box, which answers (8.1.2).
    BoxAnswering,
}

impl Role {
    fn is_answering(self) -> bool {
        matches!(self, Role::StandbyAnswering | Role::FocusAnswering | Role::BoxAnswering)
    }
}

/// What our description depends on, besides the received one.
#[derive(Clone, Copy)]
pub struct Terms {
    pub role: Role,
    pub anchor: Anchor,
    /// Whether the received QoE Profile passes.
    pub has_qoe: bool,
    /// The profile to name besides.
    pub assigned: Option<Assigned>,
    /// Whether it answers a client of ours that has Simultaneous PoC Sessions.
    pub is_simultaneous: bool,
    /// What we offer for the floor, or the most that we grant. Without it we repeat what we were given.
    pub floor: Option<FloorTerms>,
}

/// The empty body of `draft`, now typed as SDP.
pub fn body_of(draft: &mut Draft) -> &mut Vec<u8> {
    draft.content_type.put(SDP);
    &mut draft.body
}

impl Offer<'_> {
    /// Appends our offer or answer for this one.
    pub fn write(&self, out: &mut Vec<u8>, terms: Terms, trace: &mut Trace) {
        let is_answer = terms.role.is_answering();
        // Only PoC Speech alone may go without labels and bindings.
        let is_multimedia = match self.media == self.speech {
            // A phone that refused the floor entity would refuse a stream that is bound to it.
            true => self.is_multimedia && !(terms.role == Role::FocusOffering && self.codecs.usable.has_events),
            false => self.is_multimedia || (!is_answer && self.floors != 0),
        };
        // A phone's offer has no floor entity, which the other members need.
        let added_floor = terms.floor.filter(|_| terms.role == Role::FocusOffering && self.floors == 0);
        let added_floor = added_floor.map(|floor| (self.sdp.media().count() as u8, floor));
        let kept =
            self.media | self.floors | added_floor.map_or(0, |(place, _)| Streams::unbounded_shl(1, place.into()));
        let mut writer =
            Description { out, offer: self, with_ports: kept, kept, terms, is_multimedia, is_answer, trace };
        writer.session(self.sdp);
        for (place, stream) in self.streams() {
            let best = (terms.role != Role::Relay).then(|| self.codecs.best(&stream));
            let has_events = self.codecs.usable.has_events;
            writer.stream(place, &stream, &stream, |format| match best {
                Some(best) if best.is_some_and(|(_, best)| best == format) => true,
                Some(_) => has_events && self.codecs.identify(&stream, format) == Some(Codec::Events),
                None => self.codecs.identify(&stream, format).is_some(),
            });
        }
        if let Some((place, floor)) = added_floor.filter(|&(place, _)| usize::from(place) < MAX_STREAMS) {
            let parameters = Parameters { basis: Basis::Own(floor), is_multimedia: false, granted: None };
            writer.out.put(("m=application ", writer.port(place), " udp TBCP\r\n", parameters.line()));
        }
    }

    /// Appends our answer: what `answer`, from the other leg, has left of this offer.
    pub fn write_relayed_answer(&self, out: &mut Vec<u8>, answer: Answer<'_>, terms: Terms, trace: &mut Trace) {
        let mut writer = Description {
            out,
            offer: self,
            with_ports: self.media | self.floors,
            kept: answer.taken,
            terms,
            is_multimedia: self.is_multimedia,
            is_answer: true,
            trace,
        };
        writer.session(answer.sdp);
        let mut answers = answer.sdp.media();
        for (place, offered) in self.streams() {
            let answered = answers.next().unwrap_or(offered);
            let agreed = self.codecs.agreement(offered, answered);
            writer.stream(place, &offered, &answered, |format| agreed(format).is_some());
        }
    }
}

struct Description<'a> {
    out: &'a mut Vec<u8>,
    offer: &'a Offer<'a>,
    /// The streams that were given a slot, and those of them that stay open.
    with_ports: Streams,
    kept: Streams,
    terms: Terms,
    is_multimedia: bool,
    is_answer: bool,
    trace: &'a mut Trace,
}

impl Description<'_> {
    /// An offer follows the numbered steps, and so does the answer of a box.
    fn step(&mut self, id: &'static str) -> &mut Vec<u8> {
        if self.terms.role == Role::BoxAnswering {
            STEPS_OF_A_BOX.iter().filter(|(same, _)| *same == id).for_each(|(_, own)| self.trace.step(own));
        } else if !self.is_answer {
            self.trace.step(id);
        }
        self.out
    }

    fn session(&mut self, source: Sdp<'_>) {
        let (address, session_id) = (self.terms.anchor.connection(), self.terms.anchor.session_id);
        self.step("7.3.2.1a/1").put((
            "v=0\r\no=- ",
            session_id,
            " 1 ",
            address,
            "\r\ns=-\r\nc=",
            address,
            "\r\nt=0 0\r\n",
        ));
        self.out.put(self.terms.assigned.map(Assigned::line));
        for line in source.session_lines().filter(|line| line.kind == b'a') {
            match line.attribute() {
                Some((b"poc-qoe", _)) if self.terms.has_qoe => self.step("7.3.2.1a/6").put(line),
                _ => self.direction(line),
            }
        }
    }

    /// `source` is `offered`, or the answer to it.
    fn stream(&mut self, place: u8, offered: &Media<'_>, source: &Media<'_>, keeps: impl Fn(&[u8]) -> bool) {
        if !has(self.kept, place) {
            let step = if offered.kind == b"application" { "7.3.2.1a/4" } else { "7.3.2.1a/5" };
            self.step(step).put(("m=", offered.kind, " 0 ", offered.protocol, " ", offered.formats().next(), "\r\n"));
        } else if has(self.offer.floors, place) {
            self.floor(place, offered, source);
        } else {
            self.media(place, offered, source, source.formats().filter(|format| keeps(format)).take(32).collect());
        }
    }

    fn port(&self, place: u8) -> u16 {
        self.terms.anchor.first_port + 2 * u16::from(slot_among(self.with_ports, place))
    }

    /// The payload types and clock rates for the keys of a phone that our offer should have, and `source` has not.
    ///
    /// Phones differ on whether keys go at the codec's rate (RFC 4733 §2.1) or at the usual one, so both are offered.
    fn added_events(&self, source: &Media<'_>) -> ArrayVec<(u8, u32), 2> {
        let codecs = self.offer.codecs;
        if !(self.terms.role == Role::FocusOffering && codecs.usable.has_events && source.kind == b"audio") {
            return ArrayVec::new();
        }
        let of_codec = codecs.best(source).map(|(_, format)| source.clock_rate(format)).filter(|&rate| rate != 8000);
        let events = || source.formats().filter(|format| codecs.identify(source, format) == Some(Codec::Events));
        let missing =
            [8000].into_iter().chain(of_codec).filter(|&rate| events().all(|format| source.clock_rate(format) != rate));
        (101..128).filter(|&free| source.formats().all(|format| decimal(format) != Some(free))).zip(missing).collect()
    }

    fn media(&mut self, place: u8, offered: &Media<'_>, source: &Media<'_>, formats: ArrayVec<&[u8], 32>) {
        let (port, events) = (self.port(place), self.added_events(source));
        self.step("7.3.2.1a/2a").put(("m=", source.kind, " ", port, " ", source.protocol));
        let out = self.step("7.3.2.1a/2b");
        formats.iter().for_each(|format| out.put((" ", format)));
        events.iter().for_each(|&(number, _)| out.put((" ", number)));
        out.put("\r\n");
        let is_speech = has(self.offer.speech, place);
        if is_speech && self.is_multimedia {
            self.step("7.3.2.1a/2d").put("i=speech\r\n");
        }
        for line in source.lines() {
            match (line.about_format(), line.attribute()) {
                (Some((format, _)), _) => self.out.put(formats.contains(&format).then_some(line)),
                (None, Some((name, _))) if CARRIED_ATTRIBUTES.contains(&name) => self.out.put(line),
                (None, Some(_)) => self.direction(line),
                // One stream at most is PoC Speech, and a stream has one title.
                (None, None) if line.kind == b'i' && (line.value == b"speech" || (is_speech && self.is_multimedia)) => {
                }
                // A title may name its writer, who may be anonymous.
                (None, None) if line.kind == b'i' && self.terms.role == Role::FocusOffering => {}
                (None, None) => self.out.put(matches!(line.kind, b'i' | b'b').then_some(line)),
            }
        }
        events.iter().for_each(|&(number, rate)| self.out.line(("a=rtpmap:", number, " telephone-event/", rate)));
        if self.is_multimedia && (self.offer.is_controlled(place) || offered.attribute("label").is_some()) {
            let label = self.label(place, offered);
            self.step("7.3.2.1a/2c").put(("a=label:", label, "\r\n"));
        }
    }

    fn floor(&mut self, place: u8, offered: &Media<'_>, source: &Media<'_>) {
        let port = self.port(place);
        self.step("7.3.2.1a/3a").put("m=application ");
        self.step("7.3.2.1a/3c").put((port, " udp TBCP\r\n"));
        self.out.put(source.lines().find(|line| line.kind == b'b'));
        let parameters = Parameters {
            basis: match (self.terms.role, self.terms.floor) {
                (Role::Relay, _) => Basis::Relayed(*source),
                (Role::FocusOffering, Some(own)) => Basis::Own(own),
                (_, limit) => Basis::Repeated(*source, limit),
            },
            is_multimedia: self.is_multimedia,
            granted: Some(*offered).filter(|_| self.terms.is_simultaneous),
        };
        self.step(if self.is_multimedia { "7.3.2.1a/3e" } else { "7.3.2.1a/3b" }).put(parameters.line());
        source.lines().for_each(|line| self.direction(line));
        let controlled = self.offer.controlled_by(place) & self.kept;
        if self.is_multimedia && controlled != 0 {
            let (id, _) = binding(offered.attribute("floorid").unwrap_or_default());
            self.step("7.3.2.1a/3d").put(("a=floorid:", id, " mstrm:"));
            for (place, stream) in self.offer.streams().filter(|(place, _)| has(controlled, *place)) {
                let label = self.label(place, &stream);
                self.out.put(((u32::from(place) != controlled.trailing_zeros()).then_some(" "), label));
            }
            self.out.put("\r\n");
        }
    }

    /// The offered label. In an offer of ours, one that is missing or taken gets the stream's place after it.
    fn label<'m>(&self, place: u8, stream: &Media<'m>) -> impl Piece + use<'m> {
        let label = stream.attribute("label");
        let is_taken = || self.offer.sdp.media().take(place.into()).any(|earlier| earlier.attribute("label") == label);
        (label, (label.is_none() || (!self.is_answer && is_taken())).then_some(("stream-", place)))
    }

    /// One member's hold is not the others', and an answer sees the direction from the other end.
    fn direction(&mut self, line: Line<'_>) {
        if line.kind != b'a' || !DIRECTIONS.contains(&line.value) {
            return;
        }
        match (self.terms.role, line.value) {
            (Role::FocusOffering, _) => {}
            (role, b"sendonly") if role.is_answering() => self.out.put("a=recvonly\r\n"),
            (role, b"recvonly") if role.is_answering() => self.out.put("a=sendonly\r\n"),
            _ => self.out.put(line),
        }
    }
}

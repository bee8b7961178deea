//! The offers and answers of a function that stays on the media path (7.3.2.1a, and its mirror images).
//!
//! Each has our own address and ports, keeps the order of the streams, and refuses a stream with port 0.

use std::net::IpAddr;

use crate::body::{Line, Media, SDP, Sdp};
use crate::sip::{Draft, Status, WriteSip, split_once};

/// Attributes that describe the media and not the path, so they hold on the next leg too.
const CARRIED_ATTRIBUTES: [&[u8]; 5] = [b"ptime", b"maxptime", b"label", b"floorid", b"framerate"];
const DIRECTIONS: [&[u8]; 4] = [b"sendrecv", b"sendonly", b"recvonly", b"inactive"];
/// A focus repeats no other floor parameter, since it would be agreeing to it.
const FLOOR_PARAMETERS: [&[u8]; 4] = [b"queuing", b"tb_priority", b"timestamp", b"multimedia"];

/// Our end of one leg's media.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    pub address: IpAddr,
    /// Each stream has the next pair of ports.
    pub first_port: u16,
    pub session_id: u32,
}

/// Some of the operator's codecs, which are in the order of preference.
#[derive(Clone, Copy)]
pub struct Codecs<'a> {
    pub names: &'a [String],
    /// A bit for each name that may be used.
    pub usable: u64,
}

impl<'a> Codecs<'a> {
    pub fn all(names: &'a [String]) -> Self {
        Codecs { names, usable: u64::MAX }
    }

    /// The offer in `text`, if it has an RTP stream with one of these codecs.
    pub fn read_offer(self, text: Option<&[u8]>) -> Result<Sdp<'_>, Status> {
        let offer = text.and_then(|text| Sdp::parse(text).ok());
        offer
            .filter(|offer| offer.media().any(|stream| self.best(&stream).is_some()))
            .ok_or(Status::NOT_ACCEPTABLE_HERE)
    }

    /// The answer in `text`, if it takes up one of the RTP streams of `offer`.
    pub fn read_answer<'t>(self, offer: Sdp<'_>, text: &'t [u8]) -> Result<Sdp<'t>, Status> {
        let is_taken_up =
            |(offered, answered): (Media<'_>, Media<'_>)| answered.formats().any(self.agreement(offered, answered));
        Sdp::parse(text)
            .ok()
            .filter(|answer| offer.media().zip(answer.media()).any(is_taken_up))
            .ok_or(Status::NOT_ACCEPTABLE_HERE)
    }

    /// Only the preferred codec of each stream. Nothing transcodes, so all members of a session must use the same.
    pub fn narrowed_to(self, offer: Sdp<'_>) -> Self {
        Codecs {
            usable: offer.media().filter_map(|stream| self.best(&stream)).fold(0, |set, (rank, _)| set | 1 << rank),
            ..self
        }
    }

    fn rank(self, name: Option<&[u8]>) -> Option<usize> {
        let rank =
            self.names.iter().position(|known| name.is_some_and(|name| name.eq_ignore_ascii_case(known.as_bytes())))?;
        (self.usable & 1 << rank != 0).then_some(rank)
    }

    fn best<'s>(self, stream: &Media<'s>) -> Option<(usize, &'s [u8])> {
        let formats = stream.formats().filter(|_| is_rtp(stream));
        formats.filter_map(|format| Some((self.rank(stream.codec(format))?, format))).min_by_key(|(rank, _)| *rank)
    }

    /// Whether a format of the answer is a codec of the offer. The answer may leave its name to the offer.
    fn agreement<'s>(self, offered: Media<'s>, answered: Media<'s>) -> impl Fn(&[u8]) -> bool {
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

/// What we are to the description that ours is made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A Participating Function, which passes an offer on.
    Relay,
    /// A Controlling Function, which offers the initiator's media to the others.
    FocusOffering,
    /// A Controlling Function, which answers.
    FocusAnswering,
}

/// The empty body of `draft`, now typed as SDP.
pub fn body_of(draft: &mut Draft) -> &mut Vec<u8> {
    draft.content_type.put(SDP);
    &mut draft.body
}

/// Appends our offer or answer for `offer`, which `codecs` has read.
pub fn write(out: &mut Vec<u8>, offer: Sdp<'_>, codecs: Codecs<'_>, anchor: Anchor, role: Role) {
    write_session(out, offer, anchor, role);
    for (stream, port) in offer.media().zip(ports(anchor)) {
        let best = codecs.best(&stream).map(|(_, format)| format);
        write_stream(out, &stream, port, role, |format| match role {
            _ if is_floor(&stream) => true,
            Role::Relay => best.is_some() && codecs.rank(stream.codec(format)).is_some(),
            Role::FocusOffering | Role::FocusAnswering => best == Some(format),
        });
    }
}

/// Appends our answer to `offer`: what `answer`, from the other leg, has left of it.
pub fn write_relayed_answer(out: &mut Vec<u8>, offer: Sdp<'_>, answer: Sdp<'_>, codecs: Codecs<'_>, anchor: Anchor) {
    write_session(out, answer, anchor, Role::Relay);
    let mut answers = answer.media();
    for (offered, port) in offer.media().zip(ports(anchor)) {
        match answers.next().filter(|answered| answered.kind == offered.kind) {
            Some(answered) if is_floor(&offered) => {
                write_stream(out, &answered, port, Role::Relay, |_| is_floor(&answered))
            }
            Some(answered) => write_stream(out, &answered, port, Role::Relay, codecs.agreement(offered, answered)),
            None => write_stream(out, &offered, port, Role::Relay, |_| false),
        }
    }
}

fn ports(anchor: Anchor) -> impl Iterator<Item = u16> {
    (anchor.first_port..=u16::MAX).step_by(2)
}

fn is_rtp(stream: &Media<'_>) -> bool {
    stream.port != 0 && stream.protocol.eq_ignore_ascii_case(b"RTP/AVP")
}

fn is_floor(stream: &Media<'_>) -> bool {
    stream.port != 0
        && stream.protocol.eq_ignore_ascii_case(b"udp")
        && stream.formats().all(|format| format.eq_ignore_ascii_case(b"TBCP"))
}

fn write_session(out: &mut Vec<u8>, source: Sdp<'_>, anchor: Anchor, role: Role) {
    let address = (if anchor.address.is_ipv6() { "IN IP6 " } else { "IN IP4 " }, anchor.address);
    out.put(("v=0\r\no=- ", anchor.session_id, " 1 ", address, "\r\ns=-\r\nc=", address, "\r\nt=0 0\r\n"));
    source.session_lines().for_each(|line| write_direction(out, line, role));
}

/// A stream that keeps no format is refused.
fn write_stream(out: &mut Vec<u8>, stream: &Media<'_>, port: u16, role: Role, keeps: impl Fn(&[u8]) -> bool) {
    let kept: arrayvec::ArrayVec<&[u8], 32> = stream.formats().filter(|format| keeps(format)).take(32).collect();
    if kept.is_empty() {
        return out.put(("m=", stream.kind, " 0 ", stream.protocol, " ", stream.formats().next(), "\r\n"));
    }
    out.put(("m=", stream.kind, " ", port, " ", stream.protocol));
    kept.iter().for_each(|format| out.put((" ", format)));
    out.put("\r\n");
    for line in stream.lines() {
        match (line.about_format(), line.attribute()) {
            (Some((format, _)), _) if !kept.contains(&format) => {}
            (Some((_, parameters)), _) if role != Role::Relay && is_floor(stream) => {
                write_floor_parameters(out, parameters)
            }
            (Some(_), _) => out.put(line),
            (None, Some((name, _))) if CARRIED_ATTRIBUTES.contains(&name) => out.put(line),
            (None, Some(_)) => write_direction(out, line, role),
            (None, None) => out.put(matches!(line.kind, b'i' | b'b').then_some(line)),
        }
    }
}

/// One member's hold is not the others', and an answer sees the direction from the other end.
fn write_direction(out: &mut Vec<u8>, line: Line<'_>, role: Role) {
    if line.kind != b'a' || !DIRECTIONS.contains(&line.value) {
        return;
    }
    match (role, line.value) {
        (Role::FocusOffering, _) => {}
        (Role::FocusAnswering, b"sendonly") => out.put("a=recvonly\r\n"),
        (Role::FocusAnswering, b"recvonly") => out.put("a=sendonly\r\n"),
        _ => out.put(line),
    }
}

fn write_floor_parameters(out: &mut Vec<u8>, parameters: &[u8]) {
    let is_known = |pair: &&[u8]| split_once(pair, b'=').is_some_and(|(name, _)| FLOOR_PARAMETERS.contains(&name));
    let start = out.len();
    for pair in parameters.split(|&byte| byte == b';').map(<[u8]>::trim_ascii).filter(is_known) {
        out.put((if out.len() == start { "a=fmtp:TBCP " } else { ";" }, pair));
    }
    out.put((out.len() > start).then_some("\r\n"));
}

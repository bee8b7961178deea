//! The user plane of one session of the Controlling Function: its seats, its floor, and the fan-out of its talker.

mod announcing;
mod replay;
mod seat;

use self::replay::{Pace, Replay};

use self::seat::{Listening, Seat};
use super::allowance::Allowance;
use super::floor::{Bid, Clock, Floor, Place};
use super::packet::tbcp::{self, Message, Revocation, UNKNOWN_SSRC};
use super::packet::{Rtp, rtcp};
use super::participant::Participant;
use super::path::{Content, Outbox, Packet, Reach, Sink};
use crate::body::group::Priority;
use crate::config::{Millis, SECOND};
use crate::rules::sdp::Codec;
use crate::stack::{Id, earliest};

pub struct Room {
    pub session: Id,
    /// Set when nobody has talked for too long.
    pub is_inactive: bool,
    sender: tbcp::Sender,
    floor: Floor,
    /// By place.
    seats: Vec<Seat>,
    /// Those who are connected or awaited, and those of them who are awaited.
    headcount: usize,
    awaited: usize,
    replay: Option<Box<Replay>>,
    last_talker: Option<Place>,
    /// So that a large group's reports do not bury its talker.
    reports: Allowance<16>,
}

/// What a room acts in.
pub struct Scene<'a> {
    pub clock: Clock<'a>,
    pub out: &'a mut Outbox,
}

impl Room {
    pub fn new(session: Id, ssrc: u32, may_fall_silent: bool) -> Self {
        Room {
            session,
            is_inactive: false,
            sender: tbcp::Sender(ssrc),
            floor: Floor::new(may_fall_silent),
            seats: Vec::new(),
            headcount: 0,
            awaited: 0,
            replay: None,
            last_talker: None,
            reports: Allowance::default(),
        }
    }

    pub fn await_answer(&mut self, place: Place) {
        self.change(place, |seat| {
            if seat.reach.is_none() {
                seat.listening = Listening::Awaited;
            }
        });
    }

    /// Takes a participant in, or their new terms. With `has_asked`, their INVITE was a request for the floor.
    pub fn admit(&mut self, scene: &mut Scene<'_>, place: Place, participant: Participant, has_asked: bool) {
        let can_ask = |participant: &Participant| (participant.has_floor_control, participant.terms.priority);
        let (now, asks) = (scene.clock.0, can_ask(&participant));
        let before = self.change(place, |seat| seat.participant.replace(participant)).as_ref().map(can_ask);
        match before {
            None => self.floor.open(scene.clock),
            Some(before) if before.0 != asks.0 || asks.1 == Priority::ListenOnly => {
                self.floor.leave(scene.clock, place, false)
            }
            Some(_) => {}
        }
        self.seats[place].excused_until = now + SECOND;
        let bid = self.seats[place].bid(place, UNKNOWN_SSRC, None, None);
        if let Some(bid) = bid.filter(|bid| has_asked && bid.has_floor_control) {
            self.floor.grant_first(scene.clock, bid);
        }
        self.carry_out_orders(scene);
    }

    /// Takes the way to one who is admitted, and tells them how the floor stands, since an earlier word may be lost.
    pub fn set_reach(&mut self, scene: &mut Scene<'_>, place: Place, reach: Reach) {
        let (Some(seat), now) = (self.seats.get(place).filter(|seat| seat.participant.is_some()), scene.clock.0) else {
            return;
        };
        let listening = match (seat.listening, &mut self.replay) {
            (Listening::Awaited, Some(replay)) => {
                replay.follow(now, place);
                Listening::Behind
            }
            (Listening::Awaited, None) => Listening::Live,
            (listening, _) => listening,
        };
        self.change(place, |seat| (seat.reach, seat.listening) = (Some(reach), listening));
        self.remind(scene, place);
    }

    pub fn leave(&mut self, scene: &mut Scene<'_>, place: Place) {
        let had_counted = self.change(place, std::mem::take).counts();
        self.last_talker.take_if(|talker| *talker == place);
        if let Some(replay) = &mut self.replay {
            replay.followers.retain(|follower| follower.place != place);
            // Their place may go to somebody else, whom a Taken would then name.
            if replay.talker.place == place {
                self.drop_replay().into_iter().for_each(|follower| self.remind(scene, follower));
            }
        }
        self.floor.leave(scene.clock, place, had_counted && self.headcount == 1);
        self.carry_out_orders(scene);
        self.play(scene);
    }

    pub fn receive(&mut self, scene: &mut Scene<'_>, place: Place, packet: Packet<'_>) {
        match (packet.content, self.floor.talker()) {
            _ if self.seats.get(place).is_none_or(|seat| seat.participant.is_none()) => {}
            (Content::Rtp(Codec::Events), _) => self.on_key(scene, place, packet.bytes),
            (Content::Rtp(_), Some(talker)) if talker.place == place => self.on_voice(scene, talker, packet),
            (Content::Rtp(_), _) => self.on_interruption(scene, place),
            (Content::Report, _) => self.on_report(scene, place, packet),
            (Content::Floor, _) if self.seats[place].has_floor_control() => self.on_message(scene, place, packet.bytes),
            (Content::Floor | Content::PrivateTaken, _) => {}
        }
        if !self.floor.orders.is_empty() {
            self.carry_out_orders(scene);
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest([self.floor.deadline(), self.replay.as_ref().and_then(|replay| replay.deadline())])
    }

    pub fn on_timer(&mut self, scene: &mut Scene<'_>) {
        self.floor.on_timer(scene.clock);
        self.carry_out_orders(scene);
        self.play(scene);
    }

    fn on_message(&mut self, scene: &mut Scene<'_>, place: Place, bytes: &[u8]) {
        match Message::parse(bytes) {
            Some(Message::Request { ssrc, priority, timestamp }) => {
                self.request(scene, self.seats[place].bid(place, ssrc, priority, timestamp))
            }
            Some(Message::Release { last_sequence }) => self.floor.release(scene.clock, place, last_sequence),
            Some(Message::QueueStatusRequest) => self.floor.report_standing(place),
            _ => {}
        }
    }

    /// A phone has one key, so it asks with all the priority that it has.
    fn on_key(&mut self, scene: &mut Scene<'_>, place: Place, bytes: &[u8]) {
        let (seat, key) = (&mut self.seats[place], scene.clock.1.phone_key);
        let Some(event) = Rtp::parse(bytes).filter(|&event| !seat.has_floor_control() && seat.is_new_press(event, key))
        else {
            return;
        };
        match self.floor.talker() {
            Some(talker) if talker.place == place => self.floor.release(scene.clock, place, None),
            _ => self.request(scene, self.seats[place].bid(place, event.ssrc, Some(Priority::PreEmptive), None)),
        }
    }

    fn request(&mut self, scene: &mut Scene<'_>, bid: Option<Bid>) {
        let Some(bid) = bid else { return };
        self.floor.stop_awaiting(scene.clock, bid.place);
        self.carry_out_orders(scene);
        self.floor.request(scene.clock, bid, self.headcount <= 1);
    }

    fn on_voice(&mut self, scene: &mut Scene<'_>, talker: Bid, packet: Packet<'_>) {
        let (Some(rtp), now) = (Rtp::parse(packet.bytes), scene.clock.0) else { return };
        if (self.awaited > 0 || self.replay.is_some())
            && !self.replay.get_or_insert_with(|| Box::new(Replay::new(now, talker))).keep(now, packet)
        {
            self.drop_replay();
        }
        self.fan_out(scene.out, talker.place, packet);
        // Their last packets may arrive after their Release.
        self.seats[talker.place].excused_until = now + SECOND;
        self.floor.on_voice(scene.clock, rtp.sequence);
    }

    fn on_interruption(&mut self, scene: &mut Scene<'_>, place: Place) {
        let (seat, now) = (&mut self.seats[place], scene.clock.0);
        if now >= seat.excused_until && seat.has_floor_control() {
            seat.excused_until = now + SECOND;
            self.tell(scene.out, place, &self.sender.revoke(Revocation::NoPermission));
        }
    }

    /// The last talker's reports go to the listeners, and theirs to that talker.
    fn on_report(&mut self, scene: &mut Scene<'_>, place: Place, packet: Packet<'_>) {
        match self.last_talker {
            Some(talker) if talker == place && rtcp::is_from_a_sender(packet.bytes) => {
                self.fan_out(scene.out, place, packet)
            }
            Some(talker) if talker != place && self.reports.take_one(scene.clock.0) => {
                self.seats[talker].reach.iter().for_each(|reach| scene.out.send(&reach.voice, packet));
            }
            _ => {}
        }
    }

    fn fan_out(&self, out: &mut Outbox, talker: Place, packet: Packet<'_>) {
        let listeners = self.live_seats().filter(|(place, _)| *place != talker);
        listeners.filter_map(|(_, seat)| seat.reach.as_ref()).for_each(|reach| out.send(&reach.voice, packet));
    }

    fn play(&mut self, scene: &mut Scene<'_>) {
        let (Some(replay), seats) = (&mut self.replay, &self.seats) else { return };
        let sink_of = |place: Place| seats[place].reach.as_ref().map_or(&Sink::Deaf, |reach| &reach.voice);
        let pace_of = |place| match sink_of(place) {
            Sink::Deaf => Pace::NotYet,
            Sink::Wire(_) => Pace::AsSpoken,
            Sink::Leg(_) => Pace::AtOnce,
        };
        let caught_up = replay.play(scene.clock.0, pace_of, |place, packet| scene.out.send(sink_of(place), packet));
        self.replay.take_if(|replay| replay.followers.is_empty() && self.awaited == 0);
        for place in caught_up {
            self.seats[place].listening = Listening::Live;
            if self.floor.talker().is_none() {
                self.remind(scene, place);
            }
        }
    }

    /// Those who were behind skip to the present, and are returned.
    fn drop_replay(&mut self) -> Vec<Place> {
        let followers = self.replay.take().into_iter().flat_map(|replay| replay.followers);
        followers
            .map(|follower| follower.place)
            .inspect(|&place| self.seats[place].listening = Listening::Live)
            .collect()
    }

    fn live_seats(&self) -> impl Iterator<Item = (Place, &Seat)> {
        self.seats.iter().enumerate().filter(|(_, seat)| seat.listening == Listening::Live)
    }

    /// Every change to who counts goes through here.
    fn change<R>(&mut self, place: Place, change: impl FnOnce(&mut Seat) -> R) -> R {
        if self.seats.len() <= place {
            self.seats.resize_with(place + 1, Seat::default);
        }
        let counts = |seat: &Seat| [seat.counts(), seat.listening == Listening::Awaited].map(usize::from);
        let (before, result) = (counts(&self.seats[place]), change(&mut self.seats[place]));
        let after = counts(&self.seats[place]);
        (self.headcount, self.awaited) = (self.headcount + after[0] - before[0], self.awaited + after[1] - before[1]);
        result
    }
}

//! All that a session can ask of the user plane.

use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;

use super::ears::Ears;
use super::floor::Place;
use super::leg::{Event, Far, Leg, Near, Notice, Peer};
use super::packet::tbcp::{self, CONNECT, DISCONNECT};
use super::path::{Datagrams, Endpoint, Outbox, Ports, Reach, Signal, Signals, Sink};
use super::recorder::{Recorder, Take};
use super::relay::{Passage, Relay};
use super::room::{Participant, Room};
use crate::config::{Config, Millis};
use crate::rules::participating::connect::Connection;
use crate::rules::sdp::{Agreement, Anchor, Wishes};
use crate::stack::{self, Counter, Counters, Id, Random, Table, Token, Wire, earliest};

/// What the SDP of an inside leg names, where nothing listens (RFC 863).
const DISCARD_PORT: u16 = 9;
/// How often a Connect or a Disconnect goes.
const NOTICES: u8 = 4;

/// The user plane of one shard.
pub struct Plane {
    pub events: Vec<Event>,
    /// What the boxes of these sessions have heard, until the host takes it.
    pub takes: Vec<(Id, Take)>,
    pub(super) now: Millis,
    pub(super) date: i64,
    pub(super) config: Arc<Config>,
    pub(super) place: stack::Place,
    pub(super) legs: Table<Leg>,
    pub(super) rooms: Table<Room>,
    pub(super) ports: Ports,
    pub(super) ears: Ears,
    pub(super) out: Outbox,
    random: Random,
    /// Signs what this shard says as a Participating Function.
    sender: tbcp::Sender,
}

impl Plane {
    pub fn new(wire: &mut Wire, shards: u8) -> Self {
        let (config, place) = (wire.network.config.clone(), wire.place);
        let mut random = Random::new(u128::from(wire.random.draw()) << 64 | u128::from(wire.random.draw()), 0);
        let (events, takes, legs, rooms, ears) = Default::default();
        let (ports, out) = (Ports::new(&config.media, place.shard), Outbox::new(place.shard, shards));
        let sender = tbcp::Sender(random.draw() as u32);
        Plane { events, takes, now: 0, date: 0, config, place, legs, rooms, ports, ears, out, random, sender }
    }

    pub fn set_time(&mut self, now: Millis) {
        self.now = now;
    }

    pub fn set_date(&mut self, date: i64) {
        self.date = date;
    }

    /// How many legs, rooms and entries about them there are.
    pub fn len(&self) -> usize {
        self.legs.len() + self.rooms.len() + self.ports.len() + self.ears.len()
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        let has_output = !(self.events.is_empty() && self.out.datagrams.is_empty());
        earliest([has_output.then_some(self.now), self.rooms.next_deadline(), self.legs.next_deadline()])
    }

    /// Puts what is to be sent in `datagrams`, and takes its old buffer for the next ones.
    pub fn take_datagrams(&mut self, datagrams: &mut Datagrams, counters: &mut Counters) {
        datagrams.clear();
        std::mem::swap(datagrams, &mut self.out.datagrams);
        counters.add(Counter::MediaSent, datagrams.iter().len());
        counters.merge(&std::mem::take(&mut self.out.counters));
    }

    /// What is for the legs of other shards, each with its shard.
    pub fn take_signals(&mut self) -> impl Iterator<Item = (u8, Signals)> {
        let batches = (0..).zip(&mut self.out.abroad).filter(|(_, batch)| !batch.0.is_empty());
        batches.map(|(shard, batch)| (shard, std::mem::take(batch)))
    }

    /// The address for a new leg: the one that is `wanted`, or else one of its family.
    pub fn address(&self, wanted: IpAddr) -> IpAddr {
        self.ports.address(wanted)
    }

    /// A new leg and our end of it, unless there is no room. It must be closed.
    pub fn open(&mut self, peer: Peer) -> Option<(Id, Anchor)> {
        let id = self.legs.next_id(&mut self.random)?;
        let (far, address, first_port) = match peer {
            Peer::Inside(offerer) => (Far::Inside(offerer), self.ports.any_address(), DISCARD_PORT),
            Peer::Outside { address, hosts, offered } => {
                let opened = Endpoint::open(&mut self.ports, (id, address), hosts, offered);
                let (endpoint, first_port) = opened.or_else(|| self.count(Counter::PortsExhausted))?;
                (Far::Outside(Box::new(endpoint)), address, first_port)
            }
        };
        if let Far::Inside(Some(offerer)) = far {
            self.out.signal(offerer, Signal::Link(Token { place: self.place, id }, None));
        }
        self.legs.insert(id, Leg { far, reach: None, near: Near::Loose, notice: None }, None);
        self.settle();
        Some((id, Anchor { address, first_port, session_id: self.random.draw() as u32 }))
    }

    /// Takes the outcome of an offer and its answer on `leg`.
    pub fn agree(&mut self, id: Id, agreement: Agreement<'_>) {
        let Some(Leg { far: Far::Outside(endpoint), reach, .. }) = self.legs.get_mut(id) else { return };
        if !endpoint.agree(&mut self.ports, agreement) {
            self.out.counters.count(Counter::MediaClashes);
        }
        *reach = Some(endpoint.reach());
        self.note_activity(id);
        self.share_reach(id);
        self.settle();
    }

    pub fn close(&mut self, leg: Id) {
        self.detach(leg);
        if let Some(Leg { far: Far::Outside(mut endpoint), .. }) = self.legs.remove(leg) {
            endpoint.close(&mut self.ports);
        }
    }

    fn detach(&mut self, id: Id) {
        let Some(leg) = self.legs.get_mut(id) else { return };
        leg.notice.take_if(|notice| notice.subtype == CONNECT);
        match std::mem::replace(&mut leg.near, Near::Loose) {
            Near::Client(Relay { ear: Some(ear), .. }) => {
                let changes = self.ears.remove(ear, id);
                self.retune(changes);
            }
            Near::Seat(room, place) => self.in_room(room, |room, scene| room.leave(scene, place)),
            Near::Client(_) | Near::Focus(_) | Near::Recorder(_) | Near::Loose => {}
        }
        self.settle();
    }

    /// Joins two legs as a Participating Function, or takes their new channels. `hidden` is a private inviter.
    pub fn relay(&mut self, client: Id, focus: Id, hidden: Option<&[u8]>, passage: Passage) {
        let Some(leg) = self.legs.get_mut(client) else { return };
        if let Near::Client(relay) = &mut leg.near {
            if std::mem::replace(&mut relay.channels, passage.channels) != passage.channels {
                self.advertise(focus);
            }
            return self.settle();
        }
        leg.near = Near::Client(Relay::new(focus, hidden.map(Box::from), passage));
        leg.notice.take_if(|notice| notice.subtype == DISCONNECT);
        self.attach(focus, Near::Focus(client));
        self.advertise(client);
        self.settle();
    }

    /// Has the client of a relay, which `ear` stands for, hear only one of its sessions at a time.
    pub fn listen(&mut self, client: Id, ear: u64, wishes: Wishes) {
        let Some(Leg { near: Near::Client(relay), .. }) = self.legs.get_mut(client) else { return };
        let changes = self.ears.wish(*relay.ear.get_or_insert(ear), client, wishes);
        self.retune(changes);
        self.note_activity(client);
        self.settle();
    }

    /// Whether floor control can reach the peer of `leg`.
    pub fn can_signal(&self, leg: Id) -> bool {
        matches!(self.legs.get(leg), Some(Leg { reach: Some(Reach { floor: Sink::Wire(_), .. }), .. }))
    }

    /// Tells the client of a Pre-established Session that it is in a PoC Session. If `session` is given, that needs its Ack.
    pub fn connect(&mut self, client: Id, connection: &Connection, session: Option<Id>) {
        self.give_notice(client, CONNECT, self.sender.connect(connection), session);
    }

    /// Takes it out of that PoC Session, and tells it so if it was in.
    pub fn disconnect(&mut self, client: Id) {
        if let Some(Leg { near: Near::Client(_), .. }) = self.legs.get(client) {
            self.detach(client);
            self.give_notice(client, DISCONNECT, self.sender.disconnect(), None);
        }
    }

    /// A floor and its seats for `session`, unless there is no room. It must be closed.
    pub fn open_room(&mut self, session: Id, may_fall_silent: bool) -> Option<Id> {
        let id = self.rooms.next_id(&mut self.random)?;
        self.rooms.insert(id, Room::new(session, self.random.draw() as u32, may_fall_silent), None);
        Some(id)
    }

    pub fn close_room(&mut self, room: Id) {
        self.rooms.remove(room);
    }

    /// Keeps what is said from now on for an invitee whose answer is Unconfirmed.
    pub fn await_answer(&mut self, leg: Id, (room, place): (Id, Place)) {
        self.in_room(room, |room, _| room.await_answer(place));
        self.attach(leg, Near::Seat(room, place));
        self.settle();
    }

    /// Seats a participant, or takes their new terms. With `has_asked`, their INVITE was a request for the floor.
    pub fn admit(&mut self, leg: Id, (room, place): (Id, Place), participant: Participant, has_asked: bool) {
        self.in_room(room, |room, scene| room.admit(scene, place, participant, has_asked));
        self.attach(leg, Near::Seat(room, place));
        self.share_reach(leg);
        self.settle();
    }

    /// Records what comes over `leg`, for the box of `session`.
    pub fn record(&mut self, leg: Id, session: Id) {
        let recorder = Recorder::new(session, self.random.draw() as u32);
        self.attach(leg, Near::Recorder(Box::new(recorder)));
        self.settle();
    }

    fn attach(&mut self, id: Id, near: Near) {
        if let Some(leg @ Leg { near: Near::Loose, .. }) = self.legs.get_mut(id) {
            leg.near = near;
            self.advertise(id);
        }
    }

    fn give_notice(&mut self, id: Id, subtype: u8, bytes: Bytes, session: Option<Id>) {
        if let Some(leg) = self.legs.get_mut(id) {
            leg.notice = Some(Box::new(Notice { subtype, bytes, sends_left: NOTICES, session }));
            self.repeat_notice(id);
        }
    }

    fn count<T>(&mut self, counter: Counter) -> Option<T> {
        self.out.counters.count(counter);
        None
    }
}

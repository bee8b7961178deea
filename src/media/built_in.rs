//! Our own user plane, as sessions and the engine see it.

use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;

use super::ears::Ears;
use super::floor::Place;
use super::leg::{Far, Leg, Near, Notice};
use super::packet::tbcp::{self, CONNECT, DISCONNECT};
use super::participant::Participant;
use super::path::{Datagrams, Endpoint, Outbox, Port, Ports, Reach, Signal, Signals, Sink};
use super::plane::{DISCARD_PORT, Event, Peer, Plane};
use super::recorder::{Recorder, Take};
use super::relay::{Passage, Relay};
use super::room::Room;
use crate::config::{Config, Millis};
use crate::rules::participating::connect::Connection;
use crate::rules::sdp::{Agreement, Anchor, Wishes};
use crate::stack::{self, Counter, Counters, Id, Random, Table, Token, Wire, earliest};

/// How often a Connect or a Disconnect goes.
const NOTICES: u8 = 4;

pub struct BuiltIn {
    pub(super) events: Vec<Event>,
    pub(super) takes: Vec<(Id, Take)>,
    pub(super) now: Millis,
    pub(super) date: i64,
    pub(super) config: Arc<Config>,
    pub(super) place: stack::Place,
    pub(super) legs: Table<Leg>,
    pub(super) rooms: Table<Room>,
    pub(super) ports: Ports,
    pub(super) ears: Ears,
    pub(super) out: Outbox,
    /// The session whose room is being worked on.
    pub(super) focus: Option<Id>,
    random: Random,
    /// Signs what this shard says as a Participating Function.
    sender: tbcp::Sender,
}

impl BuiltIn {
    pub fn new(wire: &mut Wire, shards: u8) -> Self {
        let (config, place) = (wire.network.config.clone(), wire.place);
        let mut random = wire.random.split();
        let (events, takes, legs, rooms, ears) = Default::default();
        let (ports, out) = (Ports::new(&config.media, place.shard), Outbox::new(place.shard, shards));
        let sender = tbcp::Sender(random.draw() as u32);
        BuiltIn {
            events,
            takes,
            now: 0,
            date: 0,
            config,
            place,
            legs,
            rooms,
            ports,
            ears,
            out,
            focus: None,
            random,
            sender,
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

impl Plane for BuiltIn {
    /// Nobody else holds anything for our legs.
    fn abandon(&mut self) {}

    fn set_time(&mut self, now: Millis) {
        self.now = now;
    }

    fn set_date(&mut self, date: i64) {
        self.date = date;
    }

    fn len(&self) -> usize {
        self.legs.len() + self.rooms.len() + self.ports.len() + self.ears.len()
    }

    fn next_deadline(&self) -> Option<Millis> {
        let has_output = !(self.events.is_empty() && self.out.datagrams.is_empty());
        earliest([has_output.then_some(self.now), self.rooms.next_deadline(), self.legs.next_deadline()])
    }

    fn take_datagrams(&mut self, datagrams: &mut Datagrams, counters: &mut Counters) {
        self.out.take_datagrams(datagrams, counters);
    }

    fn open(&mut self, peer: Peer) -> Option<(Id, Anchor)> {
        let id = self.legs.next_id(&mut self.random)?;
        let (far, address, first_port) = match peer {
            Peer::Inside(offerer) => (Far::Inside(offerer), self.ports.any_address(), DISCARD_PORT),
            Peer::Outside { wanted, hosts, offered } => {
                let address = self.ports.address(wanted);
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

    fn agree(&mut self, id: Id, agreement: Agreement<'_>) {
        let Some(Leg { far: Far::Outside(endpoint), reach, .. }) = self.legs.get_mut(id) else { return };
        if !endpoint.agree(&mut self.ports, agreement) {
            self.out.counters.count(Counter::MediaClashes);
        }
        *reach = Some(endpoint.reach());
        self.note_activity(id);
        self.share_reach(id);
        self.settle();
    }

    fn close(&mut self, leg: Id) {
        self.detach(leg);
        if let Some(Leg { far: Far::Outside(mut endpoint), .. }) = self.legs.remove(leg) {
            endpoint.close(&mut self.ports);
        }
    }

    fn relay(&mut self, client: Id, focus: Id, hidden: Option<&[u8]>, passage: Passage) {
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

    fn listen(&mut self, client: Id, ear: u64, wishes: Wishes) {
        let Some(Leg { near: Near::Client(relay), .. }) = self.legs.get_mut(client) else { return };
        let changes = self.ears.wish(*relay.ear.get_or_insert(ear), client, wishes);
        self.retune(changes);
        self.note_activity(client);
        self.settle();
    }

    fn can_signal(&self, leg: Id) -> bool {
        matches!(self.legs.get(leg), Some(Leg { reach: Some(Reach { floor: Sink::Wire(_), .. }), .. }))
    }

    fn connect(&mut self, client: Id, connection: &Connection, session: Option<Id>) {
        self.give_notice(client, CONNECT, self.sender.connect(connection), session);
    }

    fn disconnect(&mut self, client: Id) {
        if let Some(Leg { near: Near::Client(_), .. }) = self.legs.get(client) {
            self.detach(client);
            self.give_notice(client, DISCONNECT, self.sender.disconnect(), None);
        }
    }

    fn open_room(&mut self, session: Id, may_fall_silent: bool) -> Option<Id> {
        let id = self.rooms.next_id(&mut self.random)?;
        self.rooms.insert(id, Room::new(session, self.random.draw() as u32, may_fall_silent), None);
        Some(id)
    }

    fn close_room(&mut self, room: Id) {
        self.rooms.remove(room);
    }

    fn await_answer(&mut self, leg: Id, (room, place): (Id, Place), _is_unconfirmed: bool) {
        self.in_room(room, |room, _| room.await_answer(place));
        self.attach(leg, Near::Seat(room, place));
        self.settle();
    }

    fn admit(&mut self, leg: Id, (room, place): (Id, Place), participant: Participant, has_asked: bool) {
        self.in_room(room, |room, scene| room.admit(scene, place, participant, has_asked));
        self.attach(leg, Near::Seat(room, place));
        self.share_reach(leg);
        self.settle();
    }

    fn record(&mut self, leg: Id, session: Id) {
        let recorder = Recorder::new(session, self.random.draw() as u32);
        self.attach(leg, Near::Recorder(Box::new(recorder)));
        self.settle();
    }

    fn next_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    fn takes(&mut self) -> &mut Vec<(Id, Take)> {
        &mut self.takes
    }

    fn set_config(&mut self, config: Arc<Config>) {
        self.config = config;
    }

    fn receive(&mut self, port: Port, remote: SocketAddr, datagram: &[u8]) {
        self.on_datagram(port, remote, datagram);
    }

    fn accept(&mut self, Signals(signals): Signals) {
        for (leg, signal) in signals {
            self.on_signal(leg, signal);
            // A new way must be known here before the packets that follow it.
            self.settle();
        }
    }

    fn run_timers(&mut self) {
        while let Some(room) = self.rooms.pop_due(self.now) {
            self.in_room(room, Room::on_timer);
        }
        while let Some(leg) = self.legs.pop_due(self.now) {
            self.repeat_notice(leg);
        }
        self.settle();
    }

    fn close_rooms_of(&mut self, session: Id) {
        let own: Vec<Id> = self.rooms.iter().filter(|(_, room)| room.session == session).map(|(id, _)| id).collect();
        own.into_iter().for_each(|room| self.close_room(room));
    }

    fn take_focus(&mut self) -> Option<Id> {
        self.focus.take()
    }

    fn signals(&mut self) -> &mut [Signals] {
        &mut self.out.abroad
    }
}

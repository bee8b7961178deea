//! All that a session and its engine can ask of a user plane.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use super::floor::Place;
use super::participant::Participant;
use super::path::{Datagrams, Port, Signals};
use super::recorder::Take;
use super::relay::Passage;
use crate::config::{Config, Millis};
use crate::rules::participating::connect::Connection;
use crate::rules::sdp::{Agreement, Anchor, Wishes};
use crate::stack::{Counters, Id, Token};

/// What the SDP of an inside leg names, where nothing listens (RFC 863).
pub(super) const DISCARD_PORT: u16 = 9;

/// Who is at the other end of a new leg.
pub enum Peer {
    /// Another of our functions. If it has made the offer, this is its leg.
    Inside(Option<Token>),
    Outside {
        /// The address that we would like to have, or at least its family.
        wanted: IpAddr,
        /// Those that a client which may be behind NAT signals from.
        hosts: Vec<IpAddr>,
        /// The slot and the address of its first stream, if it has made the offer.
        offered: Option<(u8, SocketAddr)>,
    },
}

/// What a session must act on.
#[derive(Clone, Copy)]
pub enum Event {
    /// Nobody has talked in it for too long.
    Inactive(Id),
    /// Its client has turned the Connect down.
    Declined(Id),
    /// Its client has not answered the Connect.
    Unanswered(Id),
}

/// The user plane of one shard. What has a default matters only to one that sees the packets itself.
pub trait Plane: Send {
    /// A new leg and our end of it, unless there is no room. It must be closed.
    fn open(&mut self, peer: Peer) -> Option<(Id, Anchor)>;

    /// Takes the outcome of an offer and its answer on `leg`.
    fn agree(&mut self, leg: Id, agreement: Agreement<'_>);

    fn close(&mut self, leg: Id);

    /// Joins two legs as a Participating Function, or takes their new channels. `hidden` is a private inviter.
    fn relay(&mut self, client: Id, focus: Id, hidden: Option<&[u8]>, passage: Passage);

    /// Has the client of a relay, which `ear` stands for, hear only one of its sessions at a time.
    fn listen(&mut self, _client: Id, _ear: u64, _wishes: Wishes) {}

    /// Whether a Connect can reach the peer of `leg`, and its Ack come back.
    fn can_signal(&self, _leg: Id) -> bool {
        false
    }

    /// Tells the client of a Pre-established Session that it is in a PoC Session. If `session` is given, that needs its Ack.
    fn connect(&mut self, client: Id, connection: &Connection, session: Option<Id>);

    /// Takes it out of that PoC Session, and tells it so if it was in.
    fn disconnect(&mut self, client: Id);

    /// A floor and its seats for `session`, unless there is no room. It must be closed.
    fn open_room(&mut self, session: Id, may_fall_silent: bool) -> Option<Id>;

    fn close_room(&mut self, _room: Id) {}

    /// Counts in one who is about to be admitted, and keeps what is said until then. That is soon unless `is_unconfirmed`.
    fn await_answer(&mut self, leg: Id, seat: (Id, Place), is_unconfirmed: bool);

    /// Seats a participant, or takes their new terms. With `has_asked`, their INVITE was a request for the floor.
    fn admit(&mut self, leg: Id, seat: (Id, Place), participant: Participant, has_asked: bool);

    /// Records what comes over `leg`, for the box of `session`.
    fn record(&mut self, _leg: Id, _session: Id) {}

    fn next_event(&mut self) -> Option<Event> {
        None
    }

    /// What the boxes of these sessions have heard, until the host takes it.
    fn takes(&mut self) -> &mut Vec<(Id, Take)>;

    fn set_time(&mut self, _now: Millis) {}

    fn set_date(&mut self, _date: i64) {}

    fn set_config(&mut self, config: Arc<Config>);

    /// Takes a datagram that came to one of this shard's ports.
    fn receive(&mut self, _port: Port, _remote: SocketAddr, _datagram: &[u8]) {}

    /// Takes what another shard has for our legs.
    fn accept(&mut self, signals: Signals);

    fn run_timers(&mut self);

    fn next_deadline(&self) -> Option<Millis>;

    /// Puts what is to be sent in `datagrams`, and takes its old buffer for the next ones.
    fn take_datagrams(&mut self, datagrams: &mut Datagrams, counters: &mut Counters);

    /// What is for the legs of each shard.
    fn signals(&mut self) -> &mut [Signals];

    /// This goes through all rooms, so it is for a session that no longer knows its own.
    fn close_rooms_of(&mut self, _session: Id) {}

    /// The session whose floor was being worked on, after a panic.
    fn take_focus(&mut self) -> Option<Id> {
        None
    }

    /// Gives up every leg, since the engine is about to go.
    fn abandon(&mut self);

    /// How many legs, rooms and entries about them there are.
    fn len(&self) -> usize;
}

//! A user plane that the host runs. It learns of the outside legs alone, and of what each is joined to.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;

use super::floor::Place;
use super::packet::tbcp;
use super::participant::{Cues, Participant, Seating};
use super::path::{Datagrams, Outbox, Signal, Signals};
use super::plane::{DISCARD_PORT, Peer, Plane};
use super::recorder::Take;
use super::relay::Passage;
use crate::config::{Config, Millis, can_start_a_block};
use crate::rules::participating::connect::Connection;
use crate::rules::sdp::{Agreement, Anchor, Channels, Stream};
use crate::stack::{self, Counter, Counters, Id, Random, Table, Token, Wire};

pub trait MediaHost: Send + Sync {
    /// The host's own name for a new leg, and the first of its [`BLOCK_PORTS`](crate::config::BLOCK_PORTS) ports.
    fn allocate(&self, wanted: IpAddr) -> Option<(u64, SocketAddr)>;

    /// `codecs` names those of the streams, by rank.
    fn update(&self, leg: &LegState, joined: Joined<'_>, codecs: &[String]);

    fn release(&self, handle: u64);
}

/// An outside leg.
pub struct LegState {
    pub handle: u64,
    pub first_port: u16,
    /// Where a client that may be behind NAT signals from.
    pub hosts: Vec<IpAddr>,
    /// The peer's, as it is agreed.
    pub sdp: Vec<u8>,
    pub streams: Vec<Stream>,
    /// Those that the PoC Session over a Pre-established one has.
    pub channels: Channels,
    /// One whom floor control must not name to the peer.
    pub hidden: Option<Box<[u8]>>,
    /// A Connect or a Disconnect to send. This and the next are told once.
    pub notice: Option<Bytes>,
    pub cues: Cues,
}

pub enum Joined<'a> {
    Nothing,
    /// The host's name for the other leg of a Participating Function, and whether this one is the client's.
    Relay(u64, bool),
    Seat(&'a Seating),
}

struct Leg {
    far: Far,
    /// The other leg of its relay, and whether this one is the client's.
    relay: Option<(Id, bool)>,
    seating: Option<Arc<Seating>>,
    /// Whether the host is yet to be told of a change.
    is_changed: bool,
    is_awaited: bool,
}

enum Far {
    Outside(Box<LegState>),
    Inside(Option<Token>),
}

pub struct Hosted {
    host: Arc<dyn MediaHost>,
    config: Arc<Config>,
    place: stack::Place,
    legs: Table<Leg>,
    changed: Vec<Id>,
    out: Outbox,
    takes: Vec<(Id, Take)>,
    random: Random,
    sender: tbcp::Sender,
}

impl Hosted {
    pub fn new(host: Arc<dyn MediaHost>, wire: &mut Wire, shards: u8) -> Self {
        let (config, place, mut random) = (wire.network.config.clone(), wire.place, wire.random.split());
        let (out, sender) = (Outbox::new(place.shard, shards), tbcp::Sender(random.draw() as u32));
        let (legs, changed, takes) = Default::default();
        Hosted { host, config, place, legs, changed, out, takes, random, sender }
    }

    /// Ports that SDP could not name count as none.
    fn allocate(&mut self, wanted: IpAddr) -> Option<(u64, SocketAddr)> {
        let mut allocated = self.host.allocate(wanted);
        allocated
            .take_if(|(_, first)| !can_start_a_block(*first))
            .into_iter()
            .for_each(|(handle, _)| self.host.release(handle));
        self.out.counters.add(Counter::PortsExhausted, allocated.is_none().into());
        allocated
    }

    fn change(&mut self, id: Id, change: impl FnOnce(&mut LegState)) {
        if let Some(Leg { far: Far::Outside(state), is_changed, .. }) = self.legs.get_mut(id) {
            change(state);
            self.changed.extend((!std::mem::replace(is_changed, true)).then_some(id));
        }
    }

    /// Passes `seating` toward the far side of `id`.
    fn seat(&mut self, id: Id, seating: Arc<Seating>) {
        let (Some(leg), Cues { has_asked, was_awaited }) = (self.legs.get_mut(id), seating.cues) else { return };
        match leg.far {
            Far::Inside(peer) => peer.into_iter().for_each(|peer| self.out.signal(peer, Signal::Seat(seating.clone()))),
            Far::Outside(_) => leg.seating = Some(seating),
        }
        self.change(id, |LegState { cues, .. }| {
            (cues.has_asked, cues.was_awaited) = (cues.has_asked || has_asked, cues.was_awaited || was_awaited)
        });
    }

    fn settle(&mut self) {
        while let Some((id, signal)) = self.out.local.pop_front() {
            let Some(leg) = self.legs.get_mut(id) else { continue };
            match (signal, leg.relay) {
                // Its offer had ports, in case a proxy took it outside.
                (Signal::Link(peer, _), _) => {
                    release(&*self.host, &std::mem::replace(&mut leg.far, Far::Inside(Some(peer))))
                }
                (Signal::Seat(seating), Some((client, false))) => self.seat(client, seating),
                (Signal::Seat(seating), _) => leg.seating = Some(seating),
                (Signal::Packet(..), _) => {}
            }
        }
    }

    fn tell_host(&mut self, id: Id) {
        let Some(Leg { far: Far::Outside(state), relay, seating, .. }) = self.legs.get(id) else { return };
        let other = relay.and_then(|(other, is_client)| Some((&self.legs.get(other)?.far, is_client)));
        let joined = match (seating, other) {
            (Some(seating), _) => Joined::Seat(seating),
            (None, Some((Far::Outside(other), is_client))) => Joined::Relay(other.handle, is_client),
            _ => Joined::Nothing,
        };
        self.host.update(state, joined, &self.config.media.codecs);
        if let Some(Leg { far: Far::Outside(state), is_changed, .. }) = self.legs.get_mut(id) {
            (state.notice, state.cues, *is_changed) = Default::default();
        }
    }
}

fn release(host: &dyn MediaHost, far: &Far) {
    if let Far::Outside(state) = far {
        host.release(state.handle);
    }
}

impl Plane for Hosted {
    fn open(&mut self, peer: Peer) -> Option<(Id, Anchor)> {
        let id = self.legs.next_id(&mut self.random)?;
        let (far, first) = match peer {
            Peer::Inside(offerer) => {
                let own = Token { place: self.place, id };
                offerer.into_iter().for_each(|offerer| self.out.signal(offerer, Signal::Link(own, None)));
                (Far::Inside(offerer), SocketAddr::new(*self.config.media.addresses.first()?, DISCARD_PORT))
            }
            Peer::Outside { wanted, hosts, .. } => {
                let ((handle, first), channels) = (self.allocate(wanted)?, Channels::ALL);
                let (first_port, (sdp, streams, hidden, notice, cues)) = (first.port(), Default::default());
                let state = LegState { handle, first_port, hosts, sdp, streams, channels, hidden, notice, cues };
                (Far::Outside(Box::new(state)), first)
            }
        };
        self.legs.insert(id, Leg { far, relay: None, seating: None, is_changed: false, is_awaited: false }, None);
        self.settle();
        Some((id, Anchor { address: first.ip(), first_port: first.port(), session_id: self.random.draw() as u32 }))
    }

    fn agree(&mut self, leg: Id, agreement: Agreement<'_>) {
        self.change(leg, |state| {
            state.sdp.clear();
            agreement.write_theirs_as_agreed(&mut state.sdp);
            state.streams = agreement.streams().collect();
        });
    }

    fn close(&mut self, leg: Id) {
        self.legs.remove(leg).into_iter().for_each(|leg| release(&*self.host, &leg.far));
    }

    fn relay(&mut self, client: Id, focus: Id, hidden: Option<&[u8]>, passage: Passage) {
        let seating = self.legs.get_mut(focus).and_then(|leg| leg.seating.take());
        for (id, relay) in [(client, (focus, true)), (focus, (client, false))] {
            self.legs.get_mut(id).into_iter().for_each(|leg| leg.relay = Some(relay));
        }
        self.change(client, |state| (state.channels, state.hidden) = (passage.channels, hidden.map(Box::from)));
        self.change(focus, |_| {});
        seating.into_iter().for_each(|seating| self.seat(client, seating));
        self.settle();
    }

    fn connect(&mut self, client: Id, connection: &Connection, _session: Option<Id>) {
        let connect = self.sender.connect(connection);
        self.change(client, |state| state.notice = Some(connect));
    }

    fn disconnect(&mut self, client: Id) {
        if let Some(leg @ Leg { relay: Some(_), .. }) = self.legs.get_mut(client) {
            (leg.relay, leg.seating) = (None, None);
            let disconnect = Some(self.sender.disconnect());
            self.change(client, |state| {
                (state.notice, state.channels, state.hidden) = (disconnect, Channels::ALL, None)
            });
        }
    }

    fn open_room(&mut self, session: Id, _may_fall_silent: bool) -> Option<Id> {
        Some(session)
    }

    fn await_answer(&mut self, leg: Id, _seat: (Id, Place), is_unconfirmed: bool) {
        self.legs.get_mut(leg).into_iter().for_each(|leg| leg.is_awaited |= is_unconfirmed);
    }

    fn admit(&mut self, leg: Id, (session, _): (Id, Place), participant: Participant, has_asked: bool) {
        let was_awaited = self.legs.get_mut(leg).is_some_and(|leg| std::mem::take(&mut leg.is_awaited));
        let session = Token { place: self.place, id: session }.number();
        self.seat(leg, Arc::new(Seating { session, participant, cues: Cues { has_asked, was_awaited } }));
        self.settle();
    }

    fn takes(&mut self) -> &mut Vec<(Id, Take)> {
        &mut self.takes
    }

    fn set_config(&mut self, config: Arc<Config>) {
        self.config = config;
    }

    fn accept(&mut self, Signals(signals): Signals) {
        self.out.local.extend(signals);
        self.settle();
    }

    /// Changes are gathered until here, so that the host hears once of all that one message has caused.
    fn run_timers(&mut self) {
        std::mem::take(&mut self.changed).into_iter().for_each(|leg| self.tell_host(leg));
    }

    fn next_deadline(&self) -> Option<Millis> {
        (!self.changed.is_empty()).then_some(0)
    }

    fn take_datagrams(&mut self, datagrams: &mut Datagrams, counters: &mut Counters) {
        self.out.take_datagrams(datagrams, counters);
    }

    fn signals(&mut self) -> &mut [Signals] {
        &mut self.out.abroad
    }

    fn abandon(&mut self) {
        std::mem::take(&mut self.legs).iter().for_each(|(_, leg)| release(&*self.host, &leg.far));
    }

    fn len(&self) -> usize {
        self.legs.len()
    }
}

/// Also after a fault, the host gets its ports back.
impl Drop for Hosted {
    fn drop(&mut self) {
        self.abandon();
    }
}

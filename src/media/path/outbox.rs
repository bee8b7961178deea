//! What a shard's user plane sends: datagrams, and signals to other legs.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::{Bytes, BytesMut};

use super::datagrams::Datagrams;
use super::sink::{Content, Outlet, Packet, Reach, Sink};
use crate::media::packet::Rtp;
use crate::media::participant::Seating;
use crate::rules::sdp::Channel;
use crate::stack::{Counter, Counters, Id, Token};

const ARENA_BYTES: usize = 16 << 10;

pub enum Signal {
    /// From the leg at the other end of an inside link: the way to it. None until it can be spoken to.
    Link(Token, Option<Reach>),
    Packet(Channel, Content, Bytes),
    /// In a host's user plane: the seat of the leg at the other end.
    Seat(Arc<Seating>),
}

/// All that one turn has for the legs of another shard.
#[derive(Default)]
pub struct Signals(pub(in crate::media) Vec<(Id, Signal)>);

impl Signals {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// In a backlog of SIP messages. A signal is far less work than one of those.
    pub fn weight(&self) -> usize {
        1 + self.0.len() / 64
    }
}

pub struct Outbox {
    pub datagrams: Datagrams,
    pub counters: Counters,
    pub local: VecDeque<(Id, Signal)>,
    /// For each shard.
    pub abroad: Vec<Signals>,
    shard: u8,
    /// Copies are cut from this, so that few of them cost an allocation.
    arena: BytesMut,
}

impl Outbox {
    pub fn new(shard: u8, shards: u8) -> Self {
        let (datagrams, counters, local, arena) = Default::default();
        Outbox { datagrams, counters, local, abroad: (0..shards).map(|_| Signals::default()).collect(), shard, arena }
    }

    #[inline]
    pub fn send(&mut self, sink: &Sink, packet: Packet<'_>) {
        match sink {
            Sink::Deaf => {}
            Sink::Wire(outlets) => {
                let outlet = outlets.iter().find(|outlet| outlet.channel == packet.channel);
                outlet.and_then(|outlet| self.send_out(outlet, packet));
            }
            Sink::Leg(leg) => {
                let bytes = self.copy(packet.bytes);
                self.signal(*leg, Signal::Packet(packet.channel, packet.content, bytes));
            }
        }
    }

    pub fn signal(&mut self, Token { place, id }: Token, signal: Signal) {
        match self.abroad.get_mut(usize::from(place.shard)) {
            _ if place.shard == self.shard => self.local.push_back((id, signal)),
            Some(Signals(batch)) => batch.push((id, signal)),
            None => {}
        }
    }

    pub fn take_datagrams(&mut self, datagrams: &mut Datagrams, counters: &mut Counters) {
        datagrams.clear();
        std::mem::swap(datagrams, &mut self.datagrams);
        counters.add(Counter::MediaSent, datagrams.iter().len());
        counters.merge(&std::mem::take(&mut self.counters));
    }

    pub fn copy(&mut self, bytes: &[u8]) -> Bytes {
        if self.arena.capacity() < bytes.len() {
            self.arena.reserve(ARENA_BYTES);
        }
        self.arena.extend_from_slice(bytes);
        self.arena.split().freeze()
    }

    #[inline]
    fn send_out(&mut self, outlet: &Outlet, Packet { content, bytes, .. }: Packet<'_>) -> Option<()> {
        let (port, remote) = outlet.paths[usize::from(content == Content::Report)]?;
        let payload_type = match content {
            Content::Rtp(codec) => Some(outlet.formats.iter().find(|format| format.codec == codec)?.theirs),
            Content::Report | Content::Floor => None,
            Content::PrivateTaken => return None,
        };
        match (self.datagrams.push(port, remote, bytes), payload_type) {
            (Some(copy), Some(payload_type)) => Rtp::set_payload_type(copy, payload_type),
            (Some(_), None) => {}
            (None, _) => self.counters.count(Counter::MediaLost),
        }
        Some(())
    }
}

//! Taking each packet and signal to the near side of its leg.

use std::net::SocketAddr;

use super::built_in::BuiltIn;
use super::ears::{Activity, Changes};
use super::leg::{Far, Leg, Near};
use super::packet::rtcp;
use super::packet::tbcp::Message;
use super::path::{Arrival, Content, Origin, Packet, Port, Reach, Signal, Sink};
use super::plane::Event;
use super::recorder::Studio;
use super::relay::{Crossing, Relay};
use super::room::{Room, Scene};
use crate::config::{Millis, SECOND};
use crate::stack::{Counter, Id, Token};

/// T15 and T16: between the repeats of a Connect or a Disconnect.
const NOTICE_REPEAT: Millis = SECOND;

impl BuiltIn {
    pub(super) fn on_datagram(&mut self, port: Port, remote: SocketAddr, datagram: &[u8]) {
        self.out.counters.count(Counter::MediaReceived);
        let mut scratch = rtcp::Report::new();
        let read = self.identify(port, remote, datagram).and_then(|id| match &mut self.legs.get_mut(id)?.far {
            Far::Outside(endpoint) => Some((id, endpoint.read((self.now, port), datagram, &mut scratch)?)),
            Far::Inside(_) => None,
        });
        match read {
            Some((id, packets)) => packets.for_each(|packet| self.arrive(id, packet)),
            None => self.out.counters.count(Counter::MediaStray),
        }
        self.settle();
    }

    /// Delivers the signals between this shard's legs.
    pub(super) fn settle(&mut self) {
        while let Some((leg, signal)) = self.out.local.pop_front() {
            self.on_signal(leg, signal);
        }
    }

    pub(super) fn in_room(&mut self, id: Id, act: impl FnOnce(&mut Room, &mut Scene<'_>)) {
        let Some(room) = self.rooms.get_mut(id) else { return };
        self.focus = Some(room.session);
        act(room, &mut Scene { clock: (self.now, &self.config.floor), out: &mut self.out });
        self.focus = None;
        self.events.extend(std::mem::take(&mut room.is_inactive).then_some(Event::Inactive(room.session)));
        let deadline = room.deadline();
        self.rooms.schedule(id, deadline);
    }

    /// Lets whoever sends toward the far side of `id` know the way.
    pub(super) fn share_reach(&mut self, id: Id) {
        let Some(Leg { reach: Some(reach), near, .. }) = self.legs.get(id) else { return };
        match *near {
            Near::Client(Relay { focus: other, .. }) | Near::Focus(other) => self.advertise(other),
            Near::Seat(room, place) => {
                let reach = reach.clone();
                self.in_room(room, |room, scene| room.set_reach(scene, place, reach));
            }
            Near::Loose | Near::Recorder(_) => {}
        }
    }

    /// Tells the far side of an inside leg the way to this side, once that is known.
    pub(super) fn advertise(&mut self, id: Id) {
        let Some(Leg { far: Far::Inside(Some(peer)), near, .. }) = self.legs.get(id) else { return };
        let own = Token { place: self.place, id };
        let with_voice = |voice| Reach { floor: Sink::Leg(own), voice };
        let reach = match near {
            Near::Loose => None,
            Near::Seat(..) | Near::Recorder(_) => Some(with_voice(Sink::Leg(own))),
            Near::Client(Relay { focus, .. }) => {
                self.legs.get(*focus).and_then(|focus| Some(with_voice(focus.reach.as_ref()?.voice.clone())))
            }
            Near::Focus(client) => match self.legs.get(*client) {
                Some(Leg { near: Near::Client(relay), reach: Some(reach), .. }) => relay.way_down(reach, own),
                _ => None,
            },
        };
        if reach.is_some() {
            self.out.signal(*peer, Signal::Link(own, reach));
        }
    }

    /// Has a client hear another of its sessions if that is due. One that it cannot hear does not compete.
    pub(super) fn note_activity(&mut self, client: Id) {
        if let Some(Leg { near: Near::Client(Relay { ear: Some(ear), activity, .. }), reach, .. }) =
            self.legs.get(client)
        {
            let is_deaf = matches!(reach, Some(Reach { voice: Sink::Deaf, .. }));
            let changes = self.ears.note(*ear, client, if is_deaf { Activity::Quiet } else { *activity });
            self.retune(changes);
        }
    }

    pub(super) fn retune(&mut self, changes: Changes) {
        for (client, is_heard) in changes {
            if let Some(Leg { near: Near::Client(relay), .. }) = self.legs.get_mut(client) {
                relay.is_heard = is_heard;
                self.share_reach(client);
            }
        }
    }

    pub(super) fn repeat_notice(&mut self, id: Id) {
        let Some(Leg { reach, notice, .. }) = self.legs.get_mut(id) else { return };
        if let Some(unanswered) = notice.take_if(|notice| notice.sends_left == 0) {
            self.events.extend(unanswered.session.map(Event::Unanswered));
        }
        let Some(notice) = notice else { return };
        notice.sends_left -= 1;
        reach.iter().for_each(|reach| self.out.send(&reach.floor, Packet::floor(&notice.bytes)));
        self.legs.schedule(id, Some(self.now + NOTICE_REPEAT));
    }

    fn identify(&mut self, port: Port, remote: SocketAddr, datagram: &[u8]) -> Option<Id> {
        let arrival @ (Arrival::Known(id) | Arrival::Awaited(id)) = self.ports.identify(port, remote)?;
        let Leg { far: Far::Outside(endpoint), reach, .. } = self.legs.get_mut(id)? else { return None };
        match endpoint.locate(&mut self.ports, (self.now, arrival), (port, remote), datagram) {
            Origin::Stranger => return None,
            Origin::Usual => {}
            Origin::New => {
                *reach = Some(endpoint.reach());
                self.note_activity(id);
                self.share_reach(id);
                self.settle();
            }
        }
        Some(id)
    }

    pub(super) fn on_signal(&mut self, id: Id, signal: Signal) {
        match signal {
            Signal::Packet(channel, content, bytes) => self.arrive(id, Packet { channel, content, bytes: &bytes }),
            Signal::Link(peer, reach) => self.on_link(id, peer, reach),
            Signal::Seat(_) => {}
        }
    }

    fn on_link(&mut self, id: Id, peer: Token, reach: Option<Reach>) {
        let Some(leg) = self.legs.get_mut(id) else { return };
        let is_new = match std::mem::replace(&mut leg.far, Far::Inside(Some(peer))) {
            Far::Inside(known) => known.is_none(),
            // Its offer had ports, in case a proxy took it outside.
            Far::Outside(mut endpoint) => {
                endpoint.close(&mut self.ports);
                true
            }
        };
        leg.reach = reach;
        if is_new {
            self.advertise(id);
        }
        self.share_reach(id);
    }

    /// `packet` has come from the far side of `id`.
    fn arrive(&mut self, id: Id, packet: Packet<'_>) {
        let message = (packet.content == Content::Floor).then(|| Message::parse(packet.bytes));
        if let Some(Some(Message::Ack { subtype, is_accepted })) = message
            && Message::is_notice(subtype)
        {
            return self.on_ack(id, subtype, is_accepted);
        }
        let Some(Leg { near, reach, .. }) = self.legs.get_mut(id) else { return };
        match near {
            &mut Near::Seat(room, place) => self.in_room(room, |room, scene| room.receive(scene, place, packet)),
            &mut Near::Client(Relay { focus, channels, .. })
                if channels.has(packet.channel) && message.is_none_or(Relay::lets_up) =>
            {
                self.pass(focus, packet)
            }
            &mut Near::Focus(client) => self.pass_down(client, packet),
            Near::Recorder(recorder) => {
                let studio = Studio {
                    config: &self.config,
                    now: self.now,
                    date: self.date,
                    out: &mut self.out,
                    takes: &mut self.takes,
                };
                recorder.receive(studio, reach.as_ref(), packet);
            }
            Near::Client(_) | Near::Loose => {}
        }
    }

    fn pass_down(&mut self, client: Id, packet: Packet<'_>) {
        let Some(Leg { near: Near::Client(relay), .. }) = self.legs.get_mut(client) else { return };
        if relay.holds(&mut self.out, packet) {
            return;
        }
        let (before, crossing) = (relay.activity, relay.down(packet));
        if relay.activity != before {
            self.note_activity(client);
        }
        let is_muted =
            || matches!(self.legs.get(client), Some(Leg { near: Near::Client(Relay { is_heard: false, .. }), .. }));
        match crossing {
            Crossing::Passes if packet.channel.is_floor() || !is_muted() => self.pass(client, packet),
            Crossing::Replaced(bytes) => self.pass(client, Packet { content: Content::Floor, bytes: &bytes, ..packet }),
            Crossing::Passes | Crossing::Stops => {}
        }
    }

    /// Sends `packet` toward the far side of `id`.
    fn pass(&mut self, id: Id, packet: Packet<'_>) {
        if let Some(Leg { reach: Some(Reach { floor, voice }), .. }) = self.legs.get(id) {
            self.out.send(if packet.channel.is_floor() { floor } else { voice }, packet);
        }
    }

    fn on_ack(&mut self, id: Id, subtype: u8, is_accepted: bool) {
        let Some(Leg { near, notice, .. }) = self.legs.get_mut(id) else { return };
        let Some(session) = notice.take_if(|notice| notice.subtype == subtype).and_then(|notice| notice.session) else {
            return;
        };
        match near {
            Near::Client(relay) if is_accepted => {
                let (focus, held) = (relay.focus, relay.held.take());
                self.share_reach(id);
                held.into_iter().flatten().for_each(|signal| self.on_signal(focus, signal));
            }
            _ => self.events.push(Event::Declined(session)),
        }
    }
}

//! The shards, and the network around them that loses, repeats, delays and so reorders.

use std::collections::BTreeMap;
use std::path::Path;

use talkburst::internals::{Datagrams, Engine, Packets, Parcel, Secret};
use talkburst::{Config, Parser};

use super::dice::Dice;
use super::oracle::Oracle;
use crate::sip::Sip;

enum Event {
    ToServer(Sip),
    ToPeers(Sip),
    Between(u8, Parcel),
    Alarm(usize),
}

/// What the peers must attend to.
pub enum Arrival {
    Message(Sip),
    Alarm(usize),
}

pub struct Network {
    pub engines: Vec<Engine>,
    pub now: u64,
    pub oracle: Oracle,
    /// One datagram in this many is lost, and one is repeated.
    trouble: Option<usize>,
    events: BTreeMap<(u64, usize), Event>,
    scheduled: usize,
    /// A queue between shards may be slow, but keeps its order.
    queues_free_at: u64,
}

impl Network {
    pub fn new(keys: &str, dice: &mut Dice<'_>, oracle: Oracle) -> Network {
        let (config, seed) = (Config::parse(keys.as_bytes(), Path::new("")).unwrap(), dice.below(256) as u128);
        let engines = Engine::for_shards(config, 1 + dice.below(4) as u8, Secret { seal: [7; 32], hash: seed }, seed);
        let trouble = dice.pick(&[None, Some(20), Some(10), Some(4)]);
        Network { engines, now: 0, oracle, trouble, events: BTreeMap::new(), scheduled: 0, queues_free_at: 0 }
    }

    pub fn heal(&mut self) {
        self.trouble = None;
    }

    pub fn send(&mut self, dice: &mut Dice<'_>, message: &Sip) {
        let tampered = dice.tampering().map(|line| tamper(message.clone(), line));
        self.oracle.has_seen_tampering |= tampered.is_some();
        self.transmit(dice, || Event::ToServer(tampered.as_ref().unwrap_or(message).clone()));
    }

    pub fn set_alarm(&mut self, delay: u64, number: usize) {
        self.schedule(self.now + delay, Event::Alarm(number));
    }

    /// Lets time pass up to `end`, and stops at the first thing for the peers.
    pub fn next_arrival(&mut self, dice: &mut Dice<'_>, end: u64) -> Option<Arrival> {
        loop {
            let timer =
                self.engines.iter().zip(0..).filter_map(|(engine, shard)| Some((engine.next_deadline()?, shard))).min();
            let event_at = self.events.first_key_value().map(|((time, _), _)| *time);
            let next = timer.map(|(time, _)| time).into_iter().chain(event_at).min().filter(|&time| time <= end);
            self.now = self.now.max(next.unwrap_or(end));
            self.engines.iter_mut().for_each(|engine| engine.set_time(self.now));
            let shard = match timer.filter(|(time, _)| Some(*time) == next) {
                Some((_, shard)) => shard,
                None => match next.and_then(|_| self.events.pop_first())?.1 {
                    Event::ToPeers(message) => return Some(Arrival::Message(message)),
                    Event::Alarm(number) => return Some(Arrival::Alarm(number)),
                    Event::Between(shard, parcel) => {
                        self.engines[usize::from(shard)].accept(parcel);
                        shard.into()
                    }
                    Event::ToServer(message) => {
                        let shard = usize::from(message.link.remote.port()) % self.engines.len();
                        self.oracle.on_received(self.now, &message);
                        self.engines[shard].receive(message.link, message.to_string().as_bytes());
                        shard
                    }
                },
            };
            self.turn(dice, shard);
        }
    }

    pub fn assert_empty(&mut self) {
        for engine in &mut self.engines {
            assert_eq!(
                (engine.state_count(), engine.counters().get("faults")),
                (0, Some(0)),
                "state that is left, and panics"
            );
        }
    }

    fn turn(&mut self, dice: &mut Dice<'_>, shard: usize) {
        let (engine, mut packets) = (&mut self.engines[shard], Packets::default());
        engine.work();
        engine
            .take_deposits()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|(ticket, _)| engine.settle_deposit(ticket, true));
        engine.take_recordings().for_each(drop);
        engine.take_datagrams(&mut Datagrams::default());
        engine.take_packets(&mut packets);
        for (shard, parcel) in engine.take_parcels().collect::<Vec<_>>() {
            self.queues_free_at = self.queues_free_at.max(self.now + dice.pick(&[0, 0, 1, 5]));
            self.schedule(self.queues_free_at, Event::Between(shard, parcel));
        }
        for (link, bytes) in packets.iter() {
            // The refusal of a damaged request repeats the damage.
            if !self.oracle.has_seen_tampering
                || Parser::new().parse(bytes).is_ok_and(|message| message.as_bytes() == bytes)
            {
                let message = Sip::parse(link, bytes);
                self.oracle.on_sent(self.now, &message);
                self.transmit(dice, || Event::ToPeers(message.clone()));
            }
        }
    }

    fn transmit(&mut self, dice: &mut Dice<'_>, event: impl Fn() -> Event) {
        let Some(trouble) = self.trouble else { return self.schedule(self.now + 1, event()) };
        for _ in 0..usize::from(!dice.one_in(trouble)) + usize::from(dice.one_in(trouble)) {
            self.schedule(self.now + dice.pick(&[1, 2, 5, 10, 40, 40, 200, 900]), event());
        }
    }

    fn schedule(&mut self, time: u64, event: Event) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }
}

/// `Name: value` sets a header, `Name+ value` adds one, a name alone removes it, and `old => new` changes the body.
fn tamper(message: Sip, line: &str) -> Sip {
    match (line.split_once(" => "), line.split_once(": "), line.split_once("+ ")) {
        (Some((old, new)), ..) => Sip { body: message.body.replacen(old, &new.replace("\\n", "\r\n"), 1), ..message },
        (_, Some((name, value)), _) => message.set(name, value),
        (.., Some((name, value))) => message.plus(name, value),
        _ => message.without(line),
    }
}

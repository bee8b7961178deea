//! One engine and the far ends of its calls, without sockets. Only the engine is timed.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use talkburst::internals::{Datagrams, Engine, Link, Packets, Secret};
use talkburst::{Config, Transport};

use super::script::{Kind, Script};

pub struct InMemory {
    pub engine: Engine,
    pub script: Script,
    pub spent: Duration,
    /// The engine's time, in microseconds, and how much of it passes for each call.
    pub clock: (u64, u64),
    inbox: (Vec<u8>, Vec<usize>),
    packets: Packets,
    datagrams: Datagrams,
}

/// So many calls start in one turn, as a loaded server reads many datagrams in one.
pub const CALLS_FOR_A_TURN: u64 = 8;

fn ends() -> [SocketAddr; 2] {
    [5060, 5070].map(|port| ([127, 0, 0, 1], port).into())
}

impl InMemory {
    /// All of `users` have published.
    pub fn new(kind: Kind, users: u64) -> InMemory {
        let mut bench = InMemory::shards(kind, users, 1).remove(0);
        for user in 0..users {
            bench.inbox.0.extend(bench.script.publish(user));
            bench.inbox.1.push(bench.inbox.0.len());
            // Slowly, so that few of the transactions are left.
            bench.clock.0 += 10_000;
            bench.turn(0);
        }
        bench
    }

    /// Each has callers of its own, as the kernel gives it whatever comes from some peers.
    pub fn shards(kind: Kind, users: u64, count: u8) -> Vec<InMemory> {
        let [server, peer] = ends();
        let config = Config::parse(kind.config(server, peer).as_bytes(), "bench.toml".as_ref()).unwrap();
        let bench = |(shard, engine): (u64, Engine)| {
            let (mut script, (spent, inbox, packets, datagrams)) =
                (Script::new(kind, server, peer, users), Default::default());
            script.started = shard * 100_000_000;
            InMemory { engine, script, spent, clock: (0, 100), inbox, packets, datagrams }
        };
        (0..).zip(Engine::for_shards(config, count, Secret { seal: [0; 32], hash: 0 }, 0)).map(bench).collect()
    }

    /// Makes so many calls. Returns the engine's nanoseconds for each.
    pub fn run(&mut self, calls: u64) -> f64 {
        let (before, answered) = (self.spent, self.script.answered);
        (0..calls / CALLS_FOR_A_TURN).for_each(|_| self.turn(CALLS_FOR_A_TURN));
        while !self.is_idle() {
            self.turn(0);
        }
        assert_eq!(self.script.answered - answered, calls);
        (self.spent - before).as_nanos() as f64 / calls as f64
    }

    pub fn is_idle(&self) -> bool {
        self.inbox.1.is_empty()
    }

    pub fn turn(&mut self, new_calls: u64) {
        for _ in 0..new_calls {
            self.inbox.0.extend(self.script.invite());
            self.inbox.1.push(self.inbox.0.len());
        }
        self.clock.0 += new_calls * self.clock.1;
        let started = Instant::now();
        self.measured_turn();
        self.spent += started.elapsed();
        let (bytes, ends) = &mut self.inbox;
        bytes.clear();
        ends.clear();
        for (_, message) in self.packets.iter() {
            self.script.react(message, |reply| {
                bytes.extend(reply);
                ends.push(bytes.len());
            });
        }
    }

    /// Callgrind finds it by its name.
    #[inline(never)]
    fn measured_turn(&mut self) {
        let (link, mut start) = (Link::to(Transport::Udp, 0, ends()[1]), 0);
        self.engine.set_time(self.clock.0 / 1000);
        for &end in &self.inbox.1 {
            self.engine.receive(link, &self.inbox.0[std::mem::replace(&mut start, end)..end]);
        }
        self.engine.work();
        self.engine.take_packets(&mut self.packets);
        self.engine.take_datagrams(&mut self.datagrams);
        std::hint::black_box(self.engine.next_deadline());
    }
}

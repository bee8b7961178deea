//! Whole calls through one engine without sockets, in messages received per second. Only the engine is timed.

#[path = "../tests/support/sip.rs"]
#[allow(dead_code)]
mod sip;

use std::path::Path;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use talkburst::internals::{Engine, Link, Packets, Secret};
use talkburst::{Config, Transport};

use crate::sip::{ALICE, BOB, FACTORY, Sip};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// INVITE, 180, 200, ACK, BYE and its 200.
const MESSAGES_IN_A_CALL: u64 = 6;

struct Bench {
    engine: Engine,
    packets: Packets,
    now: u64,
    spent: Duration,
}

impl Bench {
    fn new(mode: &str) -> Bench {
        let toml = format!(
            "domain = 'poc.example.com'\nsip = {{ core = 'udp:127.0.0.1:5080', trusted = '127.0.0.1' }}\n\
             participating.mode = '{mode}'\nuser.address = 'sip:*@poc.example.com'"
        );
        let config = Config::parse(toml.as_bytes(), Path::new("bench.toml")).unwrap();
        let engine = Engine::for_shards(config, 1, Secret { seal: [0; 32], hash: 0 }, 0).remove(0);
        let mut bench = Bench { engine, packets: Packets::default(), now: 0, spent: Duration::ZERO };
        bench.exchange(&Sip::publish(peer(), BOB, "handset", "").set("Expires", 600_000), "200 PUBLISH");
        bench
    }

    /// Returns the message with `label`, if the engine sent one.
    fn exchange(&mut self, message: &Sip, label: &str) -> Option<Sip> {
        let (text, started) = (message.to_string(), Instant::now());
        self.engine.set_time(self.now);
        self.engine.receive(message.link, text.as_bytes());
        self.engine.work();
        self.engine.take_packets(&mut self.packets);
        self.spent += started.elapsed();
        self.packets.iter().map(|(link, bytes)| Sip::parse(link, bytes)).find(|sent| sent.label() == label)
    }

    /// A call every millisecond of engine time, so that 32,000 calls' transactions are alive and their timers run.
    fn call(&mut self, invite: &Sip) -> Option<()> {
        self.now += 1;
        let onward = self.exchange(invite, "INVITE")?;
        self.exchange(&onward.reply(180), "180 INVITE")?;
        let ok = self.exchange(&onward.answer(), "200 INVITE")?;
        self.exchange(&ok.as_caller("ACK", 1), "ACK");
        let bye = self.exchange(&ok.as_caller("BYE", 2), "BYE")?;
        self.exchange(&bye.reply(200), "200 BYE");
        Some(())
    }
}

fn peer() -> Link {
    Link::to(Transport::Udp, 0, ([127, 0, 0, 1], 5061).into())
}

fn calls(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("call");
    group.throughput(Throughput::Elements(MESSAGES_IN_A_CALL));
    let to_another_operator: fn() -> Sip = || Sip::invite(peer(), ALICE, "sip:team@other.example.net");
    let cases = [
        ("originating_proxy", "proxy", to_another_operator),
        ("originating_b2bua", "b2bua", to_another_operator),
        ("all_three_functions", "b2bua", || Sip::invite(peer(), ALICE, FACTORY).listing(&[BOB])),
    ];
    for (name, mode, invite) in cases {
        let mut bench = Bench::new(mode);
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|calls| {
                bench.spent = Duration::ZERO;
                (0..calls).for_each(|_| bench.call(&invite()).expect("the call failed"));
                bench.spent
            })
        });
    }
}

criterion_group!(benches, calls);
criterion_main!(benches);

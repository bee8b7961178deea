//! Messages in a second, by Criterion: parsed on each instruction set, rewritten, and as whole calls through one engine.

#[allow(dead_code)]
mod support;

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use talkburst::internals::{Scanner, parser_with};

use crate::support::forward::Forwarder;
use crate::support::in_memory::{CALLS_FOR_A_TURN, InMemory};
use crate::support::script::{INVITE, Kind};

/// INVITE, 100, 180, 200, ACK, BYE and its 200.
const MESSAGES_IN_A_CALL: u64 = 7;

fn messages(criterion: &mut Criterion) {
    let (mut group, mut forwarder) = (criterion.benchmark_group("invite"), Forwarder::default());
    group.throughput(Throughput::Elements(1));
    for scanner in Scanner::available() {
        let (mut parser, scanner) = (parser_with(scanner), format!("{scanner:?}"));
        group.bench_function(format!("parse/{}", scanner.split('(').next().unwrap()), |bencher| {
            bencher.iter(|| black_box(&mut parser).parse(black_box(INVITE.as_bytes())).unwrap().cseq())
        });
    }
    group.bench_function("parse_and_rewrite", |bencher| {
        bencher.iter(|| forwarder.forward(black_box(INVITE.as_bytes())).unwrap())
    });
}

fn calls(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("call");
    group.throughput(Throughput::Elements(MESSAGES_IN_A_CALL * CALLS_FOR_A_TURN));
    for (name, kind) in [("proxied", Kind::Proxied), ("bridged", Kind::Bridged), ("one_to_one", Kind::OneToOne)] {
        let mut bench = InMemory::new(kind, 1000);
        group.bench_function(name, |bencher| {
            let calls = |turns| turns * CALLS_FOR_A_TURN;
            bencher.iter_custom(|turns| Duration::from_nanos((bench.run(calls(turns)) * calls(turns) as f64) as u64))
        });
    }
}

criterion_group!(benches, messages, calls);
criterion_main!(benches);

//! The engine without sockets: the cost of a call, its memory, and how both grow.

use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam::queue::SegQueue;

use crate::page::Row;
use crate::support::in_memory::{CALLS_FOR_A_TURN, InMemory};
use crate::support::script::Kind;
use crate::{least, sized};

const KINDS: [(Kind, &str, Option<f64>); 3] = [
    (Kind::Proxied, "memory of a proxied session", Some(1024.0)),
    (Kind::Bridged, "memory of a session as a B2BUA", Some(4096.0)),
    (Kind::OneToOne, "memory of a 1-1 session in all three functions", None),
];

/// A proxy with 32 s of transactions alive, at 10,000 calls a second.
pub fn warm_engine() -> InMemory {
    let mut bench = InMemory::new(Kind::Proxied, sized(10_000, 50));
    bench.run(sized(330_000, 8));
    bench
}

/// Prints how much the process grows for each of 100,000 sessions, all of different users.
pub fn hold_sessions(kind: usize) {
    let resident = || {
        std::fs::read_to_string("/proc/self/statm").unwrap().split(' ').nth(1).unwrap().parse::<f64>().unwrap() * 4096.0
    };
    let (mut bench, count) = (InMemory::new(KINDS[kind].0, sized(100_000, 200)), sized(100_000, 200));
    // So slowly that the transactions of the last 32 s are few beside the sessions.
    bench.clock.1 = 15_000;
    bench.run(count / 25);
    let before = resident();
    bench.script.hangs_up = false;
    bench.run(count);
    println!("{}", (resident() - before) / count as f64);
}

pub fn memory_rows() -> Vec<Row> {
    let held = |kind: usize| {
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["hold", &kind.to_string(), sized("--bench", "--test")])
            .output();
        String::from_utf8(output.unwrap().stdout).unwrap().trim().parse().unwrap()
    };
    let row = |(kind, (_, work, limit)): (usize, (Kind, &str, Option<f64>))| {
        Row::new(
            work,
            (held(kind), "bytes"),
            limit.map_or(("one B2BUA's limit", 4096.0), |limit| ("its limit", limit)),
            limit.map(|_| 1.0),
        )
    };
    KINDS.into_iter().enumerate().map(row).collect()
}

pub fn growth_rows() -> Vec<Row> {
    let mut benches = sized([10_000, 990_000], [16, 48]).map(|users| {
        let mut bench = InMemory::new(Kind::Proxied, users);
        (bench.script.hangs_up, bench.clock.1) = (false, 1000);
        bench.run(users);
        bench.script.hangs_up = true;
        bench.run(sized(40_000, 8));
        bench
    });
    let rounds: Vec<[f64; 2]> =
        (0..sized(50, 1)).map(|_| benches.each_mut().map(|bench| bench.run(sized(2000, 8)) / 1000.0)).collect();
    let [small, large] = [0, 1].map(|size| least(rounds.iter().map(|round| round[size])));
    drop(benches);
    let servers =
        |count, shards| (0..count).flat_map(move |_| InMemory::shards(Kind::Proxied, 10_000, shards)).collect();
    let rounds: Vec<[f64; 3]> =
        (0..sized(25, 1)).map(|_| [servers(1, 1), servers(1, 2), servers(2, 1)].map(side_by_side)).collect();
    let [one, two, apart] = [0, 1, 2].map(|setup| least(rounds.iter().map(|round| round[setup])));
    vec![
        Row::new("a proxied call among 990,000 users and sessions", (large, "µs"), ("among 10,000", small), Some(0.77)),
        Row::new("a proxied call on two shards", (two, "µs"), ("on one", one), Some(1.8)),
        Row::new("the same on two engines that share nothing", (apart, "µs"), ("on one", one), None),
    ]
}

/// The microseconds that the busiest shard has worked, for each call of all. Each has a thread. If two are shards
/// of one server, half of what each reads is the other's.
fn side_by_side(shards: Vec<InMemory>) -> f64 {
    let (calls, ended) = (sized(15_000, 8), &AtomicU64::new(0));
    let (all_calls, mail) = (calls * shards.len() as u64, &[SegQueue::new(), SegQueue::new()]);
    let serve = |(shard, mut bench): (usize, InMemory)| {
        let (mut left, mut waited) = (calls, Duration::ZERO);
        while ended.load(Ordering::Relaxed) < all_calls {
            let (before, parcels) = (bench.spent, mail[shard].len());
            let new_calls = left.min(CALLS_FOR_A_TURN) * u64::from(mail.iter().all(|queue| queue.len() < 64));
            let is_idle = parcels == 0 && new_calls == 0 && bench.is_idle();
            let started = Instant::now();
            (0..parcels).filter_map(|_| mail[shard].pop()).for_each(|parcel| bench.engine.accept(parcel));
            bench.spent += started.elapsed();
            bench.turn(new_calls);
            let started = Instant::now();
            bench.engine.take_parcels().for_each(|(to, parcel)| mail[usize::from(to)].push(parcel));
            bench.spent += started.elapsed();
            waited += if is_idle { bench.spent - before } else { Duration::ZERO };
            left -= new_calls;
            if bench.script.ended > 0 {
                ended.fetch_add(std::mem::take(&mut bench.script.ended), Ordering::Relaxed);
            }
        }
        bench.spent - waited
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = shards.into_iter().enumerate().map(|shard| scope.spawn(move || serve(shard))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).max().unwrap().as_secs_f64() * 1e6 / all_calls as f64
    })
}

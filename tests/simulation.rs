//! Seeded runs of many clients and shards on a bad network. `TALKBURST_SEED=N` replays one, and prints what the server
//! sends; `TALKBURST_SEEDS=N` runs that many.

#[path = "support/sip.rs"]
#[allow(dead_code)]
mod sip;
#[path = "support/world/mod.rs"]
#[allow(dead_code)]
mod world;

use talkburst::internals::Random;

use crate::world::{Dice, Summary};

fn run(seed: u64) -> Summary {
    let outcome = std::panic::catch_unwind(|| world::run(Dice::Seeded(Random::new(seed.into(), 0)), 60));
    outcome.unwrap_or_else(|_| panic!("replay it with TALKBURST_SEED={seed}"))
}

fn variable(name: &str) -> Option<u64> {
    Some(std::env::var(name).ok()?.parse().unwrap())
}

#[test]
fn every_invariant_holds_for_every_seed() {
    if let Some(seed) = variable("TALKBURST_SEED") {
        run(seed);
        return;
    }
    let seeds = variable("TALKBURST_SEEDS").unwrap_or(200);
    let half = |first| (first..seeds).step_by(2).map(run).collect::<Vec<_>>();
    let runs = std::thread::scope(|scope| {
        [0, 1].map(|first| scope.spawn(move || half(first))).map(|half| half.join().unwrap())
    });
    let total = |count: fn(&Summary) -> usize| runs.iter().flatten().map(count).sum::<usize>() as u64;
    let totals =
        [total(|run| run.answered_calls), total(|run| run.cancelled_calls), total(|run| run.counted_sessions as usize)];
    println!("answered, cancelled and counted: {totals:?}");
    assert!(totals.iter().all(|&total| total >= seeds), "too little has happened: {totals:?}");
}

#[test]
fn a_seed_replays_exactly() {
    if variable("TALKBURST_SEED").is_none() {
        let [first, again] = [(); 2].map(|()| [1, 2, 3, 4].map(|seed| run(seed).fingerprint));
        assert!(first == again && first[0] != first[1]);
    }
}

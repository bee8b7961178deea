//! talkburst beside Debian's Kamailio and a bare relay, in one run. It rewrites the table and the chart of
//! `docs/performance.md`, unless only some of its parts are named: `parse`, `calls`, `memory`, `growth`.

mod engine;
mod page;
mod parsing;
mod relay;
#[path = "../../tests/sockets/served.rs"]
#[allow(dead_code)]
mod served;
mod servers;
#[path = "../../tests/support/shared.rs"]
#[allow(dead_code)]
mod shared;
#[path = "../support/mod.rs"]
#[allow(dead_code)]
mod support;
mod udp;

use rustix::thread::{CpuSet, sched_setaffinity};

use crate::page::Row;
use crate::support::is_measuring;

const KAMAILIO: &str = "/usr/sbin/kamailio";

type Part = fn() -> Vec<Row>;

const PARTS: [(&str, Part); 4] = [
    ("parse", || on_the_second_core(parsing::rows)),
    ("calls", || on_the_second_core(udp::rows)),
    ("memory", engine::memory_rows),
    ("growth", engine::growth_rows),
];

/// The first if it measures, and else only enough to show that it runs.
fn sized<T>(measuring: T, testing: T) -> T {
    if is_measuring() { measuring } else { testing }
}

fn least(figures: impl IntoIterator<Item = f64>) -> f64 {
    figures.into_iter().fold(f64::INFINITY, f64::min)
}

/// The processes that `part` starts are there too, unless they move.
fn on_the_second_core(part: Part) -> Vec<Row> {
    let pinned = move || {
        let mut second = CpuSet::new();
        second.set(1);
        _ = sched_setaffinity(None, &second);
        part()
    };
    std::thread::spawn(pinned).join().unwrap()
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["relay", address] => relay::run(address.parse().unwrap()),
        ["hold", kind] => engine::hold_sessions(kind.parse().unwrap()),
        _ if !shared::present("kamailio", std::path::Path::new(KAMAILIO).exists()) => {}
        named => {
            let parts = PARTS.iter().filter(|(name, _)| named.is_empty() || named.contains(name));
            let rows: Vec<Row> = parts.flat_map(|(_, part)| part()).inspect(|row| println!("{row}")).collect();
            (named.is_empty() && is_measuring()).then(|| page::write(&rows));
        }
    }
}

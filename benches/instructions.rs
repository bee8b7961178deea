//! Instruction counts by Callgrind, which do not depend on the machine's mood. It fails if one is over its budget.

#[allow(dead_code)]
mod support;

use std::hint::black_box;
use std::process::Command;

use talkburst::Parser;

use crate::support::forward::Forwarder;
use crate::support::in_memory::InMemory;
use crate::support::script::{INVITE, Kind};

/// With Rust 1.95 and AVX2, in the unoptimised build of `cargo test`. Other builds only print theirs.
const COUNTS: [(&str, u64); 4] =
    [("parse", 104_854), ("rewrite", 128_617), ("proxied_call", 1_480_112), ("one_to_one_call", 11_396_299)];
const PERCENT_OF_SLACK: u64 = 5;
const TIMES: u64 = 16;

#[inline(never)]
fn measured_work(work: &mut dyn FnMut() -> usize) {
    (0..TIMES).for_each(|_| assert!(black_box(work()) > 0));
}

fn perform(work: &str) {
    let (mut parser, mut forwarder) = (Parser::new(), Forwarder::default());
    match work {
        "parse" => measured_work(&mut || parser.parse(black_box(INVITE.as_bytes())).is_ok().into()),
        "rewrite" => measured_work(&mut || forwarder.forward(black_box(INVITE.as_bytes())).unwrap()),
        _ => _ = InMemory::new(if work == "proxied_call" { Kind::Proxied } else { Kind::OneToOne }, TIMES).run(TIMES),
    }
}

fn count(work: &str) -> u64 {
    let (mut valgrind, folder) = (Command::new("valgrind"), tempfile::tempdir().unwrap());
    valgrind.args(["--tool=callgrind", "--toggle-collect=*measured_work", "--toggle-collect=*measured_turn"]);
    let output = valgrind
        .arg(std::env::current_exe().unwrap())
        .args(["perform", work])
        .current_dir(&folder)
        .output()
        .expect("valgrind is needed");
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    log.split_once("Collected : ").unwrap().1.lines().next().unwrap().parse::<u64>().unwrap() / TIMES
}

fn main() {
    if let [_, command, work] = &std::env::args().collect::<Vec<_>>()[..]
        && command == "perform"
    {
        return perform(work);
    }
    let is_comparable = cfg!(debug_assertions)
        && format!("{:?}", talkburst::internals::Scanner::available().collect::<Vec<_>>()).contains("Avx2");
    let over_budget = COUNTS.into_iter().filter(|&(work, known)| {
        let count = count(work);
        println!("{work}: {count} instructions, against {known} unoptimised");
        is_comparable && count > known + known * PERCENT_OF_SLACK / 100
    });
    assert_eq!(over_budget.map(|(work, _)| work).collect::<Vec<_>>(), [""; 0], "these have grown");
}

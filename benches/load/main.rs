//! The command under load: at twice its capacity (`overload`), and for a million calls (`soak`).

#[path = "../../src/bin/talkburst/load/generator.rs"]
#[allow(dead_code)]
mod generator;
#[path = "../../src/bin/talkburst/load/latencies.rs"]
#[allow(dead_code)]
mod latencies;
#[path = "../../src/bin/talkburst/load/messages.rs"]
#[allow(dead_code)]
mod messages;
#[path = "../../tests/sockets/served.rs"]
#[allow(dead_code)]
mod served;
#[path = "../../tests/support/shared.rs"]
#[allow(dead_code)]
mod shared;
#[path = "../support/mod.rs"]
#[allow(dead_code)]
mod support;
#[path = "../../src/bin/talkburst/load/transport.rs"]
#[allow(dead_code)]
mod transport;

use std::process::Command;
use std::time::Duration;

use crate::generator::{Generator, Pace, Plan, Tally};
use crate::messages::Target;
use crate::served::{Running, Served};
use crate::support::sip::FACTORY;
use crate::support::{is_measuring, socket};

const TEAM: &str = "sip:team@other.example.net";
const MIB: usize = 1 << 20;

/// Every limit has its default, but for the sessions of one user.
fn serve(keys: &str, targets: &[&str]) -> (Served, Generator) {
    let core = socket();
    let served = Served::start_with(&format!(
        "domain = 'poc.example.com'\nuser.address = 'sip:*@poc.example.com'\nparticipating.max_sessions = 1000\n\
         sip = {{ listen = 'udp:127.0.0.1:0', core = 'udp:{}', trusted = '127.0.0.1' }}\n{keys}",
        core.local_addr().unwrap()
    ));
    let target = |&uri: &&str| if uri == FACTORY { Target::Factory(uri.into(), 1) } else { Target::Group(uri.into()) };
    let (server, targets, hold) = (served.listeners[0], targets.iter().map(target).collect(), Duration::from_secs(1));
    let mut generator = Generator::new(
        core,
        Plan { server, domain: "poc.example.com".into(), users: 1000, targets, hold, leaves_groups: false },
    )
    .unwrap();
    generator.publish(("manual", 3600), |_| false);
    (served, generator)
}

/// Returns the calls that were offered and answered in a second.
fn run_for(generator: &mut Generator, pace: Pace, seconds: f64) -> (f64, f64) {
    let (seconds, before) = (if is_measuring() { seconds } else { 0.3 }, generator.tally);
    let end = generator.now() + Duration::from_secs_f64(seconds);
    generator.run_until((pace, u64::MAX), |generator| generator.now() >= end);
    (
        (generator.tally.started - before.started) as f64 / seconds,
        (generator.tally.answered - before.answered) as f64 / seconds,
    )
}

fn finish(generator: &mut Generator) -> Tally {
    generator.run_until((Pace::InFlight(0), 0), Generator::is_idle);
    generator.tally
}

/// Has `served` share the last core with a busy loop, for as long as the result lasts.
fn halve_the_core(served: &Served) -> Running {
    let last = (std::thread::available_parallelism().unwrap().get() - 1).to_string();
    assert!(
        Command::new("taskset").args(["-apc", &last, &served.pid().to_string()]).output().unwrap().status.success()
    );
    Running(Command::new("taskset").args(["-c", &last, "sh", "-c", "while kill -0 $PPID; do :; done"]).spawn().unwrap())
}

fn overload(name: &str, keys: &str, target: &str) {
    let (served, mut generator) = serve(&format!("runtime.shards = 1\n{keys}"), &[target]);
    // A proxied call costs the generator as much as the server, so it could not offer twice what a whole core takes.
    let _rival = (target == TEAM && is_measuring()).then(|| halve_the_core(&served));
    let saturating = Pace::InFlight(if target == TEAM { 512 } else { 128 });
    // Until the first transactions end, since their timers are part of a call's cost.
    run_for(&mut generator, saturating, 33.0);
    let ((_, peak), memory_before) = (run_for(&mut generator, saturating, 10.0), served.peak_memory());
    generator.latencies = Default::default();
    let ((offered, completed), relieved_at) =
        (run_for(&mut generator, Pace::PerSecond(2.0 * peak), 20.0), generator.now());
    let p99 = generator.latencies.percentile(99.0).unwrap_or(0.0);
    run_for(&mut generator, Pace::PerSecond(peak / 2.0), 4.0);
    let Tally { lost, failed, last_shed_at, .. } = finish(&mut generator);
    println!(
        "| {name} | {peak:.0} | {offered:.0} | {completed:.0} ({:.0}%) | {p99:.0} | {lost} | {failed} | {} to {} | {} |",
        100.0 * completed / peak,
        memory_before / MIB,
        served.peak_memory() / MIB,
        last_shed_at.saturating_sub(relieved_at).as_millis(),
    );
}

fn soak() {
    let (served, mut generator) = serve("runtime.shards = 2", &[FACTORY, TEAM]);
    let tenth = if is_measuring() { 100_000 } else { 50 };
    println!("\n| calls | loss | seconds | most memory so far, MiB |\n| --- | --- | --- | --- |");
    for part in 1..=10 {
        generator.transport.loss = if (5..8).contains(&part) { 0.01 } else { 0.0 };
        // At one rate throughout, since the memory follows the rate.
        generator.run_until((Pace::PerSecond(if is_measuring() { 4000.0 } else { 200.0 }), u64::MAX), |generator| {
            generator.tally.started >= part * tenth
        });
        let loss = if generator.transport.loss > 0.0 { "1%" } else { "none" };
        println!("| {} | {loss} | {} | {} |", part * tenth, generator.now().as_secs(), served.peak_memory() / MIB);
    }
    let tally = finish(&mut generator);
    generator.publish(("manual", 60), |_| false);
    std::thread::sleep(Duration::from_secs(if is_measuring() { 62 } else { 0 }));
    let held = served.stop()("held");
    println!("\n{tally:?}\nheld afterwards: {held}");
    assert!(tally.lost == 0 && (held == 0 || !is_measuring()));
}

fn main() {
    let is_wanted =
        |part| std::env::args().all(|argument| !["overload", "soak"].contains(&argument.as_str()) || argument == part);
    if is_wanted("overload") {
        println!(
            "| calls in a second | peak | offered | completed | ms to the 200, p99 | lost | failed | most memory, MiB | ms to the last 503 |"
        );
        println!("| --- | --- | --- | --- | --- | --- | --- | --- | --- |");
        overload("1-1, all three functions", "", FACTORY);
        overload("the same on mio", "runtime.io = 'mio'", FACTORY);
        overload("originating PF as a proxy, on half a core", "participating.mode = 'proxy'", TEAM);
    }
    if is_wanted("soak") {
        soak();
    }
}

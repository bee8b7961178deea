//! The command under load: at twice its capacity (`overload`), and for a million calls (`soak`).

mod generator;
#[path = "../../tests/sockets/served.rs"]
#[allow(dead_code)]
mod served;
#[path = "../../tests/support/shared.rs"]
#[allow(dead_code)]
mod shared;
#[path = "../support/mod.rs"]
#[allow(dead_code)]
mod support;

use std::net::UdpSocket;
use std::process::Command;
use std::time::Duration;

use crate::generator::{CALLEES, Generator, Pace, Tally};
use crate::served::{Running, Served};
use crate::support::sip::{FACTORY, Sip};
use crate::support::{is_measuring, link_of, receive, socket};

const TEAM: &str = "sip:team@other.example.net";
const MIB: usize = 1 << 20;

/// Every limit has its default, but for the sessions of one user.
fn serve(keys: &str, targets: &[&str]) -> (Served, Generator, UdpSocket) {
    let (core, publisher) = (socket(), socket());
    let served = Served::start_with(&format!(
        "domain = 'poc.example.com'\nuser.address = 'sip:*@poc.example.com'\nparticipating.max_sessions = 1000\n\
         sip = {{ listen = 'udp:127.0.0.1:0', core = 'udp:{}', trusted = '127.0.0.1' }}\n{keys}",
        core.local_addr().unwrap()
    ));
    publisher.connect(served.listeners[0]).unwrap();
    publish(&publisher, 3600);
    let generator = Generator::new(core, served.listeners[0], targets);
    (served, generator, publisher)
}

fn publish(publisher: &UdpSocket, expires: u32) {
    for first in (0..CALLEES).step_by(50) {
        for number in first..first + 50 {
            let request =
                Sip::publish(link_of(publisher), &format!("sip:callee{number:03}@poc.example.com"), "handset", "");
            publisher.send(request.set("Expires", expires).to_string().as_bytes()).unwrap();
        }
        receive(publisher, "SIP/2.0 200", 50);
    }
}

/// Returns the calls that were offered and answered in a second.
fn run_for(generator: &mut Generator, pace: Pace, seconds: f64) -> (f64, f64) {
    let (seconds, before) = (if is_measuring() { seconds } else { 0.3 }, generator.tally);
    let end = generator.now() + (1000.0 * seconds) as u64;
    generator.run_until(pace, |generator| generator.now() >= end);
    (
        (generator.tally.started - before.started) as f64 / seconds,
        (generator.tally.answered - before.answered) as f64 / seconds,
    )
}

fn finish(generator: &mut Generator) -> Tally {
    let end = generator.now() + 40_000;
    generator.run_until(Pace::InFlight(0), |generator| generator.is_idle() || generator.now() > end);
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
    let (served, mut generator, _) = serve(&format!("runtime.shards = 1\n{keys}"), &[target]);
    // A proxied call costs the generator as much as the server, so it could not offer twice what a whole core takes.
    let _rival = (target == TEAM && is_measuring()).then(|| halve_the_core(&served));
    let saturating = Pace::InFlight(if target == TEAM { 512 } else { 128 });
    // Until the first transactions end, since their timers are part of a call's cost.
    run_for(&mut generator, saturating, 33.0);
    let ((_, peak), memory_before) = (run_for(&mut generator, saturating, 10.0), served.peak_memory());
    generator.delays.clear();
    let ((offered, completed), relieved_at) =
        (run_for(&mut generator, Pace::PerSecond(2.0 * peak), 20.0), generator.now());
    let mut delays = std::mem::take(&mut generator.delays);
    delays.sort_unstable();
    run_for(&mut generator, Pace::PerSecond(peak / 2.0), 4.0);
    let Tally { lost, failed, shed_at, .. } = finish(&mut generator);
    println!(
        "| {name} | {peak:.0} | {offered:.0} | {completed:.0} ({:.0}%) | {} | {lost} | {failed} | {} to {} | {} |",
        100.0 * completed / peak,
        delays.get(delays.len() * 99 / 100).unwrap_or(&0),
        memory_before / MIB,
        served.peak_memory() / MIB,
        shed_at.saturating_sub(relieved_at),
    );
}

fn soak() {
    let (served, mut generator, publisher) = serve("runtime.shards = 2", &[FACTORY, TEAM]);
    let tenth = if is_measuring() { 100_000 } else { 50 };
    println!("\n| calls | loss | seconds | most memory so far, MiB |\n| --- | --- | --- | --- |");
    for part in 1..=10 {
        generator.loss = (5..8).contains(&part).then_some(100);
        // At one rate throughout, since the memory follows the rate.
        generator.run_until(Pace::PerSecond(if is_measuring() { 4000.0 } else { 200.0 }), |generator| {
            generator.tally.started >= part * tenth
        });
        let loss = if generator.loss.is_some() { "1%" } else { "none" };
        println!("| {} | {loss} | {} | {} |", part * tenth, generator.now() / 1000, served.peak_memory() / MIB);
    }
    let tally = finish(&mut generator);
    publish(&publisher, 60);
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

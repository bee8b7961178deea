//! Whether a message's cost grows linearly up to each limit: the time and the memory at the limit, over those at a quarter.

#[path = "../tests/support/sip.rs"]
#[allow(dead_code)]
mod sip;

use std::alloc::{GlobalAlloc, Layout, System};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use talkburst::internals::{Engine, Link, Packets, Secret};
use talkburst::{Config, Transport};

use crate::sip::{ALICE, BOB, FACTORY, OFFER, Sip};

const TOML: &[u8] = b"domain = 'poc.example.com'\nsip = { core = 'tcp:127.0.0.1:5080', trusted = '127.0.0.1' }\n\
    user.address = 'sip:*@poc.example.com'\ncontent = { media_types = 'image/*', max_media_bytes = 250000 }\n\
    controlling = { max_adhoc_participants = 1000, fan_out_rate = 64000 }";

static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[allow(unsafe_code)]
// SAFETY: it passes every call on.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

type Make = fn(usize) -> Sip;

const CASES: [(&str, usize, Make); 9] = [
    ("bytes of a body", 248_000, |len| invite().part(&format!("Content-Type: image/png\n\n{}", "x".repeat(len)))),
    ("headers that are passed on", 224, |count| {
        (0..count).fold(invite(), |request, at| request.plus("Accept-Language", at))
    }),
    ("items of one header", 20_000, |count| invite().set("Supported", "a,".repeat(count))),
    ("parameters of one header", 20_000, |count| {
        invite().set("Contact", format!("<sip:a@127.0.0.1>{}", ";a".repeat(count)))
    }),
    ("parts of a body", 100, |count| {
        (0..count).fold(invite(), |request, _| request.part("Content-Type: image/png\n\nx"))
    }),
    ("SDP lines", 500, |count| invite().sdp(&(OFFER.to_owned() + &"a=x\n".repeat(count)))),
    ("SDP streams", 28, |count| invite().sdp(&(OFFER.to_owned() + &"m=audio 5000 RTP/AVP 0\n".repeat(count)))),
    ("XML elements", 4092, |count| Sip::publish(peer(), BOB, "handset", &"<a/>".repeat(count))),
    ("invitees", 996, |count| {
        let invitees: Vec<String> = (0..count).map(|number| format!("sip:u{number}@other.example.net")).collect();
        Sip::invite(peer(), ALICE, FACTORY).listing(&invitees.iter().map(String::as_str).collect::<Vec<_>>())
    }),
];

fn peer() -> Link {
    Link::to(Transport::Tcp, 1, ([127, 0, 0, 1], 5061).into())
}

fn invite() -> Sip {
    Sip::invite(peer(), ALICE, "sip:team@other.example.net")
}

/// The microseconds and the allocated bytes for `request` and the first 100 ms of what it starts.
fn cost(config: &Config, request: &str) -> (f64, f64) {
    let (mut engine, mut packets) =
        (Engine::for_shards(config.clone(), 1, Secret { seal: [0; 32], hash: 0 }, 0).remove(0), Packets::default());
    let (started, before, mut is_served) = (Instant::now(), ALLOCATED.load(Relaxed), false);
    engine.receive(peer(), request.as_bytes());
    while let Some(deadline) = engine.next_deadline().filter(|&deadline| deadline < 100) {
        engine.set_time(deadline);
        engine.work();
        engine.take_packets(&mut packets);
        is_served |= packets.iter().any(|(_, sent)| sent.starts_with(b"INVITE") || sent.starts_with(b"SIP/2.0 200"));
    }
    assert!(is_served, "{:.300}", request);
    (started.elapsed().as_secs_f64() * 1e6, (ALLOCATED.load(Relaxed) - before) as f64)
}

fn main() {
    let runs = if std::env::args().any(|argument| argument == "--bench") { 101 } else { 1 };
    let config = Config::parse(TOML, Path::new("")).unwrap();
    println!(
        "| what | count | µs | times a quarter | KiB allocated | times a quarter |\n| --- | --- | --- | --- | --- | --- |"
    );
    for (name, most, make) in CASES {
        let [(time, bytes), (time_of_a_quarter, bytes_of_a_quarter)] = [most, most / 4].map(|count| {
            let request = make(count).to_string();
            (0..runs).map(|_| cost(&config, &request)).min_by(|one, other| one.0.total_cmp(&other.0)).unwrap()
        });
        println!(
            "| {name} | {most} | {time:.0} | {:.1} | {:.0} | {:.1} |",
            time / time_of_a_quarter,
            bytes / 1024.0,
            bytes / bytes_of_a_quarter
        );
    }
}

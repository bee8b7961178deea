//! The CPU time that a server takes to invite a large group, beside a bare sender of the same datagrams.
//!
//! Each run has a new server with one shard. Nobody answers, so only the invitations are counted.

#[allow(dead_code)]
mod support;

use std::net::UdpSocket;
use std::thread;

use rustix::net::SocketAddrAny;
use talkburst::{Config, Server};

use crate::support::sip::Sip;
use crate::support::{cpu_time, is_measuring, link_of, receive, send_batch, socket, summary};

const GROUP: &str = "sip:fleet@poc.example.com";
const INITIATOR: &str = "sip:ann@other.example.net";
/// As many as the server sends at a time.
const BATCH: usize = 64;

/// Returns the server's CPU time and its INVITEs. Members of its own domain pass its Participating Function too.
fn invite(size: usize, domain: &str) -> (u64, Vec<Vec<u8>>) {
    let (core, directory) = (socket(), tempfile::tempdir().unwrap());
    let link = link_of(&core);
    let members: Vec<String> = (0..size).map(|number| format!("sip:member{number}@{domain}")).collect();
    // At the usual pace, the first of 10,000 INVITEs would be repeated before the last had gone.
    let toml = format!(
        "domain = 'poc.example.com'\nruntime.shards = 1\ncontrolling.fan_out_rate = 64000\nuser.address = 'sip:*@poc.example.com'\n\
         sip = {{ listen = 'udp:127.0.0.1:0', core = 'udp:{}', trusted = '127.0.0.1' }}\n\
         group = {{ address = '{GROUP}', open_to = '{INITIATOR}', members = {members:?} }}",
        link.remote
    );
    let server = Server::start(Config::parse(toml.as_bytes(), &directory.path().join("bench.toml")).unwrap()).unwrap();
    let send = |message: Sip| core.send_to(message.to_string().as_bytes(), server.listeners()[0].address).unwrap();
    for batch in members.chunks(BATCH).filter(|_| domain == "poc.example.com") {
        batch.iter().for_each(|member| _ = send(Sip::publish(link, member, "handset", "")));
        receive(&core, "SIP/2.0 200", batch.len());
    }
    let before = cpu_time("talkburst-0");
    send(Sip::invite(link, INITIATOR, GROUP));
    let invitations = receive(&core, "INVITE", size);
    (cpu_time("talkburst-0") - before, invitations)
}

/// Returns the CPU time of a thread that only sends `datagrams`, by `sendmmsg`, to a reader like the server's.
fn send_bare(datagrams: &[Vec<u8>]) -> u64 {
    let (core, socket) = (socket(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let (start, started) = crossbeam::channel::bounded::<SocketAddrAny>(0);
    thread::scope(|scope| {
        let send_all = move || {
            started.iter().for_each(|to| {
                datagrams
                    .chunks(BATCH)
                    .for_each(|batch| send_batch(&socket, batch.iter().map(|datagram| (&to, &datagram[..]))))
            })
        };
        thread::Builder::new().name("bare".to_owned()).spawn_scoped(scope, send_all).unwrap();
        let (start, before) = (start, cpu_time("bare"));
        start.send(core.local_addr().unwrap().into()).unwrap();
        receive(&core, "INVITE", datagrams.len());
        cpu_time("bare") - before
    })
}

fn main() {
    let (runs, sizes) = if is_measuring() { (41, [1000, 10_000]) } else { (1, [10, 50]) };
    println!("| members | server, ms | bare sender, ms | times the sender | times the smaller group |");
    println!("| --- | --- | --- | --- | --- |");
    for (whose, domain) in [("at other servers", "other.example.net"), ("served here", "poc.example.com")] {
        let mut times = [(); 2].map(|()| [Vec::new(), Vec::new()]);
        for _ in 0..runs {
            for (size, [server, bare]) in sizes.into_iter().zip(&mut times) {
                let (time, invitations) = invite(size, domain);
                server.push(time);
                bare.push(send_bare(&invitations));
            }
        }
        let times = times.map(|case| case.map(summary));
        for (size, [server, bare]) in sizes.into_iter().zip(times) {
            let cells = [(server, [1e6; 2]), (bare, [1e6; 2]), (server, bare), (server, times[0][0])];
            let cells = cells.map(|(time, unit)| format!("{:.1} / {:.1}", time[0] / unit[0], time[1] / unit[1]));
            println!("| {size} {whose} | {} |", cells.join(" | "));
        }
    }
}

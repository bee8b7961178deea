//! The user plane of a real server beside the least that could do its work: fan-out, and the wait for the floor.
//!
//! Every participant is served here, so each packet passes the Participating and the Controlling Function.

#[allow(dead_code)]
mod support;
#[path = "../tests/support/user_plane.rs"]
#[allow(dead_code)]
mod user_plane;

use std::net::{SocketAddr, UdpSocket};
use std::thread;
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rustix::net::{RecvFlags, SocketAddrAny, recv};
use talkburst::{Config, Server};

use crate::support::sip::Sip;
use crate::support::{cpu_time, is_measuring, link_of, receive, send_batch, socket, summary};
use crate::user_plane::*;

struct Lab {
    server: Server,
    core: UdpSocket,
    users: usize,
    _directory: tempfile::TempDir,
}

/// A participant with one socket, for the stream that is measured, and the server's address for that stream.
struct Client(UdpSocket, SocketAddr);

impl Lab {
    fn new(io: &str, shards: u8, groups: usize) -> Lab {
        let (core, directory) = (socket(), tempfile::tempdir().unwrap());
        let group =
            |number| format!("[[group]]\naddress = 'sip:g{number}@poc.example.com'\ntype = 'chat'\nopen_to = '*'\n");
        let toml = format!(
            "domain = 'poc.example.com'\nruntime = {{ io = '{io}', shards = {shards} }}\nuser.address = 'sip:*@poc.example.com'\n\
             floor = {{ max_talk = 0, end_of_media = 60 }}\nsip = {{ listen = 'udp:127.0.0.1:0', trusted = '127.0.0.1' }}\n{}",
            (0..groups).map(group).collect::<String>()
        );
        let server =
            Server::start(Config::parse(toml.as_bytes(), &directory.path().join("bench.toml")).unwrap()).unwrap();
        core.connect(server.listeners()[0].address).unwrap();
        Lab { server, core, users: 0, _directory: directory }
    }

    /// Returns its voice and its floor control.
    fn join(&mut self, group: usize) -> [Client; 2] {
        self.users += 1;
        let (sockets, user) = ([socket(), socket()], format!("sip:user{}@poc.example.com", self.users));
        let [voice, floor] = sockets.each_ref().map(|socket| socket.local_addr().unwrap().port());
        let sdp = format!(
            "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n\
             m=audio {voice} RTP/AVP 0\nm=application {floor} udp TBCP\n"
        );
        let (link, send) =
            (link_of(&self.core), |message: Sip| self.core.send(message.to_string().as_bytes()).unwrap());
        send(Sip::invite(link, &user, &format!("sip:g{group}@poc.example.com")).sdp(&sdp));
        let ok = Sip::parse(link, &receive(&self.core, "SIP/2.0 200", 1)[0]);
        send(ok.as_caller("ACK", 1));
        let [voice, floor] = sockets;
        [Client(voice, stream_address(&ok.body, "audio")), Client(floor, stream_address(&ok.body, "application"))]
    }
}

impl Client {
    /// Sends `message` to `to`, and returns the nanoseconds until the reply of this subtype.
    fn exchange(&self, to: SocketAddr, message: &[u8], subtype: u8) -> u64 {
        let mut buffer = [0; 256];
        while recv(&self.0, &mut buffer, RecvFlags::DONTWAIT).is_ok() {}
        let started = Instant::now();
        self.0.send_to(message, to).unwrap();
        while self.0.recv(&mut buffer).map(|_| buffer[0] & 0x1f).unwrap() != subtype {}
        started.elapsed().as_nanos() as u64
    }
}

/// A thread called `bare` that has `serve` deal with each datagram, until an empty one.
fn with_bare<R>(serve: impl Fn(&UdpSocket, SocketAddr, &[u8]) + Send, run: impl FnOnce(SocketAddr) -> R) -> R {
    let (bare, mut buffer) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 256]);
    let address = bare.local_addr().unwrap();
    thread::scope(|scope| {
        let serve_all = move || {
            while let Ok((len @ 1.., from)) = bare.recv_from(&mut buffer) {
                serve(&bare, from, &buffer[..len]);
            }
        };
        thread::Builder::new().name("bare".to_owned()).spawn_scoped(scope, serve_all).unwrap();
        let result = run(address);
        socket().send_to(&[], address).unwrap();
        result
    })
}

/// Nanoseconds of CPU for one packet, of the server and of the bare sender, in each round.
fn fan_out(mut lab: Lab, (rounds, packets): (usize, u16)) -> [Vec<u64>; 2] {
    let [talker, floor] = lab.join(0);
    let listeners: Vec<[Client; 2]> = (0..100).map(|_| lab.join(0)).collect();
    floor.exchange(floor.1, &floor_message(REQUEST, 1, &[]), 1);
    let addresses: Vec<SocketAddrAny> =
        listeners.iter().map(|[voice, _]| voice.0.local_addr().unwrap().into()).collect();
    let talk = |thread: &str, to: SocketAddr| {
        let (before, mut buffer) = (cpu_time(thread), [0; 256]);
        for sequence in 0..packets {
            talker.0.send_to(&rtp(0, (sequence, 0), 1, &[0xff; 160]), to).unwrap();
            // As with real listeners, which are on other machines, sending has no reader to wake.
            let mut receive = |voice: &Client| recv(&voice.0, &mut buffer, RecvFlags::DONTWAIT).map(|(len, _)| len);
            let started = Instant::now();
            for [voice, _] in listeners.iter().rev() {
                while receive(voice) != Ok(172) {
                    assert!(started.elapsed() < Duration::from_secs(10), "a datagram was lost");
                    thread::sleep(Duration::from_micros(500));
                }
            }
        }
        (cpu_time(thread) - before) / u64::from(packets)
    };
    let send_on = |socket: &UdpSocket, _, packet: &[u8]| send_batch(socket, addresses.iter().map(|to| (to, packet)));
    with_bare(send_on, |bare| {
        (0..rounds).map(|_| (talk("talkburst-0", talker.1), talk("bare", bare))).unzip::<_, _, Vec<_>, Vec<_>>().into()
    })
}

/// The nanoseconds from each Request to its Granted, and those of an echo of it.
fn grants(mut lab: Lab, sessions: usize, rounds: usize) -> [Vec<u64>; 2] {
    let pairs: Vec<[Client; 2]> =
        (0..sessions).map(|group| [(); 2].map(|()| lab.join(group)).map(|[_, floor]| floor)).collect();
    let (request, release) = (floor_message(REQUEST, 1, &[]), floor_message(RELEASE, 1, &AT_ONCE));
    let echo = |socket: &UdpSocket, from, bytes: &[u8]| _ = socket.send_to(bytes, from).unwrap();
    // Long enough for both to have gone to sleep, and to keep each client within its allowance of messages.
    let rested = |client: &Client, to, subtype| {
        thread::sleep(Duration::from_micros(200_000 / sessions as u64));
        client.exchange(to, &request, subtype)
    };
    with_bare(echo, |bare| {
        let press = |client: &Client| {
            let granted = rested(client, client.1, 1);
            client.exchange(client.1, &release, 5);
            (granted, rested(client, bare, REQUEST))
        };
        (0..rounds)
            .flat_map(|round| pairs.iter().map(move |pair| &pair[round % 2]))
            .map(press)
            .unzip::<_, _, Vec<_>, Vec<_>>()
            .into()
    })
}

fn percentiles(mut times: Vec<u64>) -> [f64; 2] {
    times.sort();
    [50, 99].map(|percent| times[times.len() * percent / 100] as f64)
}

fn print_row(name: &str, [server, bare]: [[f64; 2]; 2]) {
    let cells = [(server, [1e3; 2], 1), (bare, [1e3; 2], 1), (server, bare, 2)];
    let cells =
        cells.map(|(time, unit, digits)| format!("{:.digits$} / {:.digits$}", time[0] / unit[0], time[1] / unit[1]));
    println!("| {name} | {} |", cells.join(" | "));
}

fn main() {
    getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard)).unwrap();
    let (talking, sessions, rounds) = if is_measuring() { ((21, 250), 1000, 20) } else { ((1, 3), 4, 1) };
    println!("| a packet to 100 listeners, least / median | server, µs of CPU | bare sender | times the sender |");
    println!("| --- | --- | --- | --- |");
    for lab in ["auto", "mio"].into_iter().map(|io| Lab::new(io, 1, 1)) {
        print_row(lab.server.io(), fan_out(lab, talking).map(summary));
    }
    println!("\n| Request to Granted, median / 99th percentile | server, µs | bare echo | times the echo |");
    println!("| --- | --- | --- | --- |");
    for lab in [("auto", 1), ("mio", 1), ("auto", 2)].into_iter().map(|(io, shards)| Lab::new(io, shards, sessions)) {
        let name = format!("{}, shards = {}", lab.server.io(), lab.server.shards());
        print_row(&name, grants(lab, sessions, rounds).map(percentiles));
    }
}

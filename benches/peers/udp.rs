//! Whole calls over loopback UDP: their CPU time at saturation, and the delay that a server adds.

use std::io::{IoSlice, IoSliceMut};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg};
use rustix::net::{MMsgHdr, SendAncillaryBuffer, SendFlags, sendmmsg};

use crate::engine::warm_engine;
use crate::page::Row;
use crate::servers::{Server, Which};
use crate::support::script::{Kind, Script};
use crate::support::socket;
use crate::{least, sized};

const IN_FLIGHT: u64 = 128;
const USERS: u64 = 1000;
const LIFE_OF_A_TRANSACTION: Duration = Duration::from_secs(33);

struct Load {
    server: Server,
    socket: UdpSocket,
    script: Script,
    buffers: Vec<[u8; 4096]>,
    headers: MultiHeaders<SockaddrIn>,
    outbox: (Vec<u8>, Vec<usize>),
}

impl Load {
    fn on(which: Which) -> Load {
        let (socket, kind) = (socket(), if let Which::Talkburst(kind, _) = which { kind } else { Kind::Proxied });
        let server = Server::start(which, &socket);
        let mut script = Script::new(kind, server.address, socket.local_addr().unwrap(), sized(USERS, 50));
        socket.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
        for users in (0..script.users).collect::<Vec<_>>().chunks(50).filter(|_| kind == Kind::OneToOne) {
            users.iter().for_each(|&user| _ = socket.send(script.publish(user)).unwrap());
            users.iter().for_each(|_| _ = socket.recv(&mut [0]).unwrap());
        }
        let (buffers, headers) = (vec![[0; 4096]; 64], MultiHeaders::preallocate(64, None));
        Load { server, socket, script, buffers, headers, outbox: Default::default() }
    }

    /// Starts `new_calls`, and answers what has come. It never sleeps, so the server never pays for waking it.
    fn turn(&mut self, new_calls: u64, mut see: impl FnMut(&[u8])) {
        let Load { socket, script, buffers, headers, outbox: (bytes, ends), .. } = self;
        let mut queue = |message: &[u8]| {
            bytes.extend(message);
            ends.push(bytes.len());
        };
        (0..new_calls).for_each(|_| queue(script.invite()));
        let mut slices: Vec<_> = buffers.iter_mut().map(|buffer| [IoSliceMut::new(buffer)]).collect();
        let received = recvmmsg(socket.as_raw_fd(), headers, slices.iter_mut(), MsgFlags::MSG_DONTWAIT, None);
        let lengths: Vec<usize> = received.into_iter().flatten().map(|datagram| datagram.bytes).collect();
        buffers.iter().zip(&lengths).for_each(|(buffer, &len)| see(&buffer[..len]));
        buffers.iter().zip(lengths).for_each(|(buffer, len)| script.react(&buffer[..len], &mut queue));
        let starts = [0].into_iter().chain(ends.iter().copied());
        let mut parts: Vec<_> = starts
            .zip(&*ends)
            .map(|(start, &end)| ([IoSlice::new(&bytes[start..end])], SendAncillaryBuffer::default()))
            .collect();
        let mut messages: Vec<_> = parts.iter_mut().map(|(slice, control)| MMsgHdr::new(slice, control)).collect();
        assert!(messages.is_empty() || sendmmsg(&*socket, &mut messages, SendFlags::empty()) == Ok(messages.len()));
        drop(messages);
        drop(parts);
        bytes.clear();
        ends.clear();
    }

    /// Keeps the server busy for `time`, and until its calls have ended.
    fn saturate(&mut self, time: Duration) {
        let began = Instant::now();
        while began.elapsed() < time || self.script.ended < self.script.started {
            assert!(began.elapsed() < time + Duration::from_secs(20), "a datagram was lost");
            let room = sized(IN_FLIGHT, 4) - (self.script.started - self.script.ended);
            self.turn(if began.elapsed() < time { room } else { 0 }, |_| {});
        }
    }

    /// The server's microseconds so far, in all and outside the kernel, and its calls.
    fn reading(&self) -> [f64; 3] {
        let [all, outside] = self.server.cpu_time();
        [all, outside, self.script.ended as f64]
    }

    /// The 99th percentile of the microseconds that an INVITE takes through the server, at `rate` calls a second.
    fn delay(&mut self, rate: f64, time: Duration) -> f64 {
        let (first, began, mut sent, mut delays) = (self.script.started + 1, Instant::now(), Vec::new(), Vec::new());
        while began.elapsed() < time || self.script.ended < self.script.started {
            assert!(began.elapsed() < time + Duration::from_secs(20), "a datagram was lost");
            let is_due = (sent.len() as f64) < rate * began.elapsed().min(time).as_secs_f64();
            let is_due = is_due && self.script.started - self.script.ended < IN_FLIGHT;
            sent.extend(is_due.then(Instant::now));
            self.turn(is_due.into(), |message| {
                delays.extend(Script::number_of(message).map(|call| sent[(call - first) as usize].elapsed()))
            });
        }
        delays.sort();
        delays[delays.len() * 99 / 100].as_secs_f64() * 1e6
    }
}

/// The least microseconds for a call, in all and outside the kernel, between two of these readings.
fn least_cost(readings: &[[f64; 3]]) -> [f64; 2] {
    let all = least(readings.array_windows().map(|[from, to]| (to[0] - from[0]) / (to[2] - from[2])));
    // Time outside the kernel is counted in ticks, so only its share of the whole run is exact.
    let (first, last) = (readings[0], readings[readings.len() - 1]);
    [all, all * (last[1] - first[1]) / (last[0] - first[0])]
}

/// The servers take short turns, so that all meet the machine at each of its speeds. What one does between its turns,
/// such as ending transactions, counts too. The engine in memory takes a turn as well, and its cost comes last.
fn costs(servers: &[Which]) -> (Vec<[f64; 2]>, f64) {
    let (mut loads, mut in_memory): (Vec<Load>, _) = (servers.iter().copied().map(Load::on).collect(), warm_engine());
    let mut round = || {
        let turn = |load: &mut Load| (load.reading(), load.saturate(Duration::from_millis(sized(200, 25)))).0;
        (loads.iter_mut().map(turn).collect::<Vec<_>>(), in_memory.run(sized(16_000, 8)) / 1000.0)
    };
    let began = Instant::now();
    while began.elapsed() < sized(LIFE_OF_A_TRANSACTION, Duration::ZERO) {
        round();
    }
    let (readings, in_memory): (Vec<_>, Vec<_>) = (0..sized(50, 2)).map(|_| round()).unzip();
    let of = |server: usize| least_cost(&readings.iter().map(|round| round[server]).collect::<Vec<_>>());
    ((0..servers.len()).map(of).collect(), least(in_memory))
}

/// The server is alone on its core, since another's timers could hold it up.
fn least_delay(server: Which, rate: f64) -> f64 {
    let (mut load, turn) = (Load::on(server), Duration::from_millis(sized(1000, 100)));
    (0..sized(LIFE_OF_A_TRANSACTION.as_secs(), 0)).for_each(|_| _ = load.delay(rate, turn));
    least((0..sized(15, 1)).map(|_| load.delay(rate, turn)))
}

pub fn rows() -> Vec<Row> {
    let ours = |kind| Which::Talkburst(kind, "auto");
    let mut servers =
        vec![Which::Kamailio, ours(Kind::Proxied), Which::Talkburst(Kind::Proxied, "mio"), ours(Kind::OneToOne)];
    servers.extend(io_uring::IoUring::new(8).is_ok().then_some(Which::Relay));
    let (costs, in_memory) = costs(&servers);
    let [kamailio, proxied, on_mio, one_to_one] = [0, 1, 2, 3].map(|server| costs[server][0]);
    let (in_user_space, relay) = (costs[0][1], costs.get(4).map(|cost| cost[0]));

    let rate = sized(0.5e6 / kamailio, 50.0);
    let [our_delay, their_delay] = [ours(Kind::Proxied), Which::Kamailio].map(|server| least_delay(server, rate));

    let call = |work: &str, ours, other, target| Row::new(work, (ours, "µs"), other, target);
    let rows = [
        Some(call("a proxied call, no sockets", in_memory, ("Kamailio outside the kernel", in_user_space), Some(10.0))),
        Some(call("a proxied call over UDP", proxied, ("Kamailio", kamailio), Some(3.0))),
        relay.map(|relay| call("the same", proxied, ("the bare relay", relay), Some(0.77))),
        Some(call("the same on mio", on_mio, ("Kamailio", kamailio), None)),
        Some(call(
            "a 1-1 session through PF, CF and PF over UDP",
            one_to_one,
            ("Kamailio's proxied call", kamailio),
            Some(1.0),
        )),
        Some(call(
            &format!("an INVITE's delay at {rate:.0} calls a second, p99"),
            our_delay,
            ("Kamailio", their_delay),
            Some(1.0),
        )),
    ];
    rows.into_iter().flatten().collect()
}

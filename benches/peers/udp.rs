//! Whole calls over loopback UDP: their CPU time at saturation, and the delay that a server adds.

use std::io::{IoSlice, IoSliceMut};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg};
use rustix::net::{MMsgHdr, SendAncillaryBuffer, SendFlags, sendmmsg};

use crate::engine::least_for_a_call;
use crate::page::Row;
use crate::servers::{Server, Which};
use crate::support::script::{Kind, Script};
use crate::support::socket;
use crate::{least, sized};

const IN_FLIGHT: u64 = 128;
const USERS: u64 = 1000;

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

    /// Keeps the server busy for `time`. Returns its microseconds for a call: in all, and outside the kernel.
    fn saturate(&mut self, time: Duration) -> [f64; 2] {
        let (before, calls_before, began) = (self.server.cpu_time(), self.script.ended, Instant::now());
        while began.elapsed() < time || self.script.ended < self.script.started {
            assert!(began.elapsed() < time + Duration::from_secs(20), "a datagram was lost");
            let room = sized(IN_FLIGHT, 4) - (self.script.started - self.script.ended);
            self.turn(if began.elapsed() < time { room } else { 0 }, |_| {});
        }
        let after = self.server.cpu_time();
        [0, 1].map(|kind| (after[kind] - before[kind]) / (self.script.ended - calls_before) as f64)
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

/// The least of several runs, after a warm-up that outlasts the first transactions, so that their ends are counted too.
fn cost(load: &mut Load, which: Which) -> [f64; 2] {
    let warm_up = match which {
        Which::Talkburst(..) => 33_000,
        Which::Kamailio => 7000,
        Which::Relay => 500,
    };
    load.saturate(Duration::from_millis(sized(warm_up, 50)));
    let runs: Vec<[f64; 2]> = (0..sized(8, 1)).map(|_| load.saturate(Duration::from_millis(sized(1000, 50)))).collect();
    runs.into_iter().min_by(|one, other| one[0].total_cmp(&other[0])).unwrap()
}

pub fn rows() -> Vec<Row> {
    let has_rings = io_uring::IoUring::new(8).is_ok();
    let ours = |kind| Which::Talkburst(kind, "auto");
    let measure = |which| cost(&mut Load::on(which), which);
    let ([kamailio, in_user_space], relay) = (measure(Which::Kamailio), has_rings.then(|| measure(Which::Relay)[0]));
    let [proxied, on_mio, one_to_one] =
        [ours(Kind::Proxied), Which::Talkburst(Kind::Proxied, "mio"), ours(Kind::OneToOne)].map(|it| measure(it)[0]);

    let (rate, mut both) = (sized(0.5e6 / kamailio, 50.0), [ours(Kind::Proxied), Which::Kamailio].map(Load::on));
    let rounds: Vec<[f64; 2]> = (0..sized(5, 1))
        .map(|_| both.each_mut().map(|it| it.delay(rate, Duration::from_millis(sized(2000, 100)))))
        .collect();
    let [our_delay, their_delay] = [0, 1].map(|who| least(rounds.iter().map(|round| round[who])));
    drop(both);

    let call = |work: &str, ours, other, target| Row::new(work, (ours, "µs"), other, target);
    let rows = [
        Some(call(
            "a proxied call, no sockets",
            least_for_a_call(Kind::Proxied),
            ("Kamailio outside the kernel", in_user_space),
            Some(10.0),
        )),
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

//! Callers and callees behind one address, as a SIP core has them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use talkburst::{Message, Parser};

use super::latencies::Latencies;
use super::messages::{Handsets, Target, value};
use super::transport::{Awaited, PATIENCE, Transport};

const REQUESTS_FOR_A_TURN: u64 = 32;
const PUBLICATIONS_IN_FLIGHT: usize = 64;
/// How long after the caller a group's callees hang up.
const LINGER: Duration = Duration::from_millis(200);
const LAST_BYES: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
pub enum Pace {
    /// This many INVITEs are without a final response.
    InFlight(u64),
    PerSecond(f64),
}

pub struct Plan {
    pub server: SocketAddr,
    pub domain: String,
    pub users: u64,
    /// The calls go to each in turn.
    pub targets: Vec<Target>,
    /// How long a call is up.
    pub hold: Duration,
    /// Whether the callees hang up too, since a group session outlives its initiator.
    pub leaves_groups: bool,
}

#[derive(Clone, Copy, Default, Debug)]
pub struct Tally {
    pub started: u64,
    pub answered: u64,
    pub ended: u64,
    pub shed: u64,
    /// Requests with another failure, or no final response at all.
    pub failed: u64,
    /// Calls that were up, and whose BYE did not get its 200.
    pub lost: u64,
    pub last_shed_at: Duration,
}

pub struct Generator {
    pub tally: Tally,
    /// From each INVITE to its 200.
    pub latencies: Latencies,
    /// How often each status has refused a request, with the first of its warnings.
    pub failures: BTreeMap<String, (u64, String)>,
    pub transport: Transport,
    plan: Plan,
    handsets: Handsets,
    /// The server's voice and floor control end here, unread.
    _sink: UdpSocket,
    began: Instant,
    requests: u64,
    /// The requests without a final response, each with its start.
    pending: HashMap<u64, Duration>,
    /// The calls of the callees that nobody has hung up yet.
    callees: HashSet<u64>,
    swept_at: Duration,
}

impl Generator {
    pub fn new(socket: UdpSocket, plan: Plan) -> io::Result<Generator> {
        let (address, run) = (socket.local_addr()?, RandomState::new().hash_one(0) as u32);
        let sink = UdpSocket::bind((address.ip(), 0))?;
        let handsets =
            Handsets { domain: plan.domain.clone(), users: plan.users, address, sink: sink.local_addr()?, run };
        let (transport, began) = (Transport::new(socket)?, Instant::now());
        let (tally, latencies, failures, requests, pending, callees, swept_at) = Default::default();
        Ok(Generator {
            tally,
            latencies,
            failures,
            transport,
            plan,
            handsets,
            _sink: sink,
            began,
            requests,
            pending,
            callees,
            swept_at,
        })
    }

    pub fn now(&self) -> Duration {
        self.began.elapsed()
    }

    pub fn is_idle(&self) -> bool {
        self.transport.is_idle() && self.pending.is_empty()
    }

    /// The server may tell a callee that a call is over after it has answered the caller's BYE.
    pub fn await_last_byes(&mut self) {
        let end = self.now() + LAST_BYES;
        self.run_until((Pace::InFlight(0), 0), |it| (it.callees.is_empty() && it.is_idle()) || it.now() > end);
    }

    /// Has every callee publish an answer mode for so many seconds. It stops at a failure, or if `gives_up`.
    pub fn publish(&mut self, settings: (&str, u32), gives_up: impl Fn(&Generator) -> bool) {
        let (mut parser, mut buffer, mut callees) = (Parser::new(), vec![0; 65_536], 0..self.plan.users);
        while !(callees.is_empty() && self.pending.is_empty()) && self.failures.is_empty() && !gives_up(self) {
            for callee in callees.by_ref().take(PUBLICATIONS_IN_FLIGHT.saturating_sub(self.pending.len())) {
                self.request(self.handsets.publish(callee, self.requests, settings));
            }
            self.turn(&mut parser, &mut buffer, true);
        }
    }

    /// Starts calls at `pace` until there have been `limit`, and keeps them going until it `is_done`.
    pub fn run_until(&mut self, (pace, limit): (Pace, u64), mut is_done: impl FnMut(&Generator) -> bool) {
        let (mut parser, mut buffer, began, before) =
            (Parser::new(), vec![0; 65_536], Instant::now(), self.tally.started);
        while !is_done(self) {
            let due = match pace {
                Pace::InFlight(count) => count.saturating_sub(self.pending.len() as u64),
                Pace::PerSecond(rate) => {
                    (before + (rate * began.elapsed().as_secs_f64()).ceil() as u64).saturating_sub(self.tally.started)
                }
            };
            let due = due.min(limit.saturating_sub(self.tally.started));
            for _ in 0..due.min(REQUESTS_FOR_A_TURN) {
                let target = &self.plan.targets[self.tally.started as usize % self.plan.targets.len()];
                self.tally.started += 1;
                self.request(self.handsets.invite(target, self.requests));
            }
            self.turn(&mut parser, &mut buffer, due <= REQUESTS_FOR_A_TURN);
        }
    }

    fn request(&mut self, bytes: Vec<u8>) {
        self.pending.insert(self.requests, self.now());
        self.transport.repeat(Awaited::Response(self.requests), (self.plan.server, bytes), self.now());
        self.requests += 1;
    }

    fn turn(&mut self, parser: &mut Parser, buffer: &mut [u8], may_wait: bool) {
        self.send_what_is_due();
        for read in 0..64 {
            let Some((from, bytes)) = self.transport.receive(buffer, may_wait && read == 0) else { break };
            match parser.parse(bytes) {
                Ok(request) if request.method().is_some() => self.on_request(from, request),
                Ok(response) => self.on_response(from, response),
                Err(error) => self.fail("a malformed message".to_owned(), error.cause()),
            }
        }
        self.send_what_is_due();
    }

    fn send_what_is_due(&mut self) {
        let now = self.now();
        while let Some(given_up) = self.transport.run_timers(now) {
            self.tally.lost += u64::from(matches!(given_up, Awaited::EndOfCaller(_)));
        }
        if now > self.swept_at + Duration::from_secs(1) {
            let overdue = self.pending.extract_if(|_, started| *started + PATIENCE < now).count();
            (0..overdue).for_each(|_| self.fail("no final response".to_owned(), ""));
            self.swept_at = now;
        }
        self.transport.flush();
    }

    fn on_request(&mut self, from: SocketAddr, request: Message<'_>) {
        let (call, now, ok) =
            (self.transport.hash(request.call_id()), self.now(), || self.handsets.response(request, "200 OK"));
        match request.method().unwrap_or_default() {
            b"INVITE" => {
                let ok = ok();
                self.transport.send(from, self.handsets.response(request, "180 Ringing"));
                self.transport.repeat(Awaited::Ack(call), (from, ok), now);
                self.callees.insert(call);
                if request.to_tag().is_none()
                    && self.plan.leaves_groups
                    && self.handsets.number_in(request.call_id()).is_none()
                {
                    self.transport.repeat(
                        Awaited::EndOfCallee(call),
                        (from, self.handsets.bye(request)),
                        now + self.plan.hold + LINGER,
                    );
                }
            }
            b"ACK" => _ = self.transport.settle(Awaited::Ack(call)),
            method => {
                self.transport.send(from, ok());
                if method == b"BYE" {
                    self.callees.remove(&call);
                    [Awaited::Ack(call), Awaited::EndOfCallee(call)]
                        .into_iter()
                        .for_each(|it| _ = self.transport.settle(it));
                    // The server has hung up on the caller, as when all others have left.
                    self.tally.ended += u64::from(self.transport.settle(Awaited::EndOfCaller(call)));
                }
            }
        }
    }

    fn on_response(&mut self, from: SocketAddr, response: Message<'_>) {
        let (status, call) = (response.status().unwrap_or_default(), self.transport.hash(response.call_id()));
        let cseq = value(response, "CSeq");
        if cseq.ends_with("BYE") && status >= 200 {
            self.callees.remove(&call);
            self.transport.settle(Awaited::EndOfCallee(call));
            let count = if status == 200 { &mut self.tally.ended } else { &mut self.tally.lost };
            *count += u64::from(self.transport.settle(Awaited::EndOfCaller(call)));
        }
        let Some(number) = self.handsets.number_in(response.call_id()).filter(|_| response.cseq() == 1) else { return };
        let (is_of_a_call, now) = (cseq.ends_with("INVITE"), self.now());
        // Behind a dispatcher, the dialog is with the node.
        let peer = self.handsets.peer_in(response).filter(|_| status < 300).unwrap_or(from);
        (is_of_a_call || status >= 200).then(|| self.transport.settle(Awaited::Response(number)));
        (is_of_a_call && status >= 200).then(|| self.transport.send(peer, self.handsets.ack(response)));
        let Some(started) = (status >= 200).then(|| self.pending.remove(&number)).flatten() else { return };
        match status {
            200..300 if is_of_a_call => {
                self.tally.answered += 1;
                self.latencies.add(now - started);
                self.transport.repeat(
                    Awaited::EndOfCaller(call),
                    (peer, self.handsets.bye(response)),
                    now + self.plan.hold,
                );
            }
            200..300 => {}
            503 if is_of_a_call => (self.tally.shed, self.tally.last_shed_at) = (self.tally.shed + 1, now),
            _ => {
                let (phrase, warning) =
                    (String::from_utf8_lossy(response.reason().unwrap_or_default()), value(response, "Warning"));
                self.fail(format!("{status} {phrase}"), warning.split('"').nth(1).unwrap_or_default());
            }
        }
    }

    fn fail(&mut self, how: String, warning: &str) {
        self.tally.failed += 1;
        self.failures.entry(how).or_insert_with(|| (0, warning.to_owned())).0 += 1;
    }
}

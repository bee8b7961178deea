//! Callers and callees on one UDP socket, as a SIP core has them. They repeat what gets no answer (RFC 3261 §17).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use rustix::net::SocketAddrAny;
use talkburst::internals::Random;
use talkburst::{Message, Parser};

use crate::support::sip::{ANSWER, FACTORY, Sip};
use crate::support::{link_of, send_batch};

pub const CALLEES: u64 = 1000;
const T1: u64 = 500;
/// How long a call is up.
const HOLD: u64 = 1000;
/// In a template, where the call's number and the callee's go.
const NUMBER: &str = "NNNNNNNNNN";
const CALLEE: &str = "CCC";

#[derive(Clone, Copy)]
pub enum Pace {
    /// This many INVITEs are without a final response.
    InFlight(u64),
    PerSecond(f64),
}

#[derive(Clone, Copy, Default, Debug)]
pub struct Tally {
    pub started: u64,
    pub answered: u64,
    pub ended: u64,
    pub shed: u64,
    /// INVITEs with another failure, or none at all.
    pub failed: u64,
    /// Calls that were up, and whose BYE did not get its 200.
    pub lost: u64,
    /// The millisecond of the last 503.
    pub shed_at: u64,
}

struct Repeated {
    bytes: Vec<u8>,
    interval: u64,
    until: u64,
}

pub struct Generator {
    pub tally: Tally,
    /// One datagram in this many is dropped, in each direction.
    pub loss: Option<u64>,
    /// The milliseconds that each INVITE has taken to its 200.
    pub delays: Vec<u64>,
    socket: UdpSocket,
    server: SocketAddrAny,
    templates: Vec<String>,
    started: Instant,
    now: u64,
    /// The calls without a final response, each with its start.
    ringing: HashMap<u64, u64>,
    repeated: HashMap<u64, Repeated>,
    timers: BinaryHeap<Reverse<(u64, u64)>>,
    outbox: Vec<Vec<u8>>,
    keys: RandomState,
    random: Random,
}

impl Generator {
    /// Its calls go in turn to each of `targets`: the factory with a served callee, or another operator's group.
    pub fn new(socket: UdpSocket, server: SocketAddr, targets: &[&str]) -> Generator {
        let template = |target: &&str| {
            let invite = Sip::invite(link_of(&socket), &format!("sip:caller{CALLEE}@poc.example.com"), target);
            let invite = invite.clone().set("Call-ID", NUMBER).set("Via", invite.get("Via") + NUMBER);
            let invite = if *target == FACTORY {
                invite.listing(&[&format!("sip:callee{CALLEE}@poc.example.com")])
            } else {
                invite
            };
            invite.to_string()
        };
        let (templates, server, started, random) =
            (targets.iter().map(template).collect(), server.into(), Instant::now(), Random::new(1, 0));
        socket.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
        let (tally, loss, delays, now, ringing, repeated, timers, outbox, keys) = Default::default();
        Generator {
            tally,
            loss,
            delays,
            socket,
            server,
            templates,
            started,
            now,
            ringing,
            repeated,
            timers,
            outbox,
            keys,
            random,
        }
    }

    pub fn now(&self) -> u64 {
        self.now
    }

    pub fn is_idle(&self) -> bool {
        self.repeated.is_empty() && self.ringing.is_empty()
    }

    pub fn run_until(&mut self, pace: Pace, is_done: impl Fn(&Generator) -> bool) {
        let (mut parser, mut buffer, began, before) =
            (Parser::new(), vec![0; 65_536], Instant::now(), self.tally.started);
        while !is_done(self) {
            self.now = self.started.elapsed().as_millis() as u64;
            let due = match pace {
                Pace::InFlight(count) => count.saturating_sub(self.ringing.len() as u64),
                Pace::PerSecond(rate) => {
                    (before + (rate * began.elapsed().as_secs_f64()) as u64).saturating_sub(self.tally.started)
                }
            };
            (0..due.min(32)).for_each(|_| self.invite());
            self.run_timers();
            self.flush();
            for read in 0..64 {
                let flags = if read == 0 && due <= 32 {
                    rustix::net::RecvFlags::empty()
                } else {
                    rustix::net::RecvFlags::DONTWAIT
                };
                let Ok((len, _)) = rustix::net::recv(&self.socket, &mut buffer[..], flags) else { break };
                if !self.is_dropped() {
                    self.receive(parser.parse(&buffer[..len]).unwrap());
                }
            }
        }
        self.flush();
    }

    fn invite(&mut self) {
        let number = self.tally.started;
        let template = &self.templates[number as usize % self.templates.len()];
        let invite =
            template.replace(NUMBER, &format!("{number:010}")).replace(CALLEE, &format!("{:03}", number % CALLEES));
        self.tally.started += 1;
        self.ringing.insert(number, self.now);
        self.repeat(self.key(format!("{number:010}").as_bytes(), "INVITE"), invite.into_bytes(), 0);
    }

    fn receive(&mut self, message: Message<'_>) {
        let (call_id, is_of_bye) = (message.call_id(), message.header("CSeq").unwrap().value().ends_with(b"BYE"));
        match (message.method(), message.status()) {
            (Some(b"INVITE"), _) => {
                self.outbox.push(self.response(message, "180 Ringing", ""));
                self.repeat(self.key(call_id, "200"), self.response(message, "200 OK", ANSWER), 0);
            }
            (Some(b"ACK"), _) => _ = self.repeated.remove(&self.key(call_id, "200")),
            (Some(_), _) => {
                self.repeated.remove(&self.key(call_id, "200"));
                self.outbox.push(self.response(message, "200 OK", ""));
            }
            (None, Some(status)) if is_of_bye => {
                if self.repeated.remove(&self.key(call_id, "BYE")).is_some() {
                    *if status == 200 { &mut self.tally.ended } else { &mut self.tally.lost } += 1;
                }
            }
            (None, status) => self.on_response_to_invite(message, status.unwrap()),
        }
    }

    fn on_response_to_invite(&mut self, response: Message<'_>, status: u16) {
        self.repeated.remove(&self.key(response.call_id(), "INVITE"));
        if status < 200 {
            return;
        }
        self.outbox.push(self.request(response, "ACK", 1));
        let Some(started) = self.ringing.remove(&String::from_utf8_lossy(response.call_id()).parse().unwrap()) else {
            return;
        };
        match status {
            200 => {
                self.tally.answered += 1;
                self.delays.push(self.now - started);
                self.repeat(self.key(response.call_id(), "BYE"), self.request(response, "BYE", 2), HOLD);
            }
            503 => (self.tally.shed, self.tally.shed_at) = (self.tally.shed + 1, self.now),
            _ => self.tally.failed += 1,
        }
    }

    fn response(&self, request: Message<'_>, status: &str, sdp: &str) -> Vec<u8> {
        let (mut out, sdp) = (Vec::with_capacity(1024), sdp.replace('\n', "\r\n"));
        _ = write!(out, "SIP/2.0 {status}\r\n");
        for header in request
            .headers()
            .filter(|header| matches!(header.name(), b"Via" | b"From" | b"To" | b"Call-ID" | b"CSeq" | b"Record-Route"))
        {
            let tag: &[u8] = if header.name() == b"To" && request.to_tag().is_none() { b";tag=callee" } else { b"" };
            [header.name(), b": ", header.value(), tag, b"\r\n"].iter().for_each(|piece| out.extend(*piece));
        }
        let content_type = if sdp.is_empty() { "" } else { "Content-Type: application/sdp\r\n" };
        _ = write!(
            out,
            "Contact: <sip:callee@127.0.0.1;ob>\r\n{content_type}Content-Length: {}\r\n\r\n{sdp}",
            sdp.len()
        );
        out
    }

    /// The ACK of a failure keeps its INVITE's branch.
    fn request(&self, response: Message<'_>, method: &str, cseq: u32) -> Vec<u8> {
        let value = |name| response.header(name).map_or("", |header| std::str::from_utf8(header.value()).unwrap());
        let uri = value("Contact").split(['<', '>']).nth(1).unwrap_or("sip:poc.example.com");
        let branch = if response.status() == Some(200) { method } else { "" };
        let routes: String = response
            .header("Record-Route")
            .map(|_| format!("Route: {}\r\n", value("Record-Route")))
            .unwrap_or_default();
        let [via, from, to, call_id] = ["Via", "From", "To", "Call-ID"].map(value);
        format!(
            "{method} {uri} SIP/2.0\r\nVia: {via}{branch}\r\n{routes}Max-Forwards: 70\r\nFrom: {from}\r\nTo: {to}\r\n\
             Call-ID: {call_id}\r\nCSeq: {cseq} {method}\r\nContent-Length: 0\r\n\r\n"
        )
        .into_bytes()
    }

    fn key(&self, call_id: &[u8], what: &str) -> u64 {
        self.keys.hash_one((call_id, what))
    }

    fn repeat(&mut self, key: u64, bytes: Vec<u8>, delay: u64) {
        self.repeated.insert(key, Repeated { bytes, interval: T1, until: self.now + delay + 64 * T1 });
        self.timers.push(Reverse((self.now + delay, key)));
    }

    fn run_timers(&mut self) {
        while let Some(&Reverse((_, key))) = self.timers.peek().filter(|Reverse((time, _))| *time <= self.now) {
            self.timers.pop();
            let Some(repeated) = self.repeated.get_mut(&key) else { continue };
            if self.now < repeated.until {
                self.outbox.push(repeated.bytes.clone());
                self.timers.push(Reverse((self.now + repeated.interval, key)));
                repeated.interval = (2 * repeated.interval).min(8 * T1);
            } else {
                self.tally.lost += u64::from(repeated.bytes.starts_with(b"BYE"));
                self.repeated.remove(&key);
            }
        }
    }

    fn flush(&mut self) {
        let mut outbox = std::mem::take(&mut self.outbox);
        outbox.retain(|_| !self.is_dropped());
        outbox
            .chunks(256)
            .for_each(|batch| send_batch(&self.socket, batch.iter().map(|bytes| (&self.server, &bytes[..]))));
    }

    fn is_dropped(&mut self) -> bool {
        self.loss.is_some_and(|one_in| self.random.below(one_in) == 0)
    }
}

//! One TCP or TLS connection, whichever back end reads and writes it.

use std::io;
use std::net::Shutdown;

use bytes::Bytes;
use socket2::Socket;

use super::output::Output;
use super::tls::Tunnel;
use crate::config::{Millis, SECOND};
use crate::engine::Engine;
use crate::sip::{Frame, Framer, Parser};
use crate::stack::{Counter, Level, Link};

/// A peer that falls further behind than this loses its connection, since it would otherwise lose messages unawares.
const MAX_WAITING_BYTES: usize = 16 << 20;
const MAX_WAITING_BYTES_OF_A_STRANGER: usize = 128 << 10;
/// Short enough that a request can still go back to UDP within its transaction.
const CONNECT_TIMEOUT: Millis = 4 * SECOND;
const HANDSHAKE_TIMEOUT: Millis = 10 * SECOND;
/// For the rest of a message, or for the peer to read.
const STALL_TIMEOUT: Millis = 32 * SECOND;
/// For an untrusted peer that sends nothing, not even a keep-alive.
const IDLE_TIMEOUT: Millis = 300 * SECOND;
/// How long after the last request its response may still come, from another shard perhaps.
const LINGER: Millis = SECOND;
const PONG: &[u8] = b"\r\n";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Open,
    /// Nothing more is read, and it closes once the last responses are written.
    Closing,
    /// Its TLS has failed, and it closes once the alert is written.
    Refused,
    Broken,
}

#[derive(Clone, Copy)]
pub struct Origin {
    pub is_ours: bool,
    pub is_trusted: bool,
    /// How many registered contacts are reached over it.
    pub registrations: u32,
}

impl Origin {
    pub fn is_stranger(self) -> bool {
        !self.is_ours && !self.is_trusted && self.registrations == 0
    }
}

pub struct Connection {
    pub socket: Socket,
    pub link: Link,
    pub origin: Origin,
    pub state: State,
    output: Output,
    tunnel: Option<Box<Tunnel>>,
    opened_at: Millis,
    /// Whether the back end is waiting for its input.
    pub is_watched: bool,
    pub(super) is_dirty: bool,

    framer: Framer,
    has_written: bool,
    /// When a frame last ended or began.
    input_at: Millis,
    /// When output last moved, or began to wait.
    output_at: Millis,
    lingers_until: Millis,
}

impl Connection {
    pub fn new((socket, tunnel): (Socket, Option<Tunnel>), link: Link, origin: Origin, now: Millis) -> Self {
        Connection {
            socket,
            link,
            origin,
            state: State::Open,
            output: Output::default(),
            tunnel: tunnel.map(Box::new),
            opened_at: now,
            is_watched: false,
            is_dirty: false,

            framer: Framer::default(),
            has_written: false,
            input_at: now,
            output_at: now,
            lingers_until: now,
        }
    }

    /// Hands each whole message in `bytes` to the engine. No bytes means that the peer has closed.
    pub fn on_input(&mut self, now: Millis, bytes: &[u8], engine: &mut Engine, parser: &mut Parser) {
        if self.state != State::Open {
            return;
        }
        if !self.framer.is_mid_message() {
            self.input_at = now;
        }
        let (mut pings, mut is_over) = match self.take_in(bytes, engine) {
            Ok(is_done) => (0, is_done || bytes.is_empty()),
            Err(error) => return self.fail_tls(now, &error, engine),
        };
        while let Some(frame) = self.framer.next(parser) {
            (self.input_at, self.lingers_until) = (now, now + LINGER);
            match frame {
                Frame::Message(message) => engine.receive(self.link, message),
                Frame::Ping => pings += 1,
                Frame::Lost(head) => {
                    engine.receive_unframed(self.link, head);
                    is_over = true;
                }
            }
        }
        if is_over {
            self.state = State::Closing;
        }
        (0..pings).for_each(|_| self.queue(now, PONG));
    }

    /// Takes the names of `tls.trusted` anew.
    pub fn certify(&mut self, names: &[String]) {
        self.link.is_certified = self.tunnel.as_ref().is_some_and(|tunnel| tunnel.is_one_of(names));
        self.origin.is_trusted |= self.link.is_certified;
    }

    pub fn needs_authorities(&self) -> bool {
        self.tunnel.as_ref().is_some_and(|tunnel| tunnel.needs_authorities())
    }

    pub fn is_handshaking(&self) -> bool {
        self.tunnel.as_ref().is_some_and(|tunnel| tunnel.is_handshaking())
    }

    /// The bytes to write next. They stay valid while the result lives, even if the connection goes.
    pub fn next_bytes(&mut self) -> Option<Bytes> {
        let Some(tunnel) = &mut self.tunnel else { return self.output.next_bytes() };

        tunnel.next_bytes(Some(&mut self.output).filter(|_| self.state != State::Refused))
    }

    pub fn queue(&mut self, now: Millis, message: &[u8]) {
        if self.output.is_empty() {
            self.output_at = now;
        }
        let limit = if self.origin.is_ours || self.origin.is_trusted {
            MAX_WAITING_BYTES
        } else {
            MAX_WAITING_BYTES_OF_A_STRANGER
        };
        if self.output.waiting_bytes() > limit {
            self.state = State::Broken;
        }
        self.output.push(message);
    }

    pub fn on_written(&mut self, now: Millis, len: usize) {
        let len = self.tunnel.as_mut().map_or(len, |tunnel| tunnel.advance(len));
        self.output.advance(len);
        self.output_at = now;
        self.has_written |= len > 0;
    }

    /// Whether it is time to close.
    pub fn is_done(&self, now: Millis) -> bool {
        let output_limit = if self.origin.is_ours && !self.has_written { CONNECT_TIMEOUT } else { STALL_TIMEOUT };
        let has_timed_out = (!self.output.is_empty() && now - self.output_at > output_limit)
            || (self.is_handshaking() && now - self.opened_at > HANDSHAKE_TIMEOUT)
            || (self.framer.is_mid_message() && now - self.input_at > STALL_TIMEOUT)
            || (!self.origin.is_trusted && now - self.input_at > IDLE_TIMEOUT && self.origin.registrations == 0);
        match self.state {
            State::Open => has_timed_out,
            State::Closing => has_timed_out || (self.output.is_empty() && now >= self.lingers_until),
            State::Refused => {
                now > self.lingers_until || !self.tunnel.as_ref().is_some_and(|tunnel| tunnel.has_output())
            }
            State::Broken => true,
        }
    }

    /// Ends it for the peer, and for any request that io_uring still has on the socket, which closing alone would not.
    pub fn shut_down(&mut self) {
        if let Some(tunnel) = self.tunnel.as_mut().filter(|tunnel| !tunnel.has_output() && self.state != State::Refused)
        {
            tunnel.say_goodbye();
            _ = tunnel.next_bytes(None).map(|alert| self.socket.send_with_flags(&alert, libc::MSG_NOSIGNAL));
        }
        _ = self.socket.shutdown(Shutdown::Both);
    }

    /// Gives the engine back every message that was not written whole.
    pub fn return_unwritten(self, engine: &mut Engine) {
        self.output.for_each_unwritten(|message| {
            if message != PONG {
                engine.undelivered(message);
            }
        });
    }

    /// Puts what was read in the framer. Returns whether the peer has said that it is done.
    fn take_in(&mut self, bytes: &[u8], engine: &Engine) -> io::Result<bool> {
        let Some(tunnel) = &mut self.tunnel else {
            self.framer.push(bytes);
            return Ok(false);
        };
        let was_handshaking = tunnel.is_handshaking();
        let is_done = tunnel.open(bytes, |plain| self.framer.push(plain))?;
        if was_handshaking && !tunnel.is_handshaking() {
            let must_be_certified = self.link.is_certified;
            self.certify(&engine.config().tls.trusted);
            if must_be_certified && !self.link.is_certified {
                return Err(io::Error::other("its certificate has no name of tls.trusted"));
            }
        } else if was_handshaking && bytes.is_empty() {
            return Err(io::Error::other("the peer has closed during the handshake"));
        }
        Ok(is_done)
    }

    /// A stranger can cause this at will. So only a failure of our own connections is an error, and ever more seldom.
    fn fail_tls(&mut self, now: Millis, error: &io::Error, engine: &mut Engine) {
        (self.state, self.lingers_until) = (State::Refused, now + LINGER);
        engine.counters().count(Counter::TlsFailures);
        let level = if self.origin.is_ours && engine.counters().get("tls_failures").is_some_and(u64::is_power_of_two) {
            Level::Error
        } else {
            Level::Debug
        };
        engine.log().write(level, "tls_failed", format_args!("TLS with {} has failed: {error}", self.link.remote));
    }
}

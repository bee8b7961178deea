//! One TCP connection, whichever back end reads and writes it.

use socket2::Socket;

use super::output::Output;
use crate::config::{Millis, SECOND};
use crate::engine::Engine;
use crate::sip::{Frame, Framer, Parser};
use crate::stack::Link;

/// A peer that falls further behind than this loses its connection, since it would otherwise lose messages unawares.
const MAX_WAITING_BYTES: usize = 16 << 20;
const MAX_WAITING_BYTES_OF_A_STRANGER: usize = 128 << 10;
/// Short enough that a request can still go back to UDP within its transaction.
const CONNECT_TIMEOUT: Millis = 4 * SECOND;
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
    pub output: Output,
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
    pub fn new(socket: Socket, link: Link, origin: Origin, now: Millis) -> Self {
        Connection {
            socket,
            link,
            origin,
            state: State::Open,
            output: Output::default(),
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
        self.framer.push(bytes);
        let (mut pings, mut is_over) = (0, bytes.is_empty());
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
        self.output.advance(len);
        (self.output_at, self.has_written) = (now, true);
    }

    /// Whether it is time to close.
    pub fn is_done(&self, now: Millis) -> bool {
        let output_limit = if self.origin.is_ours && !self.has_written { CONNECT_TIMEOUT } else { STALL_TIMEOUT };
        let has_timed_out = (!self.output.is_empty() && now - self.output_at > output_limit)
            || (self.framer.is_mid_message() && now - self.input_at > STALL_TIMEOUT)
            || (!self.origin.is_trusted && now - self.input_at > IDLE_TIMEOUT && self.origin.registrations == 0);
        match self.state {
            State::Open => has_timed_out,
            State::Closing => has_timed_out || (self.output.is_empty() && now >= self.lingers_until),
            State::Broken => true,
        }
    }

    /// Gives the engine back every message that was not written whole.
    pub fn return_unwritten(self, engine: &mut Engine) {
        self.output.for_each_unwritten(|message| {
            if message != PONG {
                engine.undelivered(message);
            }
        });
    }
}

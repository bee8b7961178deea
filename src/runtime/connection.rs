//! One TCP connection, whichever back end reads and writes it.

use bytes::{Bytes, BytesMut};
use socket2::Socket;

use crate::config::{Millis, SECOND};
use crate::engine::Engine;
use crate::sip::{Frame, Framer, Parser};
use crate::stack::Link;

/// A peer that reads more slowly than this backlog allows gets no more messages until it catches up.
const MAX_WAITING_BYTES: usize = 4 << 20;
/// Short enough that a request can still go back to UDP within its transaction.
const CONNECT_TIMEOUT: Millis = 4 * SECOND;
/// For the rest of a message, or for the peer to read.
const STALL_TIMEOUT: Millis = 32 * SECOND;
/// For a stranger's connection on which nothing comes, not even a keep-alive.
const IDLE_TIMEOUT: Millis = 300 * SECOND;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Open,
    /// Nothing more is read, and it closes once all is written.
    Closing,
    Broken,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Ours,
    TrustedPeer,
    Stranger,
}

pub struct Connection {
    pub socket: Socket,
    pub link: Link,
    pub origin: Origin,
    pub state: State,
    /// Whether the back end is waiting for its input.
    pub is_watched: bool,
    pub(super) is_dirty: bool,
    framer: Framer,
    /// Whole messages, of which `written` bytes have gone.
    batch: Bytes,
    written: usize,
    waiting: BytesMut,
    has_written: bool,
    /// When a frame last ended or began.
    input_at: Millis,
    /// When output last moved, or began to wait.
    output_at: Millis,
}

impl Connection {
    pub fn new(socket: Socket, link: Link, origin: Origin, now: Millis) -> Self {
        Connection {
            socket,
            link,
            origin,
            state: State::Open,
            is_watched: false,
            is_dirty: false,
            framer: Framer::default(),
            batch: Bytes::new(),
            written: 0,
            waiting: BytesMut::new(),
            has_written: false,
            input_at: now,
            output_at: now,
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
            self.input_at = now;
            match frame {
                Frame::Message(message) => engine.receive(self.link, message),
                Frame::Ping => pings += 1,
                Frame::Lost(head) => {
                    engine.receive_unframed(self.link, head);
                    is_over = true;
                }
            }
        }
        (0..pings).for_each(|_| _ = self.queue(now, b"\r\n"));
        if is_over {
            self.state = State::Closing;
        }
    }

    /// Returns false if the peer is too far behind.
    pub fn queue(&mut self, now: Millis, message: &[u8]) -> bool {
        if !self.has_output() {
            self.output_at = now;
        }
        let has_room = self.waiting.len() < MAX_WAITING_BYTES;
        if has_room {
            self.waiting.extend_from_slice(message);
        }
        has_room
    }

    pub fn has_output(&self) -> bool {
        self.written < self.batch.len() || !self.waiting.is_empty()
    }

    /// The bytes to write next. They stay valid while the result lives, even if the connection goes.
    pub fn output(&mut self) -> Option<Bytes> {
        if self.written == self.batch.len() {
            (self.batch, self.written) = (self.waiting.split().freeze(), 0);
        }
        Some(self.batch.slice(self.written..)).filter(|output| !output.is_empty())
    }

    pub fn on_written(&mut self, now: Millis, len: usize) {
        (self.written, self.output_at, self.has_written) = (self.written + len, now, true);
    }

    pub fn has_timed_out(&self, now: Millis) -> bool {
        let output_limit =
            if self.origin == Origin::Ours && !self.has_written { CONNECT_TIMEOUT } else { STALL_TIMEOUT };
        (self.has_output() && now - self.output_at > output_limit)
            || (self.framer.is_mid_message() && now - self.input_at > STALL_TIMEOUT)
            || (self.origin == Origin::Stranger && now - self.input_at > IDLE_TIMEOUT)
    }

    /// Gives the engine back every message that was not written whole.
    pub fn return_unwritten(self, engine: &mut Engine, parser: &mut Parser) {
        if !self.has_output() {
            return;
        }
        let (mut framer, mut end) = (Framer::default(), 0);
        framer.push(&self.batch);
        framer.push(&self.waiting);
        while let Some(frame) = framer.next(parser) {
            if let Frame::Message(message) = frame {
                end += message.len();
                if end > self.written {
                    engine.undelivered(message);
                }
            }
        }
    }
}

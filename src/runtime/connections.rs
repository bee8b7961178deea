//! The TCP connections of one shard.

use std::collections::HashMap;
use std::io;
use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;

use socket2::Socket;

use super::connection::{Connection, Origin, State};
use super::sockets;
use crate::config::{Config, Millis, SECOND, Transport};
use crate::engine::Engine;
use crate::sip::Parser;
use crate::stack::{ConnectionId, Counter, Link};

const MAX_CONNECTIONS: usize = 16_384;
/// Strangers cannot take the room that trusted peers need.
const MAX_STRANGERS: usize = 256;

pub struct Connections {
    pub now: Millis,
    shard: u8,
    pub config: Arc<Config>,
    table: HashMap<u32, Connection>,
    by_remote: HashMap<SocketAddr, u32>,
    strangers: usize,
    last_serial: u32,
    /// Those that the back end must look at.
    dirty: Vec<u32>,
    sweep_at: Millis,
    /// Only finds where messages end.
    parser: Parser,
}

impl Connections {
    pub fn new(shard: u8, config: Arc<Config>) -> Self {
        let (table, by_remote, dirty, parser) = Default::default();
        Connections {
            now: 0,
            shard,
            config,
            table,
            by_remote,
            strangers: 0,
            last_serial: 0,
            dirty,
            sweep_at: 0,
            parser,
        }
    }

    pub fn on_accepted(&mut self, listener: u8, socket: Socket, engine: &mut Engine) {
        let remote =
            sockets::tune_stream(&socket).and_then(|()| socket.peer_addr()).ok().and_then(|peer| peer.as_socket());
        let Some(remote) = remote else { return };
        let origin = Origin { is_ours: false, is_trusted: self.config.sip.trusts(remote.ip()), registrations: 0 };
        if self.table.len() == MAX_CONNECTIONS || (origin.is_stranger() && self.strangers >= MAX_STRANGERS) {
            return engine.counters().count(Counter::ConnectionsRefused);
        }
        self.insert(socket, Link { transport: Transport::Tcp, listener, remote, connection: None }, origin);
    }

    /// Takes the result of a read. A read of nothing is the end of the stream.
    pub fn on_input(&mut self, serial: u32, input: io::Result<&[u8]>, engine: &mut Engine) {
        let Some(connection) = self.table.get_mut(&serial) else { return };
        match input {
            Ok(bytes) => connection.on_input(self.now, bytes, engine, &mut self.parser),
            Err(_) => connection.state = State::Broken,
        }
        self.mark_dirty(serial);
    }

    pub fn on_written(&mut self, serial: u32, written: io::Result<usize>) {
        let Some(connection) = self.table.get_mut(&serial) else { return };
        match written {
            Ok(len) => connection.on_written(self.now, len),
            Err(_) => connection.state = State::Broken,
        }
        self.mark_dirty(serial);
    }

    /// Queues `message` on the connection that `link` names, else on any to that peer, else on a new one.
    pub fn send(&mut self, link: Link, message: &[u8], engine: &mut Engine) {
        let is_response = message.starts_with(b"SIP/");
        let is_usable = |serial: &u32| match self.table.get(serial).map(|connection| connection.state) {
            Some(State::Closing) => is_response,
            state => state == Some(State::Open),
        };
        let named = link.connection.map(|id| id.serial).filter(is_usable);
        let known = named.or_else(|| self.by_remote.get(&link.remote).copied().filter(is_usable));
        let origin = Origin { is_ours: true, is_trusted: self.config.sip.trusts(link.remote.ip()), registrations: 0 };
        // A stranger must not be able to make us connect, just by asking and hanging up.
        let serial = known.or_else(|| (origin.is_trusted || !is_response).then(|| self.connect(link, origin))?);
        let Some((serial, connection)) = serial.and_then(|serial| Some((serial, self.table.get_mut(&serial)?))) else {
            return engine.undelivered(message);
        };
        connection.queue(self.now, message);
        self.mark_dirty(serial);
    }

    /// While a client is registered over a connection it is no stranger, and may stay silent.
    pub fn count_registration(&mut self, serial: u32, is_added: bool) {
        let Some(connection) = self.table.get_mut(&serial) else { return };
        self.strangers -= usize::from(connection.origin.is_stranger());
        connection.origin.registrations =
            connection.origin.registrations.saturating_add_signed(if is_added { 1 } else { -1 });
        self.strangers += usize::from(connection.origin.is_stranger());
        if connection.origin.is_stranger() && self.strangers > MAX_STRANGERS && connection.state == State::Open {
            connection.state = State::Closing;
        }
    }

    pub fn get_mut(&mut self, serial: u32) -> Option<&mut Connection> {
        self.table.get_mut(&serial)
    }

    pub fn mark_dirty(&mut self, serial: u32) {
        if self.table.get_mut(&serial).is_some_and(|connection| !std::mem::replace(&mut connection.is_dirty, true)) {
            self.dirty.push(serial);
        }
    }

    /// Closes the connections that are done, and puts the others that need the back end in `live`.
    pub fn take_dirty(&mut self, live: &mut Vec<u32>, engine: &mut Engine) {
        live.clear();
        std::mem::swap(live, &mut self.dirty);
        live.retain(|&serial| {
            let Some(connection) = self.table.get_mut(&serial) else { return false };
            connection.is_dirty = false;
            let is_live = !connection.is_done(self.now);
            if !is_live {
                self.close(serial, engine);
            }
            is_live
        });
    }

    pub fn sweep(&mut self) {
        if self.now < self.sweep_at {
            return;
        }
        self.sweep_at = self.now + SECOND;
        self.dirty
            .extend(self.table.iter().filter(|(_, connection)| connection.is_done(self.now)).map(|(serial, _)| serial));
    }

    /// Ends the requests that a ring has on the connections, far more cheaply than cancelling them does.
    pub fn shut_down(&self) {
        self.table.values().for_each(|connection| _ = connection.socket.shutdown(Shutdown::Both));
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        if self.dirty.is_empty() { (!self.table.is_empty()).then_some(self.sweep_at) } else { Some(self.now) }
    }

    fn connect(&mut self, link: Link, origin: Origin) -> Option<u32> {
        let listener =
            self.config.sip.listen.get(usize::from(link.listener)).filter(|_| self.table.len() < MAX_CONNECTIONS)?;
        let socket = sockets::connect(listener.address, link.remote).ok()?;
        Some(self.insert(socket, link, origin))
    }

    fn insert(&mut self, socket: Socket, link: Link, origin: Origin) -> u32 {
        let mut serial = self.last_serial.wrapping_add(1);
        while self.table.contains_key(&serial) {
            serial = serial.wrapping_add(1);
        }
        self.last_serial = serial;
        let link = Link { connection: Some(ConnectionId { shard: self.shard, serial }), ..link };
        self.table.insert(serial, Connection::new(socket, link, origin, self.now));
        self.by_remote.insert(link.remote, serial);
        self.strangers += usize::from(origin.is_stranger());
        self.mark_dirty(serial);
        serial
    }

    fn close(&mut self, serial: u32, engine: &mut Engine) {
        let Some(connection) = self.table.remove(&serial) else { return };
        if self.by_remote.get(&connection.link.remote) == Some(&serial) {
            self.by_remote.remove(&connection.link.remote);
        }
        self.strangers -= usize::from(connection.origin.is_stranger());
        // Closing alone would not end a request that io_uring still has on the socket.
        let _ = connection.socket.shutdown(Shutdown::Both);
        connection.return_unwritten(engine);
    }
}

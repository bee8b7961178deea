//! The TCP and TLS connections of one shard.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use socket2::Socket;

use super::connection::{Connection, Origin, State};
use super::sockets;
use super::tls::{TlsKeys, Tunnel};
use crate::config::{Config, Millis, SECOND, Transport};
use crate::engine::{Engine, site_of};
use crate::sip::Parser;
use crate::stack::{ConnectionId, Counter, Link};

/// Strangers cannot take the room that trusted peers need.
const MAX_STRANGERS: usize = 256;
/// A read this long has left more behind.
const FULL_READ: usize = 64 << 10;

pub struct Connections {
    pub now: Millis,
    /// Whether a stream has had more than was read, since this was last cleared.
    pub has_unread: bool,
    shard: u8,
    config: Arc<Config>,
    keys: Option<TlsKeys>,
    table: HashMap<u32, Connection>,
    by_remote: HashMap<(Transport, SocketAddr), u32>,
    /// Oldest first, each with its source.
    strangers: BTreeMap<u32, u128>,
    last_serial: u32,
    /// Those that the back end must look at.
    dirty: Vec<u32>,
    sweep_at: Millis,
    /// Only finds where messages end.
    parser: Parser,
}

impl Connections {
    pub fn new(shard: u8, config: Arc<Config>, keys: Option<TlsKeys>) -> Self {
        let (now, has_unread, table, by_remote, strangers, last_serial, dirty, sweep_at, parser) = Default::default();
        Connections {
            now,
            has_unread,
            shard,
            config,
            keys,
            table,
            by_remote,
            strangers,
            last_serial,
            dirty,
            sweep_at,
            parser,
        }
    }

    /// The connections stay, but only as trusted as `config` has them. If an authority has gone, those with a certificate close.
    pub fn reload(&mut self, config: Arc<Config>, keys: Option<TlsKeys>) {
        let has_lost_an_authority =
            keys.as_ref().zip(self.keys.as_ref()).is_some_and(|(new, old)| !new.has_all_authorities_of(old));
        for connection in self.table.values_mut() {
            if has_lost_an_authority && connection.needs_authorities() {
                connection.state = State::Broken;
            } else if !connection.is_handshaking() {
                connection.origin.is_trusted = config.sip.trusts(connection.link.remote.ip());
                connection.certify(&config.tls.trusted);
            }
        }
        (self.config, self.keys) = (config, keys);
        self.table.keys().copied().collect::<Vec<_>>().into_iter().for_each(|serial| self.classify(serial));
    }

    pub fn on_accepted(&mut self, listener: u8, socket: Socket, engine: &mut Engine) {
        let remote =
            sockets::tune_stream(&socket).and_then(|()| socket.peer_addr()).ok().and_then(|peer| peer.as_socket());
        let Some(remote) = remote else { return };
        let origin = Origin { is_ours: false, is_trusted: self.config.sip.trusts(remote.ip()), registrations: 0 };
        let of_its_source = || self.strangers.values().filter(|&&source| source == site_of(remote.ip())).count();
        let may_come = origin.is_trusted
            || (of_its_source() < self.config.limits.source_connections && engine.admit_connection(remote.ip()));
        let link = Link::to(self.config.sip.listen[usize::from(listener)].transport, listener, remote);
        match (may_come && self.has_room()).then(|| self.tunnel(link, Tunnel::accept)).flatten() {
            Some(tunnel) => _ = self.insert((socket, tunnel), link, origin),
            None => engine.counters().count(Counter::ConnectionsRefused),
        }
    }

    /// Takes the result of a read. A read of nothing is the end of the stream.
    pub fn on_input(&mut self, serial: u32, input: io::Result<&[u8]>, engine: &mut Engine) {
        let Some(connection) = self.table.get_mut(&serial) else { return };
        let was_handshaking = connection.is_handshaking();
        self.has_unread |= connection.origin.is_trusted && input.as_ref().is_ok_and(|bytes| bytes.len() >= FULL_READ);
        match input {
            Ok(bytes) => connection.on_input(self.now, bytes, engine, &mut self.parser),
            Err(_) => connection.state = State::Broken,
        }
        if was_handshaking {
            self.classify(serial);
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
        let is_usable = |serial: &u32| {
            self.table.get(serial).is_some_and(|Connection { state, link: own, .. }| {
                (*state == State::Open || (*state == State::Closing && is_response))
                    && (own.is_certified || !link.is_certified)
            })
        };
        let named = link.connection.map(|id| id.serial).filter(is_usable);
        let known = named.or_else(|| self.by_remote.get(&(link.transport, link.remote)).copied().filter(is_usable));
        let origin = Origin {
            is_ours: true,
            is_trusted: link.is_certified || self.config.sip.trusts(link.remote.ip()),
            registrations: 0,
        };
        // A stranger must not be able to make us connect, just by asking and hanging up.
        let serial =
            known.or_else(|| (origin.is_trusted || !is_response).then(|| self.connect(link, origin, engine))?);
        let Some((serial, connection)) = serial.and_then(|serial| Some((serial, self.table.get_mut(&serial)?))) else {
            return engine.undelivered(message);
        };
        connection.queue(self.now, message);
        self.mark_dirty(serial);
    }

    /// While a client is registered over a connection it is no stranger, and may stay silent.
    pub fn count_registration(&mut self, serial: u32, is_added: bool) {
        let Some(connection) = self.table.get_mut(&serial) else { return };
        connection.origin.registrations =
            connection.origin.registrations.saturating_add_signed(if is_added { 1 } else { -1 });
        self.classify(serial);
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
    pub fn shut_down(&mut self) {
        self.table.values_mut().for_each(Connection::shut_down);
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        if self.dirty.is_empty() { (!self.table.is_empty()).then_some(self.sweep_at) } else { Some(self.now) }
    }

    /// Counts it among the strangers or not. Their oldest makes room, so that idle ones cannot keep a client out.
    fn classify(&mut self, serial: u32) {
        match self
            .table
            .get(&serial)
            .filter(|connection| connection.origin.is_stranger() && connection.state != State::Broken)
        {
            Some(connection) => self.strangers.insert(serial, site_of(connection.link.remote.ip())),
            None => self.strangers.remove(&serial),
        };
        if self.strangers.len() > MAX_STRANGERS {
            self.close_oldest_stranger();
        }
    }

    fn close_oldest_stranger(&mut self) -> bool {
        let Some((oldest, _)) = self.strangers.pop_first() else { return false };
        self.table.get_mut(&oldest).into_iter().for_each(|connection| connection.state = State::Broken);
        self.mark_dirty(oldest);
        true
    }

    fn has_room(&mut self) -> bool {
        self.table.len() < self.config.limits.connections || self.close_oldest_stranger()
    }

    /// None on a failure, and no tunnel for plain TCP.
    fn tunnel(&self, link: Link, open: impl FnOnce(&TlsKeys) -> io::Result<Tunnel>) -> Option<Option<Tunnel>> {
        if link.transport == Transport::Tls { open(self.keys.as_ref()?).ok().map(Some) } else { Some(None) }
    }

    fn connect(&mut self, link: Link, origin: Origin, engine: &Engine) -> Option<u32> {
        let listener = *self.config.sip.listen.get(usize::from(link.listener))?;
        self.has_room().then_some(())?;
        let tunnel = self.tunnel(link, |keys| Tunnel::connect(keys, engine.name_of(link.remote), link.remote.ip()))?;
        let socket = sockets::connect(listener.address, link.remote).ok()?;
        Some(self.insert((socket, tunnel), link, origin))
    }

    fn insert(&mut self, stream: (Socket, Option<Tunnel>), link: Link, origin: Origin) -> u32 {
        let mut serial = self.last_serial.wrapping_add(1);
        while self.table.contains_key(&serial) {
            serial = serial.wrapping_add(1);
        }
        self.last_serial = serial;
        let link = Link { connection: Some(ConnectionId { shard: self.shard, serial }), ..link };
        self.table.insert(serial, Connection::new(stream, link, origin, self.now));
        // Whoever connects from a server's address has not shown that server's certificate.
        if origin.is_ours || link.transport != Transport::Tls {
            self.by_remote.insert((link.transport, link.remote), serial);
        }
        self.classify(serial);
        self.mark_dirty(serial);
        serial
    }

    fn close(&mut self, serial: u32, engine: &mut Engine) {
        let Some(mut connection) = self.table.remove(&serial) else { return };
        let peer = (connection.link.transport, connection.link.remote);
        if self.by_remote.get(&peer) == Some(&serial) {
            self.by_remote.remove(&peer);
        }
        self.strangers.remove(&serial);
        connection.shut_down();
        connection.return_unwritten(engine);
    }
}

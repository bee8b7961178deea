//! Sockets, and the packets that cross them.

use super::address::tb_address;
use super::basics::{TB_NOT_FOUND, tb_bytes, tb_status};
use super::failure::{Failure, guard};
use super::pointers::{Growing, GrowingOut, free, present};
use crate::config::{Config, Endpoint, Transport};
use crate::media::Datagrams;
use crate::stack::{ConnectionId, Link, Packets};

/// What a socket is for.
pub type tb_socket_kind = u32;

/// SIP over UDP.
pub const TB_SOCKET_UDP: tb_socket_kind = 1;
/// A listener for SIP over TCP.
pub const TB_SOCKET_TCP: tb_socket_kind = 2;
/// UDP, for RTP, RTCP or floor control.
pub const TB_SOCKET_MEDIA: tb_socket_kind = 3;
/// A listener for SIP over TLS. A switch that owns the socket does the TLS, and the packets are plain.
pub const TB_SOCKET_TLS: tb_socket_kind = 4;

/// In tb_packet, over TLS: the peer has shown a certificate that makes it trusted. Send such a packet to no other peer.
pub const TB_PACKET_CERTIFIED: u32 = 1;

/// Sockets are numbered from 0: those of `sip.listen` in their order, and then an engine's media ports.
#[repr(C)]
pub struct tb_socket {
    pub size: usize,
    pub kind: tb_socket_kind,
    pub address: tb_address,
    /// Always 0.
    pub reserved: u32,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_socket {}

impl From<&Endpoint> for tb_socket {
    fn from(&Endpoint { transport, address }: &Endpoint) -> Self {
        let kind = match transport {
            Transport::Udp => TB_SOCKET_UDP,
            Transport::Tcp => TB_SOCKET_TCP,
            Transport::Tls => TB_SOCKET_TLS,
        };
        tb_socket { size: 0, kind, address: address.into(), reserved: 0 }
    }
}

/// One datagram, or one whole message of a stream; tb_framer cuts those.
#[repr(C)]
pub struct tb_packet {
    pub size: usize,
    /// The number of our end.
    pub socket: u32,
    /// For a stream, the switch's name for the connection, from 1. To send, use that one while it lasts; else, or with 0,
    /// any to `remote` or a new one.
    pub connection: u32,
    pub remote: tb_address,
    /// TB_PACKET_CERTIFIED, or 0.
    pub flags: u32,
    pub data: tb_bytes,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_packet {}

impl tb_packet {
    /// For a packet on one of these `listeners`.
    pub(super) fn link(&self, listeners: &[Endpoint]) -> Result<Link, Failure> {
        let listener = listeners.get(self.socket as usize).ok_or(Failure::argument("there is no such socket"))?;
        let (transport, remote) = (listener.transport, self.remote.get()?);
        if self.flags != 0 && (self.flags, transport) != (TB_PACKET_CERTIFIED, Transport::Tls) {
            return Err(Failure::argument("an unknown flag, or TB_PACKET_CERTIFIED without TLS"));
        }
        let is_named = transport.is_stream() && self.connection != 0;
        let connection = is_named.then_some(ConnectionId { shard: 0, serial: self.connection });
        Ok(Link {
            transport,
            listener: self.socket as u8,
            remote,
            connection,
            is_certified: self.flags == TB_PACKET_CERTIFIED,
        })
    }
}

/// The packets of one poll, to be sent in their order. Reuse it, and polling copies nothing.
#[derive(Default)]
pub struct tb_batch {
    pub(super) messages: Packets,
    pub(super) media: Datagrams,
    /// The number of the first media socket.
    pub(super) listeners: u32,
}

/// An empty one. Free it with tb_batch_free. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_batch_new() -> *mut tb_batch {
    Box::into_raw(Box::default())
}

/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_batch_free(batch: *mut tb_batch) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(batch) }
}

/// How many packets it has. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_batch_count(batch: *const tb_batch) -> usize {
    // SAFETY: the header's rules for pointers.
    unsafe { batch.as_ref() }.map_or(0, |batch| batch.messages.len() + batch.media.iter().len())
}

/// Packet `index`, from 0. Its bytes last until the batch is next polled into, or freed. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_batch_get(batch: *const tb_batch, index: usize, packet: *mut tb_packet) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (batch, out) = unsafe { (present(batch.as_ref())?, GrowingOut::at(packet)?) };
        let flags =
            if batch.messages.get(index).is_some_and(|(link, _)| link.is_certified) { TB_PACKET_CERTIFIED } else { 0 };
        let (socket, connection, remote, data) = match batch.messages.get(index) {
            Some((link, data)) => (link.listener.into(), link.connection.map_or(0, |id| id.serial), link.remote, data),
            None => {
                let (port, remote, data) = batch.media.get(index - batch.messages.len()).ok_or(TB_NOT_FOUND)?;
                (batch.listeners + port.0, 0, remote, data)
            }
        };
        out.set(tb_packet { size: 0, socket, connection, remote: remote.into(), flags, data: data.into() });
        Ok(())
    })
}

/// We cannot learn which port the switch got.
pub(super) fn check_ports_are_named(config: &Config) -> Result<(), Failure> {
    let are_named = config.sip.listen.iter().all(|listener| listener.address.port() != 0);
    are_named.then_some(()).ok_or(Failure::config("sip.listen: the switch binds these, so none may have port 0"))
}

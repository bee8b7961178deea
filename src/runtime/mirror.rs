//! Sending a copy of every SIP message to a capture server, in HEP version 3.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, UNIX_EPOCH};

use crate::config::{Hep, Transport};
use crate::engine::Engine;
use crate::stack::{Counter, Packets};

/// The types of the generic chunks.
#[derive(Clone, Copy)]
enum Chunk {
    Family = 1,
    Protocol = 2,
    SourceV4 = 3,
    DestinationV4 = 4,
    SourceV6 = 5,
    DestinationV6 = 6,
    SourcePort = 7,
    DestinationPort = 8,
    Seconds = 9,
    Microseconds = 10,
    PayloadType = 11,
    AgentId = 12,
    Password = 14,
    Payload = 15,
}

const SIP: u8 = 1;
const HEADER_BYTES: usize = 6;

#[derive(Default)]
pub struct Mirror {
    /// With the server that it was made for.
    socket: Option<(SocketAddr, UdpSocket)>,
    packet: Vec<u8>,
}

impl Mirror {
    /// Copies what `engine` has heard in this turn, and then what it has `sent`. It never waits.
    pub fn copy(&mut self, engine: &mut Engine, sent: &Packets) {
        if engine.config().hep.is_none() {
            return engine.heard().clear();
        }
        let (config, mut time, mut lost) = (engine.config().clone(), UNIX_EPOCH.elapsed().unwrap_or_default(), 0);
        let Some(hep) = &config.hep else { return };
        let messages = engine.heard().iter().map(|it| (true, it)).chain(sent.iter().map(|it| (false, it)));
        for (is_heard, (link, message)) in messages.filter(|(_, (_, message))| !message.trim_ascii().is_empty()) {
            let local = config.sip.advertised(config.sip.listen[usize::from(link.listener)].address);
            let ends = if is_heard { [link.remote, local] } else { [local, link.remote] };
            // A capture server orders by time.
            time += Duration::from_micros(1);
            self.write(hep, (link.transport, ends, time), message);
            lost += usize::from(self.send(hep.server).is_err());
        }
        engine.heard().clear();
        engine.counters().add(Counter::NotMirrored, lost);
    }

    fn write(&mut self, hep: &Hep, (transport, ends, time): (Transport, [SocketAddr; 2], Duration), message: &[u8]) {
        self.packet.clear();
        self.packet.extend(b"HEP3\0\0");
        let mut chunk = |kind: Chunk, value: &[u8]| {
            let head = [0, kind as u16, (HEADER_BYTES + value.len()) as u16];
            self.packet.extend(head.into_iter().flat_map(u16::to_be_bytes));
            self.packet.extend(value);
        };
        let is_v4 = ends.iter().all(SocketAddr::is_ipv4);
        chunk(Chunk::Family, &[if is_v4 { libc::AF_INET } else { libc::AF_INET6 } as u8]);
        chunk(Chunk::Protocol, &[if transport.is_stream() { libc::IPPROTO_TCP } else { libc::IPPROTO_UDP } as u8]);
        let kinds = [(Chunk::SourceV4, Chunk::SourceV6), (Chunk::DestinationV4, Chunk::DestinationV6)];
        for (end, (v4, v6)) in ends.iter().zip(kinds) {
            match end.ip() {
                IpAddr::V4(host) if is_v4 => chunk(v4, &host.octets()),
                IpAddr::V4(host) => chunk(v6, &host.to_ipv6_mapped().octets()),
                IpAddr::V6(host) => chunk(v6, &host.octets()),
            }
        }
        chunk(Chunk::SourcePort, &ends[0].port().to_be_bytes());
        chunk(Chunk::DestinationPort, &ends[1].port().to_be_bytes());
        chunk(Chunk::Seconds, &(time.as_secs() as u32).to_be_bytes());
        chunk(Chunk::Microseconds, &time.subsec_micros().to_be_bytes());
        chunk(Chunk::PayloadType, &[SIP]);
        chunk(Chunk::AgentId, &hep.agent_id.to_be_bytes());
        hep.password.iter().for_each(|password| chunk(Chunk::Password, password.0.as_bytes()));
        chunk(Chunk::Payload, message);
        // One whose length does not fit is too long for a datagram too.
        let len = (self.packet.len() as u16).to_be_bytes();
        self.packet[HEADER_BYTES - len.len()..HEADER_BYTES].copy_from_slice(&len);
    }

    fn send(&mut self, server: SocketAddr) -> io::Result<usize> {
        let socket = match &mut self.socket {
            Some((known, socket)) if *known == server => socket,
            other => {
                let any: IpAddr =
                    if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
                let socket = UdpSocket::bind((any, 0))?;
                socket.set_nonblocking(true).and(socket.connect(server))?;
                &other.insert((server, socket)).1
            }
        };
        socket.send(&self.packet)
    }
}

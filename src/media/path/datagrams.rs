//! The datagrams that wait to leave from our media ports.

use std::net::SocketAddr;
use std::ops::Range;

use crate::config::{BLOCK_PORTS, Media};

/// What one turn may send. Voice is better lost than late.
const MAX_BYTES: usize = 32 << 20;

/// A media port of any shard, counted through the blocks in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Port(pub u32);

impl Port {
    /// Every port, with its address and the shard that reads it.
    pub fn all(media: &Media) -> impl Iterator<Item = (Port, SocketAddr, u8)> {
        let ports = media.blocks.iter().flat_map(|block| (0..BLOCK_PORTS).map(move |offset| (block, offset)));
        (0..).zip(ports).map(|(index, (block, offset))| {
            (Port(index), SocketAddr::new(block.first.ip(), block.first.port() + offset), block.shard)
        })
    }

    /// None if there is no such port.
    pub fn address(self, media: &Media) -> Option<SocketAddr> {
        let first = media.blocks.get(self.block() as usize)?.first;
        Some(SocketAddr::new(first.ip(), first.port() + (self.0 % u32::from(BLOCK_PORTS)) as u16))
    }

    /// Each slot has a port for its stream, and the next for its RTCP.
    pub(super) fn of(block: u32, slot: u8, is_control: bool) -> Port {
        Port(block * u32::from(BLOCK_PORTS) + 2 * u32::from(slot) + u32::from(is_control))
    }

    pub(super) fn block(self) -> u32 {
        self.0 / u32::from(BLOCK_PORTS)
    }

    pub(super) fn slot(self) -> u8 {
        (self.0 % u32::from(BLOCK_PORTS) / 2) as u8
    }

    pub(super) fn is_control(self) -> bool {
        self.0 % 2 == 1
    }
}

/// Back to back in one buffer that is reused.
#[derive(Default)]
pub struct Datagrams {
    bytes: Vec<u8>,
    index: Vec<(Port, SocketAddr, Range<u32>)>,
}

impl Datagrams {
    /// Each with our port and the peer's address, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Port, SocketAddr, &[u8])> {
        self.index.iter().map(|entry| self.read(entry))
    }

    pub(crate) fn get(&self, place: usize) -> Option<(Port, SocketAddr, &[u8])> {
        self.index.get(place).map(|entry| self.read(entry))
    }

    pub fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    /// Brings those of one port together, and keeps their order.
    pub(crate) fn sort_by_port(&mut self) {
        self.index.sort_unstable_by_key(|(port, _, range)| (*port, range.start));
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.index.clear();
    }

    /// Returns the copy, unless there is no room.
    pub(super) fn push(&mut self, port: Port, remote: SocketAddr, datagram: &[u8]) -> Option<&mut [u8]> {
        let start = Some(self.bytes.len()).filter(|&start| start < MAX_BYTES)?;
        self.bytes.extend_from_slice(datagram);
        self.index.push((port, remote, start as u32..self.bytes.len() as u32));
        Some(&mut self.bytes[start..])
    }

    fn read(&self, (port, remote, range): &(Port, SocketAddr, Range<u32>)) -> (Port, SocketAddr, &[u8]) {
        (*port, *remote, &self.bytes[range.start as usize..range.end as usize])
    }
}

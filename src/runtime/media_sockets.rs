//! The sockets of the user plane. One shard reads each, and any shard may send from it.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use super::sockets::{Bound, bind_datagrams};
use crate::config::{BLOCK_PORTS, Media};
use crate::media::Port;

/// Each with the shard that reads it, in the order of [`Port`].
#[derive(Clone, Default)]
pub struct MediaSockets(Arc<[(Bound, u8)]>);

impl MediaSockets {
    /// Gives `media` the blocks that it could bind. Those with a port that is in use are passed over.
    pub fn bind(media: &mut Media, shards: u8) -> io::Result<Self> {
        let mut sockets = Vec::new();
        media.share_out(shards, |first| {
            let block = (0..BLOCK_PORTS).map(|offset| bind_port(first.ip(), first.port() + offset));
            match block.collect::<io::Result<Vec<_>>>() {
                Ok(block) => sockets.extend(block),
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => return Ok(false),
                Err(error) => {
                    return Err(io::Error::new(error.kind(), format!("cannot bind media port {first}: {error}")));
                }
            }
            Ok(true)
        })?;
        let is_short = |&&address: &&IpAddr| {
            media.blocks.iter().filter(|block| block.first.ip() == address).count() < shards.into()
        };
        if let Some(address) = media.addresses.iter().find(is_short) {
            let text = format!(
                "too few media ports are free on {address}: each of the {shards} shards needs {BLOCK_PORTS} in a row \
                 within media.ports and media.max_ports"
            );
            return Err(io::Error::new(io::ErrorKind::AddrInUse, text));
        }
        Ok(MediaSockets(sockets.into_iter().zip(Port::all(media).map(|(_, _, shard)| shard)).collect()))
    }

    pub fn get(&self, Port(index): Port) -> &Bound {
        &self.0[index as usize].0
    }

    pub fn read_by(&self, shard: u8) -> impl Iterator<Item = Port> {
        (0..).zip(self.0.iter()).filter(move |(_, (_, reader))| *reader == shard).map(|(index, _)| Port(index))
    }
}

/// An address that this machine does not have is its public one behind NAT, so we listen on all that it has.
fn bind_port(address: IpAddr, port: u16) -> io::Result<Bound> {
    let any = if address.is_ipv6() { IpAddr::from(Ipv6Addr::UNSPECIFIED) } else { Ipv4Addr::UNSPECIFIED.into() };
    match bind_datagrams(SocketAddr::new(address, port)) {
        Err(error) if error.kind() == io::ErrorKind::AddrNotAvailable => bind_datagrams(SocketAddr::new(any, port)),
        bound => bound,
    }
}

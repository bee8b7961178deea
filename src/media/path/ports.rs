//! Sharing a shard's ports among its legs, which are told apart by their peers' addresses.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::{IpAddr, SocketAddr};

use super::datagrams::Port;
use crate::config::Media;
use crate::stack::Id;

/// How many blocks are tried for a peer whose address other legs have too.
const PROBES: usize = 64;

/// One of our ports, and a peer's host and port.
pub type Pairing = (Port, IpAddr, u16);

pub fn pairing(port: Port, remote: SocketAddr) -> Pairing {
    (port, remote.ip(), remote.port())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Fresh,
    Heard,
    /// A second leg named it before anything came, so nobody can say whose packets they are.
    Contested,
}

/// Whose a datagram is.
pub enum Arrival {
    Known(Id),
    /// It is from a new port at a host that this leg waits for.
    Awaited(Id),
}

pub struct Ports {
    /// This shard's, each with its first port.
    blocks: Vec<(u32, SocketAddr)>,
    /// Blocks are given in turn, so that the last packets of an old leg do not meet a new one.
    next: usize,
    claims: HashMap<Pairing, (Id, Standing)>,
    /// The leg that may latch to a host on a block, and whether it has yet to.
    reservations: HashMap<(u32, IpAddr), (Id, bool)>,
}

impl Ports {
    pub fn new(media: &Media, shard: u8) -> Self {
        let own = (0..).zip(&media.blocks).filter(|(_, block)| block.shard == shard);
        let blocks = own.map(|(number, block)| (number, block.first)).collect();
        Ports { blocks, next: 0, claims: HashMap::new(), reservations: HashMap::new() }
    }

    pub fn len(&self) -> usize {
        self.claims.len() + self.reservations.len()
    }

    /// An address of this family if there is one, and else any. They take turns.
    pub fn address(&self, is_ipv6: bool) -> Option<IpAddr> {
        let mut addresses = self.in_turn().map(|(_, (_, first))| first.ip());
        addresses.clone().find(|address| address.is_ipv6() == is_ipv6).or_else(|| addresses.next())
    }

    /// A block at `address` on which no leg waits for any of `hosts`, and none has the `known` stream's peer.
    ///
    /// With `may_clash` that peer is no obstacle: a load generator gives every call the same address.
    pub fn choose(
        &mut self,
        address: IpAddr,
        hosts: &[IpAddr],
        known: Option<(u8, SocketAddr)>,
        may_clash: bool,
    ) -> Option<(u32, u16)> {
        let is_waited_on = |block, host| self.reservations.get(&(block, host)).is_some_and(|&(_, waits)| waits);
        let mut usable = self.in_turn().filter(|&(_, (block, first))| {
            first.ip() == address && hosts.iter().all(|&host| !is_waited_on(block, host))
        });
        let is_clear = |&(_, (block, first)): &(usize, (u32, SocketAddr))| {
            known.is_none_or(|(slot, remote)| {
                // A core may have sent our own offer back to us.
                let is_itself = remote == SocketAddr::new(first.ip(), first.port() + 2 * u16::from(slot));
                !is_itself && !self.claims.contains_key(&pairing(Port::of(block, slot, false), remote))
            })
        };
        let (turn, (block, first)) =
            usable.clone().take(PROBES).find(is_clear).or_else(|| usable.next().filter(|_| may_clash))?;
        drop(usable);
        self.next = turn + 1;
        Some((block, first.port()))
    }

    /// Says whether `leg` has it now. A leg never takes a peer from another.
    pub fn claim(&mut self, pairing: Pairing, leg: Id) -> bool {
        let (holder, standing) = self.claims.entry(pairing).or_insert((leg, Standing::Fresh));
        if *holder != leg && *standing == Standing::Fresh {
            *standing = Standing::Contested;
        }
        *holder == leg
    }

    pub fn give_up(&mut self, pairing: &Pairing) {
        self.claims.remove(pairing);
    }

    /// One that no longer `waits` can still latch its RTCP, until another leg needs the block for that host.
    pub fn reserve(&mut self, block: u32, host: IpAddr, leg: Id, waits: bool) {
        let (holder, is_waiting) = self.reservations.entry((block, host)).or_insert((leg, waits));
        if *holder == leg || (waits && !*is_waiting) {
            (*holder, *is_waiting) = (leg, waits);
        }
    }

    pub fn unreserve(&mut self, block: u32, host: IpAddr, leg: Id) {
        if let Entry::Occupied(entry) = self.reservations.entry((block, host))
            && entry.get().0 == leg
        {
            entry.remove();
        }
    }

    pub fn identify(&mut self, port: Port, remote: SocketAddr) -> Option<Arrival> {
        match self.claims.get_mut(&pairing(port, remote)) {
            Some((_, Standing::Contested)) => None,
            Some((leg, standing)) => {
                *standing = Standing::Heard;
                Some(Arrival::Known(*leg))
            }
            None => self.reservations.get(&(port.block(), remote.ip())).map(|&(leg, _)| Arrival::Awaited(leg)),
        }
    }

    fn in_turn(&self) -> impl Iterator<Item = (usize, (u32, SocketAddr))> + Clone {
        (self.next..self.blocks.len()).chain(0..self.next).map(|turn| (turn, self.blocks[turn]))
    }
}

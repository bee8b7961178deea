//! Sharing a shard's ports among its legs, which are told apart by their peers' addresses.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::datagrams::Port;
use crate::config::{BLOCK_PORTS, Media};
use crate::directory::SessionRef;
use crate::stack::Id;

/// How many blocks are tried for a peer whose address other legs have too.
const PROBES: usize = 64;

/// One of our ports, and a peer's host and port.
pub type Pairing = (Port, IpAddr, u16);

pub fn pairing(port: Port, remote: SocketAddr) -> Pairing {
    (port, remote.ip(), remote.port())
}

/// The legs that name one peer at one port. While there are several, nobody can say whose its packets are, unless
/// one of them has had packets before the others came.
#[derive(Default)]
struct Claim {
    count: u32,
    /// The exclusive or of their ids, which is the id of the last one left.
    ids: (u32, u64),
    owner: Option<Id>,
}

impl Claim {
    fn toggle(&mut self, leg: Id) {
        let SessionRef(slot, check) = leg.into();
        self.ids = (self.ids.0 ^ slot, self.ids.1 ^ check);
    }
}

/// How well a block suits a new leg.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Clashing,
    Clear,
    /// No later leg is likely to suffer for it either.
    Ideal,
}

/// Whose a datagram is.
#[derive(Clone, Copy)]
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
    claims: HashMap<Pairing, Claim>,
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

    /// `wanted` if we have it, else one of its family, else any.
    pub fn address(&self, wanted: IpAddr) -> IpAddr {
        let addresses = || self.in_turn().map(|(_, (_, first))| first.ip());
        let alike = || addresses().find(|address| address.is_ipv6() == wanted.is_ipv6());
        addresses().find(|&address| address == wanted).or_else(alike).unwrap_or_else(|| self.any_address())
    }

    pub fn any_address(&self) -> IpAddr {
        self.blocks.first().map_or(Ipv4Addr::UNSPECIFIED.into(), |(_, first)| first.ip())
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
        let all = &self.reservations;
        let reservations = |block| hosts.iter().filter_map(move |&host| all.get(&(block, host)));
        let usable = self
            .in_turn()
            .filter(|&(_, (block, first))| first.ip() == address && reservations(block).all(|&(_, waits)| !waits));
        let (mut best, mut best_fit) = (None, Fit::Clashing);
        for candidate @ (_, (block, first)) in usable.take(PROBES) {
            let fit = match known.map(|(slot, remote)| self.fit((block, first), slot, remote, may_clash)) {
                Some(fit) => fit,
                // An older leg of that host would lose the block for its RTCP, and for a new port.
                None if reservations(block).next().is_some() => Fit::Clear,
                None => Fit::Ideal,
            };
            if fit > best_fit || (best.is_none() && may_clash) {
                (best, best_fit) = (Some(candidate), fit);
            }
            if fit == Fit::Ideal {
                break;
            }
        }
        let (turn, (block, first)) = best?;
        self.next = turn + 1;
        Some((block, first.port()))
    }

    /// Says whether `leg` is the only one with it. A leg never takes a peer from another.
    pub fn claim(&mut self, pairing: Pairing, leg: Id) -> bool {
        let claim = self.claims.entry(pairing).or_default();
        claim.toggle(leg);
        claim.count += 1;
        claim.count == 1
    }

    pub fn give_up(&mut self, pairing: Pairing, leg: Id) {
        let Entry::Occupied(mut entry) = self.claims.entry(pairing) else { return };
        let claim = entry.get_mut();
        claim.toggle(leg);
        claim.owner.take_if(|owner| *owner == leg);
        claim.count -= 1;
        if claim.count == 0 {
            entry.remove();
        }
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
            Some(Claim { count: 1, ids, owner }) => {
                Some(Arrival::Known(*owner.insert(SessionRef(ids.0, ids.1).into())))
            }
            Some(Claim { owner, .. }) => owner.map(Arrival::Known),
            None => self.reservations.get(&(port.block(), remote.ip())).map(|&(leg, _)| Arrival::Awaited(leg)),
        }
    }

    fn fit(&self, (block, first): (u32, SocketAddr), slot: u8, remote: SocketAddr, is_server: bool) -> Fit {
        let ours = SocketAddr::new(first.ip(), first.port() + 2 * u16::from(slot));
        // A core may send our own offer back to us, or two servers may call each other. Calls in both directions between
        // two blocks would have the same pairing, so a bit of their numbers says which of them may answer the other.
        let is_our_turn =
            ((ours.port() ^ remote.port()) / BLOCK_PORTS).count_ones().is_multiple_of(2) == (ours < remote);
        match self.claims.contains_key(&pairing(Port::of(block, slot, false), remote)) || remote == ours {
            true => Fit::Clashing,
            false if is_server && !is_our_turn => Fit::Clear,
            false => Fit::Ideal,
        }
    }

    fn in_turn(&self) -> impl Iterator<Item = (usize, (u32, SocketAddr))> + Clone {
        (self.next..self.blocks.len()).chain(0..self.next).map(|turn| (turn, self.blocks[turn]))
    }
}

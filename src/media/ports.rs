//! Our end of a leg's media. Legs share ports, to be told apart by the peer's address, so there is no pool to run out.

use std::net::Ipv4Addr;

use crate::config::Media;
use crate::rules::sdp::Anchor;
use crate::stack::Random;

/// Room for the most streams that one description may have.
const PAIRS_FOR_A_LEG: u64 = 32;

/// Spreads the legs over the ports, and over the addresses of the peer's family if there are any.
pub fn anchor(config: &Media, is_ipv6: bool, random: &mut Random) -> Anchor {
    let has_family = config.addresses.iter().any(|address| address.is_ipv6() == is_ipv6);
    let mut usable = config.addresses.iter().filter(|address| address.is_ipv6() == is_ipv6 || !has_family);
    let choice = random.below(usable.clone().count().max(1) as u64);
    let starts = (config.ports.len() as u64 / 2).saturating_sub(PAIRS_FOR_A_LEG) + 1;
    Anchor {
        address: usable.nth(choice as usize).copied().unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
        first_port: config.ports.start() + 2 * random.below(starts) as u16,
        session_id: random.draw() as u32,
    }
}

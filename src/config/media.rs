//! The `[media]` table: what we offer, and which ports each shard has.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use super::network::{Sip, host};
use super::reader::Section;
use super::values::{number, parsed};

/// A session's codecs are the bits of one word.
const MAX_CODECS: usize = 64;
/// The most streams that a leg has, floor control included. Each has a pair of ports.
pub const STREAMS_OF_A_LEG: usize = 4;
pub const BLOCK_PORTS: u16 = 2 * STREAMS_OF_A_LEG as u16;
/// Few enough for the usual limit of 1,024 descriptors.
const USUAL_PORTS: usize = 512;
const USUAL_PORTS_OF_A_SHARD: usize = 64;

#[derive(Clone, Debug)]
pub struct Media {
    pub addresses: Vec<IpAddr>,
    /// Starts at an even port and ends at an odd one, for RTP and RTCP.
    pub ports: RangeInclusive<u16>,
    /// How many of them to bind on each address.
    pub(super) max_ports: Option<usize>,
    /// In the order of preference.
    pub codecs: Vec<String>,
    /// Empty until [`Media::share_out`].
    pub blocks: Vec<Block>,
}

/// [`BLOCK_PORTS`] ports in a row, which one shard reads.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub first: SocketAddr,
    pub shard: u8,
}

impl Media {
    pub(super) fn read(mut section: Section<'_>, sip: &Sip, shards: Option<u8>) -> Media {
        let signalling_hosts = || sip.listen.iter().map(|listener| sip.advertised(listener.address).ip()).collect();
        let ports = parsed("at least 64 ports from an even one, such as 20000-29999", |text| {
            let (first, last) = text.split_once('-')?;
            let (first, last): (u16, u16) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
            let (first, last) = (first.checked_next_multiple_of(2)?, last.checked_sub(1)? | 1);
            (first > 0 && last.checked_sub(first)? >= 63).then_some(first..=last)
        });
        let codec = parsed("an encoding name such as AMR, without its clock rate", |text| {
            let is_name = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._+".contains(&byte));
            (is_name && !text.is_empty()).then(|| text.to_owned())
        });
        let usual_codecs = || ["AMR", "AMR-WB", "PCMU", "PCMA", "opus"].map(String::from).into();
        let mut media = Media {
            addresses: section.nonempty_list("address", host()).unwrap_or_else(signalling_hosts),
            ports: section.get("ports", ports).unwrap_or(20_000..=29_999),
            max_ports: section.get("max_ports", number(BLOCK_PORTS.into()..=65_536)),
            codecs: section.nonempty_list("codecs", codec).unwrap_or_else(usual_codecs),
            blocks: Vec::new(),
        };
        media.addresses.sort();
        media.addresses.dedup();
        if media.codecs.len() > MAX_CODECS {
            section.mistake("codecs", &format!("more than {MAX_CODECS} codecs"));
        }
        let is_no_codec =
            |name: &String| ["G711", "G.711", "telephone-event"].iter().any(|odd| name.eq_ignore_ascii_case(odd));
        if media.codecs.iter().any(is_no_codec) {
            section.mistake("codecs", "G.711 is called PCMU or PCMA, and telephone-event needs no entry");
        }
        let ports = media.max_ports.unwrap_or(usize::MAX).min(media.ports.len());
        if ports < usize::from(BLOCK_PORTS) * usize::from(shards.unwrap_or(1)) {
            let key = if media.max_ports == Some(ports) { "max_ports" } else { "ports" };
            section.mistake(key, &format!("each of runtime.shards needs {BLOCK_PORTS} ports"));
        }
        media
    }

    /// Deals the first blocks that `take` can get, given each one's first port, to the shards in turn.
    pub fn share_out<E>(&mut self, shards: u8, mut take: impl FnMut(SocketAddr) -> Result<bool, E>) -> Result<(), E> {
        let ports = self.max_ports.unwrap_or(USUAL_PORTS.max(USUAL_PORTS_OF_A_SHARD * usize::from(shards)));
        self.blocks.clear();
        for &address in &self.addresses {
            let mut turns = (0..shards).cycle().take(ports / usize::from(BLOCK_PORTS)).peekable();
            for port in (*self.ports.start()..=self.ports.end() - (BLOCK_PORTS - 1)).step_by(BLOCK_PORTS.into()) {
                let first = SocketAddr::new(address, port);
                if turns.peek().is_some() && take(first)? {
                    self.blocks.extend(turns.next().map(|shard| Block { first, shard }));
                }
            }
        }
        Ok(())
    }
}

/// Whether SDP could name `first` as the first of a leg's [`BLOCK_PORTS`] ports.
pub fn can_start_a_block(first: std::net::SocketAddr) -> bool {
    !first.ip().is_unspecified() && first.port() > 0 && first.port().checked_add(BLOCK_PORTS - 1).is_some()
}

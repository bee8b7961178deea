//! From captured frames to SIP messages: link layers, IP fragments and UDP.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use etherparse::defrag::IpDefragPool;
use etherparse::{EtherType, IpNumber, NetSlice, SlicedPacket, TcpSlice, UdpSlice};
use talkburst::Transport;
use talkburst::command::Captured;

use super::streams::{Streams, looks_like_sip};

#[derive(Default)]
pub struct Frames {
    pub count: usize,
    cut_short: usize,
    unknown_links: BTreeSet<u32>,
    fragments: IpDefragPool<Duration>,
    swept_at: Duration,
    streams: Streams,
    messages: Vec<Captured>,
}

/// IP forgets a packet's fragments by then, and may use its identification again.
const FRAGMENTS_LAST: Duration = Duration::from_secs(30);

impl Frames {
    /// `len` is the frame's length on the wire.
    pub fn add(&mut self, link_type: u32, time: Duration, frame: &[u8], len: u32) {
        self.count += 1;
        self.cut_short += usize::from(frame.len() < len as usize);
        if time.abs_diff(self.swept_at) > FRAGMENTS_LAST {
            self.fragments.retain(|&last| time.abs_diff(last) < FRAGMENTS_LAST);
            self.swept_at = time;
        }
        self.slice(link_type, frame).and_then(|packet| self.add_packet(time, &packet));
    }

    pub fn finish(mut self, notes: &mut Vec<String>) -> Vec<Captured> {
        let gaps = self.streams.finish(&mut self.messages);
        notes.extend((gaps > 0).then(|| format!("TCP streams lack bytes in {gaps} places, and the messages there")));
        let cut_short = self.cut_short;
        notes.extend((cut_short > 0).then(|| format!("{cut_short} packets are cut short; capture with -s 0")));
        notes.extend(self.unknown_links.iter().map(|link_type| format!("link type {link_type} cannot be read")));
        self.messages.sort_by_key(|message| message.time);
        self.messages
    }

    /// By the numbers of tcpdump.org's link types.
    fn slice<'a>(&mut self, link_type: u32, frame: &'a [u8]) -> Option<SlicedPacket<'a>> {
        let cooked = |type_at: usize, len: usize| {
            let ether_type = EtherType(u16::from_be_bytes(*frame.get(type_at..)?.first_chunk()?));
            SlicedPacket::from_ether_type(ether_type, frame.get(len..)?).ok()
        };
        match link_type {
            1 => SlicedPacket::from_ethernet(frame).ok(),
            0 | 108 => SlicedPacket::from_ip(frame.get(4..)?).ok(),
            12 | 14 | 101 | 228 | 229 => SlicedPacket::from_ip(frame).ok(),
            113 => cooked(14, 16),
            276 => cooked(0, 20),
            _ => {
                self.unknown_links.insert(link_type);
                None
            }
        }
    }

    fn add_packet(&mut self, time: Duration, packet: &SlicedPacket<'_>) -> Option<()> {
        let (from, to, payload): (IpAddr, IpAddr, _) = match packet.net.as_ref()? {
            NetSlice::Ipv4(ip) => {
                (ip.header().source_addr().into(), ip.header().destination_addr().into(), ip.payload())
            }
            NetSlice::Ipv6(ip) => {
                (ip.header().source_addr().into(), ip.header().destination_addr().into(), ip.payload())
            }
            NetSlice::Arp(_) => return None,
        };
        let whole = payload.fragmented.then(|| self.fragments.process_sliced_packet(packet, time, ()).ok().flatten());
        let (protocol, bytes) = match &whole {
            Some(whole) => whole.as_ref().map(|whole| (whole.ip_number, &whole.payload[..]))?,
            None => (payload.ip_number, payload.payload),
        };
        let ends = |source, destination| (SocketAddr::new(from, source), SocketAddr::new(to, destination));
        if protocol == IpNumber::TCP {
            let segment = TcpSlice::from_slice(bytes).ok()?;
            self.streams.add(
                ends(segment.source_port(), segment.destination_port()),
                time,
                &segment,
                &mut self.messages,
            );
        } else if protocol == IpNumber::UDP {
            let datagram = UdpSlice::from_slice(bytes).ok().filter(|datagram| looks_like_sip(datagram.payload()))?;
            let (from, to) = ends(datagram.source_port(), datagram.destination_port());
            self.messages.push(Captured {
                time,
                from,
                to,
                transport: Transport::Udp,
                bytes: datagram.payload().to_vec(),
            });
        }
        Some(())
    }
}

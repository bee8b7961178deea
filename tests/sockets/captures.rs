//! Captures of a real server's messages, made from its HEP, in the forms that capture tools write.

use std::collections::HashMap;
use std::net::SocketAddr;

use crate::peers::Udp;

#[derive(Clone)]
pub struct Packet {
    pub micros: u64,
    pub ends: [SocketAddr; 2],
    pub payload: Vec<u8>,
}

/// All the HEP that has come.
pub fn overheard(homer: &Udp) -> Vec<Vec<u8>> {
    homer.0.set_nonblocking(true).unwrap();
    let mut buffer = vec![0; 65_536];
    std::iter::from_fn(|| homer.0.recv(&mut buffer).ok().map(|len| buffer[..len].to_vec())).collect()
}

/// By their types.
pub fn chunks(hep: &[u8]) -> HashMap<u16, &[u8]> {
    let number = |bytes: &[u8]| u16::from_be_bytes([bytes[0], bytes[1]]);
    assert!(hep.starts_with(b"HEP3") && usize::from(number(&hep[4..])) == hep.len());
    let mut rest = &hep[6..];
    std::iter::from_fn(|| rest.split_off(..usize::from(number(rest.get(4..6)?))))
        .map(|chunk| (number(&chunk[2..]), &chunk[6..]))
        .collect()
}

/// In the order of their times.
pub fn packets_in(hep: &[Vec<u8>]) -> Vec<Packet> {
    let packet = |hep: &Vec<u8>| {
        let chunks = chunks(hep);
        let number = |kind| chunks[&kind].iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let end = |host, port| SocketAddr::from(((number(host) as u32).to_be_bytes(), number(port) as u16));
        Packet {
            micros: number(9) * 1_000_000 + number(10),
            ends: [end(3, 7), end(4, 8)],
            payload: chunks[&15].to_vec(),
        }
    };
    let mut packets: Vec<Packet> = hep.iter().map(packet).collect();
    packets.sort_by_key(|packet| packet.micros);
    packets
}

/// UDP in IP fragments of at most `size` bytes, the last one first.
pub fn datagrams(packets: &[Packet], size: usize) -> Vec<(u64, Vec<u8>)> {
    let fragments = |(id, packet): (u16, &Packet)| {
        let head =
            [packet.ends[0].port(), packet.ends[1].port(), packet.payload.len() as u16 + 8, 0].map(u16::to_be_bytes);
        let udp = [head.as_flattened(), &packet.payload].concat();
        let fragment = |(place, part): (usize, &[u8])| {
            let (offset, has_more) = ((place * size / 8) as u16, (place + 1) * size < udp.len());
            (packet.micros, ip(packet, 17, [id, u16::from(has_more) << 13 | offset], part))
        };
        udp.chunks(size).enumerate().rev().map(fragment).collect::<Vec<_>>()
    };
    (0..).zip(packets).flat_map(fragments).collect()
}

/// TCP without its handshake, in segments of `size` bytes. Each message's second comes last, and its first twice.
pub fn segments(packets: &[Packet], size: usize) -> Vec<(u64, Vec<u8>)> {
    let (mut sequences, mut frames) = (HashMap::new(), Vec::new());
    for packet in packets {
        let mut parts = Vec::new();
        for part in packet.payload.chunks(size) {
            let sequence: &mut u32 = sequences.entry(packet.ends).or_insert(u32::MAX - 1000);
            let head = [
                packet.ends[0].port(),
                packet.ends[1].port(),
                (*sequence >> 16) as u16,
                *sequence as u16,
                0,
                0,
                0x5018,
                1,
                0,
                0,
            ];
            parts.push((
                packet.micros,
                ip(packet, 6, [0; 2], &[head.map(u16::to_be_bytes).as_flattened(), part].concat()),
            ));
            *sequence = sequence.wrapping_add(part.len() as u32);
        }
        parts[1..].rotate_left(1);
        frames.extend(parts.iter().chain(parts.first()).cloned());
    }
    frames
}

/// With `link_header` before each IP packet.
pub fn pcap(frames: &[(u64, Vec<u8>)], link_type: u32, link_header: &[u8]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, link_type].map(u32::to_le_bytes).concat();
    for (micros, packet) in frames {
        let len = (link_header.len() + packet.len()) as u32;
        file.extend(
            [(micros / 1_000_000) as u32, (micros % 1_000_000) as u32, len, len].map(u32::to_le_bytes).concat(),
        );
        file.extend([link_header, packet].concat());
    }
    file
}

fn ip(packet: &Packet, protocol: u16, [id, fragment]: [u16; 2], payload: &[u8]) -> Vec<u8> {
    let hosts = packet.ends.map(|end| if let SocketAddr::V4(end) = end { end.ip().octets() } else { panic!() });
    let head = [0x4500, payload.len() as u16 + 20, id, fragment, 0x4000 | protocol, 0].map(u16::to_be_bytes);
    [head.as_flattened(), hosts.as_flattened(), payload].concat()
}

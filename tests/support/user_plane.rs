//! A client's side of RTP and floor control, written apart from the server's code.

use std::net::SocketAddr;

pub const REQUEST: u8 = 0;
pub const RELEASE: u8 = 4;
pub const ACK: u8 = 7;
pub const QUEUE_STATUS_REQUEST: u8 = 8;
pub const DISCONNECT: u8 = 11;
pub const CONNECT: u8 = 15;
/// The data of a Release that names no last packet.
pub const AT_ONCE: [u8; 4] = [0, 0, 0x80, 0];

pub fn floor_message(subtype: u8, ssrc: u32, data: &[u8]) -> Vec<u8> {
    let words = 2 + data.len().div_ceil(4);
    let mut packet = [&[0x80 | subtype, 204, 0, words as u8][..], &ssrc.to_be_bytes(), b"PoC1", data].concat();
    packet.resize(4 + 4 * words, 0);
    packet
}

pub fn rtp(payload_type: u8, (sequence, timestamp): (u16, u32), ssrc: u32, payload: &[u8]) -> Vec<u8> {
    let head = [0x80, payload_type];
    [&head[..], &sequence.to_be_bytes(), &timestamp.to_be_bytes(), &ssrc.to_be_bytes(), payload].concat()
}

/// A server's floor message in words, such as `Granted 30 s of 3` or `Taken sip:ann@poc.example.com Ann of 3`.
#[track_caller]
pub fn in_words(packet: &[u8]) -> String {
    assert_eq!((packet[0] >> 5, packet[1], &packet[8..12]), (4, 204, &b"PoC1"[..]));
    assert_eq!(packet.len(), 4 + 4 * usize::from(u16::from_be_bytes([packet[2], packet[3]])));
    let data = &packet[12..];
    let number = |at: usize| u16::from_be_bytes([data[at], data[at + 1]]);
    let words = match packet[0] & 0x1f {
        1 => format!("Granted{}", items(data)),
        2 | 18 => format!("Taken{}", items(&data[4..])),
        3 => format!("Deny {}", data[0]),
        5 => "Idle".to_owned(),
        6 if number(0) == 2 => format!("Revoke 2 for {} s", number(2)),
        6 => format!("Revoke {}", number(0)),
        9 => format!("Queued {} at priority {}", number(1), data[0]),
        DISCONNECT => "Disconnect".to_owned(),
        CONNECT => format!("Connect {:#06x} type {} flags {}{}", number(0), data[2], data[3], items(&data[4..])),
        subtype => format!("Subtype {subtype}"),
    };
    words.replace("Queued 0 at priority 0", "Not queued")
}

fn items(data: &[u8]) -> String {
    match data {
        [] => String::new(),
        [0, rest @ ..] => items(rest),
        [100, 2, high, low, rest @ ..] => format!(" of {}{}", u16::from_be_bytes([*high, *low]), items(rest)),
        [101, 2, high, low, rest @ ..] => format!(" {} s{}", u16::from_be_bytes([*high, *low]), items(rest)),
        [1 | 2, len, rest @ ..] => {
            let (text, rest) = rest.split_at(usize::from(*len));
            format!(" {}{}", str::from_utf8(text).unwrap(), items(rest))
        }
        _ => panic!("an unknown item in {data:?}"),
    }
}

/// Where the sender of `sdp` takes its first stream of this kind.
#[track_caller]
pub fn stream_address(sdp: &str, kind: &str) -> SocketAddr {
    let word_after = |start: &str| sdp.split_once(start).unwrap().1.split_whitespace();
    let (host, port) = (word_after("c=IN ").nth(1).unwrap(), word_after(&format!("m={kind} ")).next().unwrap());
    SocketAddr::new(host.parse().unwrap(), port.parse().unwrap())
}

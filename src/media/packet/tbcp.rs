//! The Talk Burst Control Protocol: RTCP APP packets named `PoC1`.

use bytes::{BufMut, Bytes};

use super::rtcp;
use crate::body::group::Priority;
use crate::rules::SessionType;
use crate::rules::participating::connect::Connection;

const APP: u8 = 204;
const NAME: &[u8; 4] = b"PoC1";
/// In Taken, for a talker who has not asked by a Request.
pub const UNKNOWN_SSRC: u32 = u32::MAX;

const REQUEST: u8 = 0;
const GRANTED: u8 = 1;
const TAKEN: u8 = 2;
const DENY: u8 = 3;
const RELEASE: u8 = 4;
const IDLE: u8 = 5;
const REVOKE: u8 = 6;
const ACK: u8 = 7;
const QUEUE_STATUS_REQUEST: u8 = 8;
const QUEUE_STATUS: u8 = 9;
pub const DISCONNECT: u8 = 11;
pub const CONNECT: u8 = 15;
const TAKEN_WANTING_ACK: u8 = 18;

const URI_ITEM: u8 = 1;
const NAME_ITEM: u8 = 2;
const PARTICIPANTS_ITEM: u8 = 100;
const TALK_TIME_ITEM: u8 = 101;
const PRIORITY_ITEM: u8 = 102;
const TIMESTAMP_ITEM: u8 = 103;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    Taken = 1,
    Alone = 3,
    TooSoon = 4,
    ListenOnly = 5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Revocation {
    Alone,
    TooLong { retry_seconds: u16 },
    NoPermission,
    PreEmpted,
}

/// Who has the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Talker<'a> {
    pub ssrc: u32,
    pub uri: &'a [u8],
    pub name: Option<&'a [u8]>,
}

/// As much of a message as we act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message<'a> {
    Request {
        ssrc: u32,
        priority: Option<Priority>,
        timestamp: Option<u64>,
    },
    Release {
        last_sequence: Option<u16>,
    },
    QueueStatusRequest,
    Ack {
        subtype: u8,
        is_accepted: bool,
    },
    Granted,
    Taken {
        talker: Talker<'a>,
        participants: Option<u16>,
        wants_ack: bool,
    },
    Idle,
    /// Deny, Revoke or Queue Status Response.
    Verdict,
    /// Connect or Disconnect, which only a client's own server may send.
    Notice,
    /// One of MBCP's, perhaps.
    Unknown,
}

/// Each message in `datagram`, as its bytes.
pub fn packets(datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    rtcp::packets(datagram).filter(|packet| packet[1] == APP && packet.get(8..12) == Some(NAME))
}

impl<'a> Message<'a> {
    pub fn is_notice(subtype: u8) -> bool {
        matches!(subtype, CONNECT | DISCONNECT)
    }

    /// `packet` is from [`packets`]. Unknown items are skipped.
    pub fn parse(packet: &'a [u8]) -> Option<Self> {
        let (&[flags, _, _, _, s0, s1, s2, s3, ..], data) = packet.split_first_chunk::<12>()?;
        let word = |at: usize| Some(u16::from_be_bytes(*data.get(at..)?.first_chunk()?));
        Some(match flags & 0x1f {
            REQUEST => Message::Request {
                ssrc: u32::from_be_bytes([s0, s1, s2, s3]),
                priority: number_in(data, PRIORITY_ITEM).and_then(Priority::of),
                timestamp: item_in(data, TIMESTAMP_ITEM).and_then(|time| time.try_into().ok()).map(u64::from_be_bytes),
            },
            RELEASE => {
                Message::Release { last_sequence: word(0).filter(|_| word(2).is_some_and(|flags| flags >> 15 == 0)) }
            }
            QUEUE_STATUS_REQUEST => Message::QueueStatusRequest,
            ACK => Message::Ack { subtype: (word(0)? >> 11) as u8, is_accepted: word(0)? & 0x7ff == 0 },
            GRANTED => Message::Granted,
            subtype @ (TAKEN | TAKEN_WANTING_ACK) => {
                let (&ssrc, items) = data.split_first_chunk()?;
                let (uri, name) = (item_in(items, URI_ITEM).unwrap_or_default(), item_in(items, NAME_ITEM));
                Message::Taken {
                    talker: Talker { ssrc: u32::from_be_bytes(ssrc), uri, name },
                    participants: number_in(items, PARTICIPANTS_ITEM),
                    wants_ack: subtype == TAKEN_WANTING_ACK,
                }
            }
            IDLE => Message::Idle,
            DENY | REVOKE | QUEUE_STATUS => Message::Verdict,
            CONNECT | DISCONNECT => Message::Notice,
            _ => Message::Unknown,
        })
    }
}

/// Zeros between items are padding.
fn item_in(mut items: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let code = *items.split_off_first()?;
        if code != 0 {
            let len = *items.split_off_first()?;
            let value = items.split_off(..usize::from(len))?;
            if code == wanted {
                return Some(value);
            }
        }
    }
}

fn number_in(items: &[u8], code: u8) -> Option<u16> {
    item_in(items, code)?.try_into().ok().map(u16::from_be_bytes)
}

/// Writes the messages of a server with this SSRC.
#[derive(Clone, Copy)]
pub struct Sender(pub u32);

impl Sender {
    /// The one that wrote `packet`.
    pub fn of(packet: &[u8]) -> Sender {
        Sender(packet.get(4..).and_then(<[u8]>::first_chunk).map_or(0, |&ssrc| u32::from_be_bytes(ssrc)))
    }

    /// `seconds` is none if there is no limit.
    pub fn granted(self, seconds: Option<u16>, participants: u16) -> Bytes {
        self.packet(GRANTED, |data| {
            put_item(data, TALK_TIME_ITEM, &seconds.unwrap_or(u16::MAX).to_be_bytes());
            put_item(data, PARTICIPANTS_ITEM, &participants.to_be_bytes());
        })
    }

    /// The count goes only after a name, since readers differ on the padding without one.
    pub fn taken(self, talker: Talker<'_>, participants: Option<u16>, wants_ack: bool) -> Bytes {
        self.packet(if wants_ack { TAKEN_WANTING_ACK } else { TAKEN }, |data| {
            data.put_u32(talker.ssrc);
            put_item(data, URI_ITEM, talker.uri);
            if let Some(name) = talker.name {
                put_item(data, NAME_ITEM, name);
                pad(data);
                participants.into_iter().for_each(|count| put_item(data, PARTICIPANTS_ITEM, &count.to_be_bytes()));
            }
        })
    }

    pub fn deny(self, denial: Denial) -> Bytes {
        self.packet(DENY, |data| data.put_slice(&[denial as u8, 0]))
    }

    pub fn idle(self) -> Bytes {
        self.packet(IDLE, |_| {})
    }

    pub fn revoke(self, revocation: Revocation) -> Bytes {
        let words = match revocation {
            Revocation::Alone => [1, 0],
            Revocation::TooLong { retry_seconds } => [2, retry_seconds],
            Revocation::NoPermission => [3, 0],
            Revocation::PreEmpted => [4, 0],
        };
        self.packet(REVOKE, |data| words.into_iter().for_each(|word| data.put_u16(word)))
    }

    /// `standing` is a priority and a position from 1, or none for one who is not queued.
    pub fn queue_status(self, standing: Option<(Priority, u16)>) -> Bytes {
        self.packet(QUEUE_STATUS, |data| {
            data.put_u8(standing.map_or(0, |(priority, _)| priority as u8));
            data.put_u16(standing.map_or(0, |(_, position)| position));
        })
    }

    pub fn ack_of_taken(self) -> Bytes {
        self.packet(ACK, |data| data.put_u16(u16::from(TAKEN_WANTING_ACK) << 11))
    }

    pub fn connect(self, connection: &Connection) -> Bytes {
        let Connection { inviter, inviter_name, session, group_name, group, kind, overrides } = connection;
        let items = [(URI_ITEM, inviter), (NAME_ITEM, inviter_name), (URI_ITEM, session)];
        let items = items.into_iter().chain([(NAME_ITEM, group_name), (URI_ITEM, group)]);
        self.packet(CONNECT, |data| {
            data.put_u16(
                (0..).zip(items.clone()).map(|(at, (_, value))| u16::from(value.is_some()) << (15 - at)).sum(),
            );
            data.put_u8(match kind {
                None => 0,
                Some(SessionType::OneToOne) => 1,
                Some(SessionType::AdHoc) => 2,
                Some(SessionType::PreArranged) => 3,
                Some(SessionType::Chat) => 4,
            });
            data.put_u8(u8::from(*overrides) << 7);
            items.for_each(|(code, value)| value.iter().for_each(|value| put_item(data, code, value)));
        })
    }

    pub fn disconnect(self) -> Bytes {
        self.packet(DISCONNECT, |_| {})
    }

    fn packet(self, subtype: u8, write_data: impl FnOnce(&mut Vec<u8>)) -> Bytes {
        let mut packet = [&[0x80 | subtype, APP, 0, 0][..], &self.0.to_be_bytes(), NAME].concat();
        write_data(&mut packet);
        pad(&mut packet);
        let words = (packet.len() / 4 - 1) as u16;
        packet[2..4].copy_from_slice(&words.to_be_bytes());
        packet.into()
    }
}

/// A value that is too long is cut between two letters.
fn put_item(data: &mut Vec<u8>, code: u8, value: &[u8]) {
    let is_boundary = |&len: &u8| value.get(usize::from(len)).is_none_or(|next| next & 0xc0 != 0x80);
    let len = (0..=u8::try_from(value.len()).unwrap_or(u8::MAX)).rev().find(is_boundary).unwrap_or(0);
    data.put_slice(&[code, len]);
    data.put_slice(&value[..len.into()]);
}

fn pad(packet: &mut Vec<u8>) {
    packet.resize(packet.len().next_multiple_of(4), 0);
}

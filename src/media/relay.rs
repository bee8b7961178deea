//! A Participating Function's part: which packets cross between its client and the Controlling Function, and how.

use bytes::Bytes;

use super::ears::Activity;
use super::packet::tbcp::{self, Message, Talker};
use super::path::{Content, Packet};
use crate::sip::Address;
use crate::stack::Id;

/// The near side of the client's leg.
pub struct Relay {
    /// The leg toward the Controlling Function.
    pub focus: Id,
    /// An inviter who asked for privacy, and whom another server's Controlling Function may name all the same.
    pub hidden: Option<Box<[u8]>>,
    /// The client, if it has Simultaneous PoC Sessions.
    pub ear: Option<u64>,
    pub activity: Activity,
    pub is_heard: bool,
    /// Until the client has accepted a Connect, the Controlling Function is not told that it listens.
    pub is_held_back: bool,
}

/// What becomes of a packet.
pub enum Crossing {
    Passes,
    Stops,
    Replaced(Bytes),
}

impl Relay {
    pub fn new(focus: Id, hidden: Option<Box<[u8]>>) -> Self {
        Relay { focus, hidden, ear: None, activity: Activity::Quiet, is_heard: true, is_held_back: false }
    }

    /// A client cannot speak for the floor.
    pub fn lets_up(message: Option<Message<'_>>) -> bool {
        matches!(
            message,
            Some(
                Message::Request { .. }
                    | Message::Release { .. }
                    | Message::QueueStatusRequest
                    | Message::Ack { .. }
                    | Message::Unknown
            )
        )
    }

    /// For a packet on its way to the client. It notes who has the floor.
    pub fn down(&mut self, packet: Packet<'_>) -> Crossing {
        match packet.content {
            // The Taken may have been lost.
            Content::Rtp(_) if self.activity == Activity::Quiet => self.activity = Activity::Listening,
            Content::Rtp(_) | Content::Report => {}
            Content::Floor => return self.on_message(packet.bytes),
            Content::PrivateTaken => {
                self.activity = Activity::Listening;
                let hiding = tbcp::packets(packet.bytes).nth(1);
                return hiding.map_or(Crossing::Stops, |hiding| Crossing::Replaced(Bytes::copy_from_slice(hiding)));
            }
        }
        Crossing::Passes
    }

    fn on_message(&mut self, bytes: &[u8]) -> Crossing {
        match Message::parse(bytes) {
            Some(Message::Granted) => self.activity = Activity::Talking,
            Some(Message::Idle) => self.activity = Activity::Quiet,
            Some(Message::Taken { talker, participants, wants_ack }) => {
                self.activity = Activity::Listening;
                if self.hides(talker.uri) {
                    let talker = Talker { uri: b"sip:anonymous@anonymous.invalid", name: Some(b"Anonymous"), ..talker };
                    return Crossing::Replaced(tbcp::Sender::of(bytes).taken(talker, participants, wants_ack));
                }
            }
            Some(Message::Verdict | Message::Unknown) => {}
            _ => return Crossing::Stops,
        }
        Crossing::Passes
    }

    fn hides(&self, uri: &[u8]) -> bool {
        self.hidden
            .as_deref()
            .is_some_and(|hidden| Address::parse(uri).is_some_and(|talker| talker.as_bytes() == hidden))
    }
}

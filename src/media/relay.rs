//! A Participating Function's part: which packets cross between its client and the Controlling Function, and how.

use bytes::Bytes;

use super::ears::Activity;
use super::packet::tbcp::{self, Message, Talker};
use super::path::{Content, Outbox, Packet, Reach, Signal, Sink};
use crate::rules::sdp::Channels;
use crate::sip::Address;
use crate::stack::{Id, Token};

/// Ten seconds of voice, which is longer than a Connect is tried.
const MAX_HELD_PACKETS: usize = 512;

/// What may cross a relay.
#[derive(Clone, Copy)]
pub struct Passage {
    /// A Pre-established Session may have streams that the PoC Session over it has not.
    pub channels: Channels,
    /// Nothing, until the client has accepted a Connect.
    pub awaits_ack: bool,
}

impl Passage {
    pub const OPEN: Passage = Passage { channels: Channels::ALL, awaits_ack: false };
}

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
    pub channels: Channels,
    /// Until the client accepts a Connect: what another server's Controlling Function has sent. Ours keeps it itself.
    pub held: Option<Vec<Signal>>,
}

/// What becomes of a packet.
pub enum Crossing {
    Passes,
    Stops,
    Replaced(Bytes),
}

impl Relay {
    pub fn new(focus: Id, hidden: Option<Box<[u8]>>, Passage { channels, awaits_ack }: Passage) -> Self {
        let held = awaits_ack.then(Vec::new);
        Relay { focus, hidden, ear: None, activity: Activity::Quiet, is_heard: true, channels, held }
    }

    /// The way that our own Controlling Function takes to the `client`. `own` is the leg that leads through this relay.
    pub fn way_down(&self, client: &Reach, own: Token) -> Option<Reach> {
        let needs_the_floor = self.ear.is_some() || self.hidden.is_some() || self.channels != Channels::ALL;
        let floor = match &client.floor {
            straight @ Sink::Wire(_) if !needs_the_floor => straight.clone(),
            _ => Sink::Leg(own),
        };
        let voice = if self.is_heard { client.voice.only(self.channels) } else { Sink::Deaf };
        self.held.is_none().then_some(Reach { floor, voice })
    }

    /// Whether `packet`, which is for the client, must wait for its Ack.
    pub fn holds(&mut self, out: &mut Outbox, Packet { channel, content, bytes }: Packet<'_>) -> bool {
        let Some(held) = &mut self.held else { return false };
        held.extend((held.len() < MAX_HELD_PACKETS).then(|| Signal::Packet(channel, content, out.copy(bytes))));
        true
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
            _ if !self.channels.has(packet.channel) => return Crossing::Stops,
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

//! A PoC Box's part: it cuts what it hears into bursts, for the host to store.

use bytes::Bytes;

use super::allowance::Allowance;
use super::packet::Rtp;
use super::packet::tbcp::{self, Message, UNKNOWN_SSRC};
use super::path::{Content, Outbox, Packet, Reach};
use crate::config::{Config, Millis};
use crate::rules::poc_box::Encoding;
use crate::rules::sdp::Codec;
use crate::stack::Id;

/// What a box wants done with a session's sound.
#[derive(Clone, Debug)]
pub enum Take {
    /// A new burst starts, and any other has ended.
    Burst(Box<Burst>),
    /// An RTP packet of that burst.
    Voice(Bytes),
    Pause,
    /// The session has ended.
    End,
}

#[derive(Clone, Debug)]
pub struct Burst {
    pub encoding: Encoding,
    /// Seconds since 1970.
    pub date: i64,
    /// The address and the Nick Name that floor control gave, if it did.
    pub talker: Option<Vec<u8>>,
    pub name: Option<Vec<u8>>,
}

pub struct Recorder {
    session: Id,
    sender: tbcp::Sender,
    /// The last Taken, until the floor is idle.
    talker: Option<(u32, Vec<u8>, Option<Vec<u8>>)>,
    /// The source and the codec of the burst that is being recorded.
    recording: Option<(u32, Codec)>,
    /// Bursts that start in the middle of another. Each costs two files.
    interruptions: Allowance<1>,
}

/// Where a recorder works.
pub struct Studio<'a> {
    pub config: &'a Config,
    pub now: Millis,
    pub date: i64,
    pub out: &'a mut Outbox,
    pub takes: &'a mut Vec<(Id, Take)>,
}

impl Recorder {
    pub fn new(session: Id, ssrc: u32) -> Self {
        Recorder {
            session,
            sender: tbcp::Sender(ssrc),
            talker: None,
            recording: None,
            interruptions: Allowance::default(),
        }
    }

    pub fn receive(&mut self, studio: Studio<'_>, reach: Option<&Reach>, packet: Packet<'_>) {
        match (packet.content, Message::parse(packet.bytes).filter(|_| packet.content == Content::Floor)) {
            (Content::Rtp(codec), _) => _ = self.record(studio, codec, packet.bytes),
            (_, Some(Message::Taken { talker, wants_ack, .. })) => {
                if self.talker.as_ref().is_none_or(|(_, uri, _)| uri != talker.uri) {
                    self.pause(studio.takes);
                }
                self.talker = Some((talker.ssrc, talker.uri.to_vec(), talker.name.map(<[u8]>::to_vec)));
                if let Some(reach) = reach.filter(|_| wants_ack) {
                    studio.out.send(&reach.floor, Packet::floor(&self.sender.ack_of_taken()));
                }
            }
            (_, Some(Message::Idle)) => {
                self.talker = None;
                self.pause(studio.takes);
            }
            _ => {}
        }
    }

    fn record(&mut self, studio: Studio<'_>, codec: Codec, bytes: &[u8]) -> Option<()> {
        let (Codec::Listed { rank, is_octet_aligned }, ssrc) = (codec, Rtp::parse(bytes)?.ssrc) else { return None };
        if self.recording != Some((ssrc, codec)) {
            let encoding = Encoding::named(studio.config.media.codecs.get(usize::from(rank))?, is_octet_aligned)?;
            // A new source in the middle of a burst is another talker, whose Taken was lost.
            let is_first = self.recording.is_none();
            (is_first || self.interruptions.take_one(studio.now)).then_some(())?;
            self.recording = Some((ssrc, codec));
            let named = self.talker.clone().filter(|&(own, ..)| is_first || (own == ssrc && own != UNKNOWN_SSRC));
            let (talker, name) = named.map(|(_, uri, name)| (uri, name)).unzip();
            let burst = Burst { encoding, date: studio.date, talker, name: name.flatten() };
            studio.takes.push((self.session, Take::Burst(Box::new(burst))));
        }
        studio.takes.push((self.session, Take::Voice(studio.out.copy(bytes))));
        Some(())
    }

    fn pause(&mut self, takes: &mut Vec<(Id, Take)>) {
        takes.extend(self.recording.take().map(|_| (self.session, Take::Pause)));
    }
}

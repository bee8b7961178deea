//! Putting TCP segments in order, and cutting them into SIP messages.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::Duration;

use etherparse::TcpSlice;
use talkburst::command::{Captured, Frame, Framer};
use talkburst::{Parser, Transport};

use super::pasted::is_start_line;

/// By then TCP would have filled a gap, so it is the capture that has lost those bytes.
const GAP_PATIENCE: Duration = Duration::from_secs(5);
const MAX_EARLY_SEGMENTS: usize = 4096;

type Ends = (SocketAddr, SocketAddr);

/// One direction of a connection.
#[derive(Default)]
struct Stream {
    /// The sequence number of the byte at offset zero.
    base: u32,
    next: u64,
    /// By their offsets.
    early: BTreeMap<u64, (Duration, Vec<u8>)>,
    /// None until a segment starts a message.
    framer: Option<Framer>,
    last_time: Duration,
}

#[derive(Default)]
pub struct Streams {
    all: HashMap<Ends, Stream>,
    parser: Parser,
    gaps: usize,
}

pub fn looks_like_sip(bytes: &[u8]) -> bool {
    is_start_line(bytes.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default())
}

impl Streams {
    pub fn add(&mut self, ends: Ends, time: Duration, segment: &TcpSlice<'_>, messages: &mut Vec<Captured>) {
        let (sequence, payload) = (segment.sequence_number().wrapping_add(segment.syn().into()), segment.payload());
        let is_new = self
            .all
            .get(&ends)
            .map_or(segment.syn() || looks_like_sip(payload), |old| segment.syn() && old.base != sequence);
        if is_new {
            self.deliver(ends, Duration::MAX, messages);
            self.all.insert(ends, Stream { base: sequence, framer: Some(Framer::default()), ..Stream::default() });
        }
        let Some(stream) = self.all.get_mut(&ends).filter(|_| !payload.is_empty()) else { return };
        let ahead = sequence.wrapping_sub(stream.base.wrapping_add(stream.next as u32)).cast_signed();
        if let Some(offset) = stream.next.checked_add_signed(ahead.into())
            && stream.early.get(&offset).is_none_or(|(_, known)| known.len() < payload.len())
        {
            stream.early.insert(offset, (time, payload.to_vec()));
        }
        self.deliver(ends, time, messages);
    }

    /// Returns how many gaps there were in SIP.
    pub fn finish(&mut self, messages: &mut Vec<Captured>) -> usize {
        let mut all: Vec<Ends> = self.all.keys().copied().collect();
        all.sort();
        all.into_iter().for_each(|ends| self.deliver(ends, Duration::MAX, messages));
        self.gaps
    }

    /// Takes the segments whose turn it is by `now`.
    fn deliver(&mut self, ends @ (from, to): Ends, now: Duration, messages: &mut Vec<Captured>) {
        let Some(stream) = self.all.get_mut(&ends) else { return };
        while let Some((&offset, &(time, _))) = stream.early.first_key_value() {
            if offset > stream.next {
                if now.saturating_sub(time) < GAP_PATIENCE && stream.early.len() < MAX_EARLY_SEGMENTS {
                    return;
                }
                self.gaps += usize::from(stream.framer.take().is_some());
                stream.next = offset;
            }
            let (_, bytes) = stream.early.remove(&offset).unwrap_or_default();
            let new = bytes.get((stream.next - offset) as usize..).unwrap_or_default();
            (stream.next, stream.last_time) = (stream.next + new.len() as u64, stream.last_time.max(time));
            let time = stream.last_time;
            stream.cut(new, &mut self.parser, |bytes| {
                messages.push(Captured { time, from, to, transport: Transport::Tcp, bytes })
            });
        }
    }
}

impl Stream {
    fn cut(&mut self, bytes: &[u8], parser: &mut Parser, mut found: impl FnMut(Vec<u8>)) {
        let Some(mut framer) = self.framer.take().or_else(|| looks_like_sip(bytes).then(Framer::default)) else {
            return;
        };
        framer.push(bytes);
        while let Some(frame) = framer.next(parser) {
            match frame {
                Frame::Ping => {}
                Frame::Message(message) if looks_like_sip(message) => found(message.to_vec()),
                Frame::Message(head) | Frame::Lost(head) => {
                    looks_like_sip(head).then(|| found(head.to_vec()));
                    return;
                }
            }
        }
        self.framer = Some(framer);
    }
}

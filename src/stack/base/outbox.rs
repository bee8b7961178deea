//! The messages that wait to be sent.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::Bytes;

use super::flow::{ConnectionId, Flow, Link};

/// A usual message counts as one in a backlog and a large one as more, so that the limits bound its bytes too.
pub fn weight_of(message: &[u8]) -> usize {
    1 + message.len() / 4096
}

/// Messages for the sockets, back to back in one buffer that is reused.
#[derive(Default)]
pub struct Packets {
    bytes: Vec<u8>,
    index: Vec<(Link, Range<usize>)>,
}

impl Packets {
    /// Each message with its path, in order.
    pub fn iter(&self) -> impl Iterator<Item = (Link, &[u8])> {
        self.index.iter().map(|(link, range)| (*link, &self.bytes[range.clone()]))
    }

    pub(crate) fn get(&self, place: usize) -> Option<(Link, &[u8])> {
        self.index.get(place).map(|(link, range)| (*link, &self.bytes[range.clone()]))
    }

    pub(crate) fn len(&self) -> usize {
        self.index.len()
    }

    pub(crate) fn weight(&self) -> usize {
        self.iter().map(|(_, message)| weight_of(message)).sum()
    }

    pub(crate) fn push(&mut self, link: Link, message: &[u8]) {
        self.index.push((link, self.bytes.len()..self.bytes.len() + message.len()));
        self.bytes.extend_from_slice(message);
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.index.clear();
    }
}

#[derive(Default)]
pub struct Outbox {
    pub packets: Packets,
    pub inside: VecDeque<Bytes>,
    /// Connections that one more registration relies on, or one fewer.
    pub reliances: Vec<(ConnectionId, bool)>,
}

impl Outbox {
    pub fn send(&mut self, flow: Flow, message: &[u8]) {
        self.write(flow, |out| out.extend_from_slice(message));
    }

    pub fn rely_on(&mut self, flow: Flow, is_relied_on: bool) {
        self.reliances
            .extend(flow.link().and_then(|link| link.connection).map(|connection| (connection, is_relied_on)));
    }

    /// Sends what `write` appends, if anything, and returns it.
    #[inline]
    pub fn write(&mut self, flow: Flow, write: impl FnOnce(&mut Vec<u8>)) -> &[u8] {
        let Packets { bytes, index } = &mut self.packets;
        let start = bytes.len();
        write(bytes);
        match flow {
            _ if bytes.len() == start => &[],
            Flow::Outside(link) => {
                index.push((link, start..bytes.len()));
                &bytes[start..]
            }
            Flow::Inside => {
                self.inside.push_back(Bytes::copy_from_slice(&bytes[start..]));
                bytes.truncate(start);
                self.inside.back().map_or(&[], |message| message)
            }
        }
    }
}

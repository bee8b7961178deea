//! The messages that wait to be written to one stream.

use std::collections::VecDeque;

use bytes::{Bytes, BytesMut};

/// After a burst, a buffer larger than this is let go.
const KEPT_CAPACITY: usize = 64 << 10;

#[derive(Default)]
pub struct Output {
    /// Whole messages, of which `written` bytes have gone.
    batch: Bytes,
    written: usize,
    waiting: BytesMut,
    /// The length of each message that is not written whole, and how much of the first has gone.
    lengths: VecDeque<usize>,
    partial: usize,
}

impl Output {
    pub fn is_empty(&self) -> bool {
        self.lengths.is_empty()
    }

    /// With what is kept about each message, which for a pong is more than the message.
    pub fn waiting_bytes(&self) -> usize {
        self.waiting.len() + self.lengths.len() * size_of::<usize>()
    }

    pub fn push(&mut self, message: &[u8]) {
        self.waiting.extend_from_slice(message);
        self.lengths.push_back(message.len());
    }

    /// The bytes to write next. They stay valid while the result lives, even if the connection goes.
    pub fn next_bytes(&mut self) -> Option<Bytes> {
        if self.written == self.batch.len() {
            (self.batch, self.written) = (self.waiting.split().freeze(), 0);
        }
        Some(self.batch.slice(self.written..)).filter(|bytes| !bytes.is_empty())
    }

    pub fn advance(&mut self, len: usize) {
        (self.written, self.partial) = (self.written + len, self.partial + len);
        while let Some(whole) = self.lengths.pop_front_if(|whole| *whole <= self.partial) {
            self.partial -= whole;
        }
        if self.is_empty() && self.batch.len() > KEPT_CAPACITY {
            *self = Output::default();
        }
    }

    /// Shows `visit` every message that was not written whole.
    pub fn for_each_unwritten(self, mut visit: impl FnMut(&[u8])) {
        let (mut batch, mut waiting) = (&self.batch[self.written - self.partial..], &self.waiting[..]);
        self.lengths
            .iter()
            .filter_map(|&len| batch.split_off(..len).or_else(|| waiting.split_off(..len)))
            .for_each(&mut visit);
    }
}

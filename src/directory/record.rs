//! The bytes in which state is saved: numbers in little-endian order, and texts after their length.

use crate::config::{Millis, SECOND};

/// One moment on both clocks. The monotonic one does not outlast a restart, so a record has dates.
#[derive(Clone, Copy)]
pub struct Clock {
    pub now: Millis,
    /// Seconds since 1970.
    pub date: i64,
}

impl Clock {
    /// Rounded up twice, since `date` has been rounded down.
    pub fn date_of(self, time: Millis) -> i64 {
        self.date.saturating_add_unsigned(time.saturating_sub(self.now).div_ceil(SECOND) + 1)
    }

    fn time_of(self, date: i64) -> Millis {
        self.now + date.saturating_sub(self.date).clamp(0, u32::MAX.into()) as Millis * SECOND
    }
}

pub struct RecordWriter {
    pub clock: Clock,
    pub bytes: Vec<u8>,
    /// The last of its dates, after which nothing in it counts.
    pub until: i64,
}

impl RecordWriter {
    pub fn new(clock: Clock) -> Self {
        RecordWriter { clock, bytes: Vec::new(), until: 0 }
    }

    pub fn number(&mut self, number: impl Into<u64>) -> &mut Self {
        self.bytes.extend(number.into().to_le_bytes());
        self
    }

    pub fn text(&mut self, text: &[u8]) -> &mut Self {
        self.number(text.len() as u64).bytes.extend(text);
        self
    }

    pub fn expiry(&mut self, time: Millis) -> &mut Self {
        let date = self.clock.date_of(time);
        self.until = self.until.max(date);
        self.number(date.cast_unsigned())
    }
}

/// Each of its methods gives none if the record is damaged.
pub struct RecordReader<'a> {
    pub clock: Clock,
    pub rest: &'a [u8],
}

impl<'a> RecordReader<'a> {
    pub fn number<N: TryFrom<u64>>(&mut self) -> Option<N> {
        u64::from_le_bytes(self.rest.split_off(..8)?.try_into().ok()?).try_into().ok()
    }

    pub fn flag(&mut self) -> Option<bool> {
        self.number::<u8>().map(|number| number != 0)
    }

    pub fn text(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?;
        self.rest.split_off(..len)
    }

    pub fn expiry(&mut self) -> Option<Millis> {
        self.number::<u64>().map(|date| self.clock.time_of(date.cast_signed()))
    }

    /// The items that fill the rest, of which there may be `max`.
    pub fn items<T>(&mut self, max: usize, mut read: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let items = std::iter::from_fn(|| (!self.rest.is_empty()).then(|| read(self))).take(max).collect();
        Some(items).filter(|_| self.rest.is_empty())?
    }
}

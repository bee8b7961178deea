//! A bounded map that forgets without a timer for each entry.

use crate::config::Millis;
use crate::stack::KeyedMap;

/// Under extreme load a generation ends early, which bounds the memory.
const MAX_ENTRIES: usize = 1 << 20;

/// An entry lasts between one and two times `SPAN`.
#[derive(Default)]
pub struct Generations<V, const SPAN: Millis> {
    current: KeyedMap<V>,
    previous: KeyedMap<V>,
    current_until: Millis,
}

impl<V: Copy, const SPAN: Millis> Generations<V, SPAN> {
    pub fn remember(&mut self, now: Millis, key: u64, value: V) {
        if self.next_deadline().is_none() || self.current.len() == MAX_ENTRIES {
            self.begin_generation(now);
        }
        self.current.insert(key, value);
    }

    pub fn get(&self, key: u64) -> Option<V> {
        self.current.get(&key).or_else(|| self.previous.get(&key)).copied()
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        (!self.current.is_empty() || !self.previous.is_empty()).then_some(self.current_until)
    }

    pub fn expire(&mut self, now: Millis) {
        if self.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.begin_generation(now);
        }
    }

    fn begin_generation(&mut self, now: Millis) {
        (self.previous, self.current_until) = (std::mem::take(&mut self.current), now + SPAN);
    }
}

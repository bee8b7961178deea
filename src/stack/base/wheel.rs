//! A hierarchical timer wheel with one timer for each slot of a table. Setting or clearing one is O(1).

use crate::config::Millis;

const BITS: u32 = 6;
const WIDTH: usize = 1 << BITS;
/// Enough for every value of [`Millis`], so the wheel never wraps.
const LEVELS: usize = Millis::BITS.div_ceil(BITS) as usize;
/// The bucket of the timers that are due.
const DUE: usize = LEVELS * WIDTH;
const NIL: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Timer {
    deadline: Millis,
    previous: u32,
    next: u32,
    bucket: Option<u16>,
}

pub struct Wheel {
    timers: Vec<Timer>,
    heads: Box<[u32; DUE + 1]>,
    /// A bit for each bucket that holds a timer.
    occupied: [u64; LEVELS + 1],
    /// A timer's level is that of the highest digit in which its deadline differs from this.
    elapsed: Millis,
}

impl Wheel {
    pub fn new() -> Self {
        Wheel { timers: Vec::new(), heads: Box::new([NIL; DUE + 1]), occupied: [0; LEVELS + 1], elapsed: 0 }
    }

    pub fn set(&mut self, slot: u32, deadline: Option<Millis>) {
        if self.timers.len() <= slot as usize {
            self.timers.resize(slot as usize + 1, Timer { deadline: 0, previous: NIL, next: NIL, bucket: None });
        }
        let Timer { bucket, deadline: old, .. } = self.timers[slot as usize];
        if bucket.map(|_| old) == deadline {
            return;
        }
        self.unlink(slot);
        if let Some(deadline) = deadline {
            self.link(slot, deadline);
        }
    }

    /// No timer is due before this. One far ahead makes it early, since its bucket must first be spread out.
    pub fn next_deadline(&self) -> Option<Millis> {
        if self.heads[DUE] != NIL { Some(self.elapsed) } else { self.next_bucket().map(|(_, start)| start) }
    }

    /// Clears and returns a slot whose deadline has come.
    pub fn pop(&mut self, now: Millis) -> Option<u32> {
        while self.heads[DUE] == NIL {
            let Some((bucket, start)) = self.next_bucket().filter(|(_, start)| *start <= now) else {
                self.elapsed = self.elapsed.max(now);
                return None;
            };
            self.elapsed = start;
            self.occupied[bucket / WIDTH] &= !(1 << (bucket % WIDTH));
            let mut slot = std::mem::replace(&mut self.heads[bucket], NIL);
            while slot != NIL {
                let Timer { deadline, next, .. } = self.timers[slot as usize];
                self.link(slot, deadline);
                slot = next;
            }
        }
        let slot = self.heads[DUE];
        self.unlink(slot);
        Some(slot)
    }

    fn next_bucket(&self) -> Option<(usize, Millis)> {
        let level = self.occupied[..LEVELS].iter().position(|&buckets| buckets != 0)?;
        let (digit, shift) = (self.occupied[level].trailing_zeros(), level as u32 * BITS);
        let higher_digits = self.elapsed & Millis::MAX.unbounded_shl(shift + BITS);
        Some((level * WIDTH + digit as usize, higher_digits | Millis::from(digit) << shift))
    }

    fn link(&mut self, slot: u32, deadline: Millis) {
        let bucket = if deadline <= self.elapsed {
            DUE
        } else {
            let level = (deadline ^ self.elapsed).ilog2() / BITS;
            level as usize * WIDTH + (deadline >> (level * BITS)) as usize % WIDTH
        };
        let next = std::mem::replace(&mut self.heads[bucket], slot);
        if next != NIL {
            self.timers[next as usize].previous = slot;
        }
        self.timers[slot as usize] = Timer { deadline, previous: NIL, next, bucket: Some(bucket as u16) };
        self.occupied[bucket / WIDTH] |= 1 << (bucket % WIDTH);
    }

    fn unlink(&mut self, slot: u32) {
        let Some(bucket) = self.timers[slot as usize].bucket.take().map(usize::from) else { return };
        let Timer { previous, next, .. } = self.timers[slot as usize];
        if next != NIL {
            self.timers[next as usize].previous = previous;
        }
        if previous != NIL {
            self.timers[previous as usize].next = next;
        } else {
            self.heads[bucket] = next;
            self.occupied[bucket / WIDTH] &= !(u64::from(next == NIL) << (bucket % WIDTH));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::super::keyed::Random;
    use super::*;

    #[test]
    fn timers_fire_exactly_when_a_sorted_map_says() {
        let mut random = Random::new(7, 0);
        let (mut wheel, mut model, mut now) = (Wheel::new(), BTreeMap::new(), (1 << 36) - 100_000);
        for _ in 0..20_000 {
            let (slot, reach) = (random.below(200) as u32, 1 << random.below(24));
            let deadline = (random.below(8) > 0).then(|| now + random.below(reach));
            wheel.set(slot, deadline);
            model.remove(&slot);
            model.extend(deadline.map(|deadline| (slot, deadline)));
            assert!(wheel.next_deadline() <= model.values().min().copied());
            assert_eq!(wheel.next_deadline().is_some(), !model.is_empty());

            now += random.below(reach) / 64;
            let mut fired: Vec<u32> = std::iter::from_fn(|| wheel.pop(now)).collect();
            fired.sort_unstable();
            assert_eq!(
                fired,
                model.extract_if(.., |_, deadline| *deadline <= now).map(|(slot, _)| slot).collect::<Vec<_>>()
            );
        }
    }
}

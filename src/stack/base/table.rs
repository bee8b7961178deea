//! A bounded table whose entries have unguessable ids and one deadline each.

use super::keyed::Random;
use super::wheel::Wheel;
use crate::config::Millis;
use crate::directory::SessionRef;

const MAX_ENTRIES: usize = 1 << 21;
/// What an id's 56-bit number has room for, beside the slot.
const CHECK_BITS: u32 = 56 - MAX_ENTRIES.ilog2();

/// Names one entry. The random check keeps a stale or forged id from finding the slot's next tenant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C, packed(4))]
pub struct Id {
    pub(super) slot: u32,
    pub(super) check: u64,
}

impl Id {
    pub(super) fn number(self) -> u64 {
        u64::from(self.slot) << CHECK_BITS | self.check >> (u64::BITS - CHECK_BITS)
    }
}

impl From<Id> for SessionRef {
    fn from(Id { slot, check }: Id) -> Self {
        SessionRef(slot, check)
    }
}

impl From<SessionRef> for Id {
    fn from(SessionRef(slot, check): SessionRef) -> Self {
        Id { slot, check }
    }
}

pub struct Table<T> {
    slots: Vec<Option<(u64, T)>>,
    free: Vec<u32>,
    wheel: Wheel,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table { slots: Vec::new(), free: Vec::new(), wheel: Wheel::new() }
    }
}

impl<T> Table<T> {
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// The id for the next [`Table::insert`], unless the table is full. An entry can so be built knowing its id.
    pub fn next_id(&self, random: &mut Random) -> Option<Id> {
        let fresh = (self.slots.len() < MAX_ENTRIES).then_some(self.slots.len() as u32);
        Some(Id { slot: self.free.last().copied().or(fresh)?, check: random.draw() })
    }

    pub fn insert(&mut self, id: Id, value: T, deadline: Option<Millis>) {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        debug_assert!(slot == id.slot, "another entry was inserted since `next_id`");
        self.slots[slot as usize] = Some((id.check, value));
        self.wheel.set(slot, deadline);
    }

    pub fn get(&self, Id { slot, check }: Id) -> Option<&T> {
        self.slots.get(slot as usize)?.as_ref().filter(|entry| entry.0 == check).map(|entry| &entry.1)
    }

    pub fn get_mut(&mut self, Id { slot, check }: Id) -> Option<&mut T> {
        self.slots.get_mut(slot as usize)?.as_mut().filter(|entry| entry.0 == check).map(|entry| &mut entry.1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Id, &T)> {
        (0..)
            .zip(&self.slots)
            .filter_map(|(slot, entry)| entry.as_ref().map(|(check, value)| (Id { slot, check: *check }, value)))
    }

    /// The entry that a token with this [`number`](super::Token::number) names.
    pub fn find(&self, number: u64) -> Option<Id> {
        let slot = (number >> CHECK_BITS) as u32 % MAX_ENTRIES as u32;
        let id = Id { slot, check: self.slots.get(slot as usize)?.as_ref()?.0 };
        (id.number() == number << 8 >> 8).then_some(id)
    }

    pub fn remove(&mut self, Id { slot, check }: Id) -> Option<T> {
        let (_, value) = self.slots.get_mut(slot as usize)?.take_if(|entry| entry.0 == check)?;
        self.free.push(slot);
        self.wheel.set(slot, None);
        Some(value)
    }

    pub fn schedule(&mut self, id: Id, deadline: Option<Millis>) {
        if self.get(id).is_some() {
            self.wheel.set(id.slot, deadline);
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.wheel.next_deadline()
    }

    /// An entry whose deadline has come. It has none afterwards.
    pub fn pop_due(&mut self, now: Millis) -> Option<Id> {
        let slot = self.wheel.pop(now)?;
        self.slots[slot as usize].as_ref().map(|&(check, _)| Id { slot, check })
    }
}

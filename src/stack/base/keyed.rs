//! Keyed hashing, so that a peer can neither predict our names nor crowd a table or a shard.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use arrayvec::ArrayVec;
use siphasher::sip::SipHasher13;

#[derive(Clone, Copy)]
pub struct Keyed(SipHasher13);

impl Keyed {
    pub fn new(key: u128) -> Self {
        Keyed(SipHasher13::new_with_key(&key.to_le_bytes()))
    }

    /// Moving a byte from one field to its neighbour changes the hash.
    #[inline]
    pub fn hash<'a>(&self, fields: impl IntoIterator<Item = &'a [u8]>) -> u64 {
        // Each write to the hasher costs as much as forty more bytes would.
        let (mut hasher, mut joined) = (self.0, ArrayVec::<u8, 256>::new());
        for field in fields {
            if joined.remaining_capacity() < field.len() + size_of::<u32>() {
                hasher.write(&joined.take());
                hasher.write(field);
            } else {
                _ = joined.try_extend_from_slice(field);
            }
            _ = joined.try_extend_from_slice(&(field.len() as u32).to_le_bytes());
        }
        hasher.write(&joined);
        hasher.finish()
    }
}

/// Unpredictable numbers that a seed reproduces.
pub struct Random {
    keyed: Keyed,
    counter: u64,
}

impl Random {
    /// Each `stream` of one seed is independent of the others.
    pub fn new(seed: u128, stream: u8) -> Self {
        Random { keyed: Keyed::new(seed), counter: u64::from(stream) << 56 }
    }

    pub fn draw(&mut self) -> u64 {
        self.counter += 1;
        self.keyed.0.hash(&self.counter.to_le_bytes())
    }

    /// An independent source.
    pub fn split(&mut self) -> Random {
        Random::new(u128::from(self.draw()) << 64 | u128::from(self.draw()), 0)
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.draw() % limit
    }
}

/// A map whose keys are keyed hashes already.
pub type KeyedMap<V> = HashMap<u64, V, BuildHasherDefault<AlreadyHashed>>;

#[derive(Default)]
pub struct AlreadyHashed(u64);

impl Hasher for AlreadyHashed {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

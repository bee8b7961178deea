//! A limit on how often something may happen.

use crate::config::{Millis, SECOND};

#[derive(Default)]
pub struct Allowance<const IN_A_SECOND: u16> {
    renewed_at: Millis,
    left: u16,
}

impl<const IN_A_SECOND: u16> Allowance<IN_A_SECOND> {
    /// Takes as many of the `wanted` as this second has left, and returns how many that is.
    pub fn take(&mut self, now: Millis, wanted: usize) -> usize {
        if now >= self.renewed_at {
            (self.renewed_at, self.left) = (now + SECOND, IN_A_SECOND);
        }
        let allowed = wanted.min(self.left.into());
        self.left -= allowed as u16;
        allowed
    }

    pub fn take_one(&mut self, now: Millis) -> bool {
        self.take(now, 1) == 1
    }
}

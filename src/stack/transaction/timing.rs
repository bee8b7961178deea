//! The timer values of RFC 3261 §17, Table 4.

use crate::config::{Millis, SECOND};

pub const T1: Millis = 500;
pub const T2: Millis = 4 * SECOND;
pub const T4: Millis = 5 * SECOND;
/// Timers B, D, F, H, J, L and M.
pub const TIMEOUT: Millis = 64 * T1;
/// How long an INVITE may go without news. It must exceed three minutes (§16.6 step 11).
pub const TIMER_C: Millis = 181 * SECOND;

/// When to send a message again.
#[derive(Clone, Copy)]
pub struct Backoff {
    pub at: Millis,
    interval: u32,
    longest: u32,
}

impl Backoff {
    /// Doubles without limit: Timer A, and reliable provisional responses.
    pub fn unlimited(now: Millis) -> Self {
        Backoff { at: now + T1, interval: T1 as u32, longest: TIMEOUT as u32 }
    }

    /// Doubles up to T2: Timers E and G, and a 2xx.
    pub fn up_to_t2(now: Millis) -> Self {
        Backoff { longest: T2 as u32, ..Backoff::unlimited(now) }
    }

    pub fn advance(&mut self, now: Millis) {
        self.interval = self.longest.min(self.interval * 2);
        self.at = now + Millis::from(self.interval);
    }

    pub fn slow_down(&mut self) {
        self.interval = self.longest;
    }
}

pub fn earliest<const N: usize>(deadlines: [Option<Millis>; N]) -> Option<Millis> {
    deadlines.into_iter().flatten().min()
}

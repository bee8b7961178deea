//! Spreading the requests of one large session over time, so that they flood neither a peer nor the other shards.

use super::context::Context;
use crate::config::{Millis, SECOND};

/// A session of the usual size sends all that it has at once.
const BATCH: u32 = 64;
/// While this many messages wait for other functions and shards, batches come [`SLOWDOWN`] times as far apart.
const LONG_BACKLOG: usize = 512;
const SLOWDOWN: Millis = 16;

#[derive(Default)]
pub struct Pace {
    left: u32,
    pub renews_at: Millis,
}

impl Pace {
    /// Whether one more request may go now.
    pub fn allows(&mut self, cx: &Context) -> bool {
        let wire = &cx.stack.tx.wire;
        if wire.now >= self.renews_at {
            let interval = (Millis::from(BATCH) * SECOND).div_ceil(wire.network.config.controlling.fan_out_rate.into());
            *self = Pace {
                left: BATCH,
                renews_at: wire.now + interval * if cx.backlog < LONG_BACKLOG { 1 } else { SLOWDOWN },
            };
        }
        self.left.checked_sub(1).map(|left| self.left = left).is_some()
    }
}

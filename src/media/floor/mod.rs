//! Who has the floor of one session, and who waits for it. It knows nothing of packets.

mod queue;
mod state;

pub use queue::{Bid, Place};
pub use state::{Clock, Floor, Order};

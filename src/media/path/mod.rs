//! Where packets come from and go: our ports, the peers of outside legs, and the way to other legs.

mod datagrams;
mod endpoint;
mod latch;
mod outbox;
mod ports;
mod sink;

pub use datagrams::{Datagrams, Port};
pub use endpoint::Endpoint;
pub use latch::Origin;
pub use outbox::{Outbox, Signal, Signals};
pub use ports::{Arrival, Ports};
pub use sink::{Content, Packet, Reach, Sink};

//! The Participating PoC Function (7.3).

mod limit;
pub mod originating;
pub mod originating_messages;
pub mod publish;
pub mod terminating;
pub mod terminating_messages;

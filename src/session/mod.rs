//! The PoC state machines. They ask `rules` what to do, and do it through `stack` and `media`.

mod conference;
mod context;
mod dispatch;
mod mark;
mod originating;
mod participation;
mod publish;
mod sessions;
mod start;
mod terminating;

pub use context::Secret;
pub use sessions::Sessions;

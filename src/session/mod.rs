//! The PoC state machines. They ask `rules` what to do, and do it through `stack` and `media`.

mod conference;
mod context;
mod dispatch;
mod invited;
mod mark;
mod next_hop;
mod originating;
mod participation;
mod passing;
mod pre_established;
mod publish;
mod referral;
mod referred;
mod register;
mod sender;
mod sessions;
mod start;
mod terminating;
mod translation;

pub use context::Secret;
pub use sessions::Sessions;

//! The Participating PoC Function (7.3).

mod barring;
pub mod box_routing;
mod circumstances;
pub mod connect;
mod facts;
pub mod in_session;
mod invited_parties;
mod limit;
pub mod message;
pub mod originating;
pub mod originating_messages;
pub mod pre_established;
mod preemption;
pub mod publish;
mod receivers;
pub mod refer;
mod refer_to;
pub mod referred_invite;
mod relay;
pub mod terminating;
pub mod terminating_invite;
pub mod terminating_responses;

pub use facts::Facts;
pub use receivers::{AnswerMode, Attempt, Attempts};
pub use refer_to::{Intent, ReferTo};

//! The PoC state machines. They ask `rules` what to do, and do it through `stack` and `media`.

mod advertisement;
mod b2bua;
mod conference;
mod connecting;
mod context;
mod controlling;
mod dispatch;
mod end;
mod hosting;
mod invited;
mod journal;
mod mark;
mod next_hop;
mod originating;
mod pace;
mod participation;
mod passing;
mod poc_box;
mod pre_established;
mod publish;
mod referral;
mod referred;
mod register;
mod sender;
mod sessions;
mod site;
mod standby_events;
mod start;
mod terminating;
mod translation;

pub use context::Secret;
pub use journal::{Entry as SessionEvent, Milestone, Role};
pub use sessions::Sessions;
pub use site::Site;

//! The standard's procedures as pure functions: a message and facts in, a refusal or what to send out.
//!
//! Each step carries an id such as `7.3.2.2/4`: the subclause, then the step's number. Where a subclause has several
//! lists, the list's name comes first (`7.3.1.4/b2bua.6`). A word in place of a number marks local policy.

pub mod box_tags;
mod content;
pub mod controlling;
mod identity;
pub mod participating;

pub mod poc_box;
pub mod qoe;
mod recording_notice;
pub mod sdp;
mod seal;
pub mod stateless;
mod trace;
mod vocabulary;
mod writer;

pub use content::{Discard, Warned};
pub use identity::{Identity, caller_name};
pub use seal::Seal;
pub use trace::Step;
pub use trace::Trace;
pub use vocabulary::{
    ALREADY_A_FOCUS, IS_FOCUS, Leg, NO_OTHER_MEMBER, NOT_SERVED, RELEASE, SessionType, check_single_values, client_in,
    is_release_1, not_allowed,
};
pub use writer::Writer;

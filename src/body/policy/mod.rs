//! Access policy: the rules of RFC 4745 with OMA's conditions and actions, and the documents that hold them.

mod actions;
mod conditions;
mod document;
mod fault;
mod media_kinds;
mod parties;
mod ruleset;

pub use actions::{Action, Addition, Direction};
pub(super) use conditions::lists_poc;
pub use conditions::{Condition, Occasion};
pub(super) use document::rule_parts;
pub use fault::Fault;
pub use media_kinds::MediaKinds;
pub use parties::{Parties, Pattern};
pub use ruleset::Ruleset;

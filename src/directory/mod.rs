//! Who exists and what they allow: the configured users and groups, and what their clients have published.

mod clients;
mod lookup;
mod served;

pub use clients::{ClientId, Clients, EntityTag};
pub use lookup::{Entry, look_up};
pub use served::{ServedUsers, SessionClaim};

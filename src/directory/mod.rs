//! Who exists and what they allow: the configured users and groups, their policy, and what their clients have published.

mod by_address;
mod clients;
mod lookup;
mod policy;
mod seats;
mod served;

pub use by_address::{ByAddress, Expiring};
pub use clients::{Client, Clients, EntityTag, MAX_CLIENTS};
pub use lookup::{Entry, look_up};
pub use policy::Policy;
pub use seats::{ClientId, Seat, SessionRef, Standby};
pub use served::{ServedUsers, SessionClaim};

//! Who exists and what they allow: the users and groups, their policy, and what their clients have published.

mod by_address;
mod clients;
mod fetched;
mod lookup;
mod policy;
mod record;
mod seats;
mod served;

pub use by_address::{ByAddress, Expiring};
pub use clients::{Client, Clients, EntityTag, MAX_CLIENTS};
pub use fetched::{Fetched, Scope};
pub use lookup::{Directory, Entry};
pub use policy::Policy;
pub use record::{Clock, RecordReader, RecordWriter};
pub use seats::{ClientId, Seat, SessionRef, Standby};
pub use served::{ServedUsers, SessionClaim};

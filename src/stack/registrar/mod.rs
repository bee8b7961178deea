//! A registrar and location service (RFC 3261 §10.3), and the nonces of its challenges (§22).

mod binding;

mod location;
mod nonce;
mod register;

pub use binding::Bindings;
pub use location::Location;
pub use nonce::{NonceUse, Replays, challenge};
pub use register::{Registration, address_of_record};

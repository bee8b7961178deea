//! A registrar and location service (RFC 3261 §10.3), and digest authentication (§22).

mod binding;
mod digest;
mod location;
mod nonce;
mod register;

pub use digest::Credentials;
pub use location::Location;
pub use nonce::{NonceUse, Replays, challenge};
pub use register::{Registration, address_of_record};

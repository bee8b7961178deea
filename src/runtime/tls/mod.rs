//! SIP over TLS, by rustls.

mod keys;
mod tunnel;

pub use keys::TlsKeys;
pub use tunnel::Tunnel;

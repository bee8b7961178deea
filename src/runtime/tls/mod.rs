//! SIP over TLS, by rustls.

mod keys;
mod tunnel;

pub use keys::{TlsKeys, authority_certificates, provider};
pub use tunnel::Tunnel;

//! Between the engine's bytes and an operator's text.

use crate::sip::Address;

/// Bytes that are not UTF-8 become U+FFFD.
pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

pub fn session_id(number: u64) -> String {
    format!("{number:016x}")
}

/// It may leave out `sip:`.
pub fn address_in(text: &str) -> Result<Address, String> {
    let address = Address::parse_whole(text).or_else(|| Address::parse_whole(&format!("sip:{text}")));
    address.ok_or_else(|| format!("expected an address such as sip:alice@example.com, found {text:?}"))
}

//! The input is a datagram, and also a stream.
#![no_main]

#[path = "../../tests/support/invariants.rs"]
#[allow(dead_code)]
mod invariants;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    invariants::parser(data);
    invariants::framer(data, 1 + data.len() % 61);
});

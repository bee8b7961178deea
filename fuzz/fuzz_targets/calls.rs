//! Whole calls among simulated clients and shards. The input is the choices of `tests/simulation.rs`, a byte each; and
//! after a 0xff, lines that tamper with the clients' messages.
#![no_main]

#[path = "../../tests/support/sip.rs"]
#[allow(dead_code)]
mod sip;
#[path = "../../tests/support/world/mod.rs"]
#[allow(dead_code)]
mod world;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut pieces = data.splitn(2, |&byte| byte == 0xff);
    let (choices, text) = (pieces.next().unwrap(), String::from_utf8_lossy(pieces.next().unwrap_or_default()));
    let lines = text.lines().filter(|line| !line.contains('\r')).take(8).collect();
    world::run(world::Dice::Scripted(choices, lines), 12);
});

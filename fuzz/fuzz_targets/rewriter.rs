//! The input is a message, and what follows its body is the script of edits.
#![no_main]

#[path = "../../tests/support/invariants.rs"]
#[allow(dead_code)]
mod invariants;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let message_len = talkburst::Parser::new().parse(data).map_or(0, |message| message.as_bytes().len());
    invariants::rewriter(data, &data[message_len..]);
});

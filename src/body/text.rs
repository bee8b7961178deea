//! Decoding a document that a person may have saved in any encoding.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The text, and whether any of it was not in its encoding. A byte order mark counts first, then the zeros of UTF-16, then
/// the `declared` name.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&[u8]>) -> (Cow<'a, str>, bool) {
    let encoding = match bytes {
        [1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, ..] => UTF_16BE,
        // The declaration was readable as ASCII, so it is not really UTF-16.
        _ => declared.and_then(encoding_named).map_or(UTF_8, Encoding::output_encoding),
    };
    let (text, _, had_errors) = encoding.decode(bytes);
    (text, had_errors)
}

/// Editors write `latin-1` for the label `latin1`.
fn encoding_named(name: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_label(name)
        .or_else(|| Encoding::for_label(&name.iter().copied().filter(|&byte| byte != b'-').collect::<Vec<_>>()))
}

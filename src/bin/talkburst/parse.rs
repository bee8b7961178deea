//! `talkburst parse`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, anyhow};
use serde_json::{Map, Value, json};
use talkburst::{Message, Parser};

use crate::input;

pub fn run(file: &Path) -> Result<()> {
    let input = input::read(input::open(file)?, input::MAX_MESSAGE_BYTES, file)?;
    let mut parser = Parser::new();
    let message =
        parser.parse(&input).map_err(|error| anyhow!("{}: {error}{}", file.display(), hint(&input, error.offset())))?;
    Ok(writeln!(io::stdout(), "{}", to_json(message))?)
}

/// What an editor may have done to the file.
fn hint(input: &[u8], offset: usize) -> &'static str {
    match input {
        [] => " (the input is empty)",
        [0xef, 0xbb, 0xbf, ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
            " (the file starts with a byte order mark; SIP is UTF-8 without one)"
        }
        _ if matches!(input.get(offset), Some(b'\r' | b'\n')) && !input.windows(2).any(|pair| pair == b"\r\n") => {
            " (SIP lines end in CR LF)"
        }
        _ => "",
    }
}

fn to_json(message: Message<'_>) -> Value {
    let mut object = Map::new();
    let mut put = |key: &str, value: Value| object.insert(key.to_owned(), value);
    match message.status() {
        Some(status) => put("status", status.into()),
        None => put("method", message.method().map(text).into()).or(put("uri", message.uri().map(text).into())),
    };
    put("call_id", text(message.call_id()).into());
    put("cseq", message.cseq().into());
    put("headers", message.headers().map(|header| json!([text(header.name()), text(header.value())])).collect());
    put("body_length", message.body().len().into());
    object.into()
}

/// A fold reads as one space (RFC 3261 §7.3.1).
fn text(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    text.split("\r\n").map(|line| line.trim_matches([' ', '\t'])).collect::<Vec<_>>().join(" ")
}

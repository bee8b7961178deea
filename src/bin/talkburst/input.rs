//! Reading a file that is named on the command line.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};

/// More than the largest message, so that the parser is the one to say that it is too long.
pub const MAX_MESSAGE_BYTES: u64 = 1 << 20;

/// `-` is standard input.
pub fn open(file: &Path) -> Result<Box<dyn Read>> {
    if file == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(file).with_context(|| unreadable(file))?))
}

/// Up to `limit` bytes of `source`, which is `file`.
pub fn read(source: impl Read, limit: u64, file: &Path) -> Result<Vec<u8>> {
    let mut input = Vec::new();
    source.take(limit).read_to_end(&mut input).with_context(|| unreadable(file))?;
    Ok(input)
}

fn unreadable(file: &Path) -> String {
    format!("{}: cannot be read", file.display())
}

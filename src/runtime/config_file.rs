//! Reading the operator's file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::config::{Config, ConfigError, Remark};

const MAX_BYTES: u64 = 256 << 20;

impl Config {
    /// Reads and validates `file`.
    pub fn load(file: impl AsRef<Path>) -> Result<Config, ConfigError> {
        let (file, mut toml) = (file.as_ref(), Vec::new());
        let fail = |cause| ConfigError(vec![Remark::new(file, None, cause)]);
        let read = File::open(file).and_then(|opened| opened.take(MAX_BYTES + 1).read_to_end(&mut toml));
        if read.map_err(|error| fail(format!("cannot be read: {error}")))? as u64 > MAX_BYTES {
            return Err(fail("larger than 256 MiB".to_owned()));
        }
        Config::parse(&toml, file)
    }
}

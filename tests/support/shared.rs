//! The outside test material, which lives beside the checkout in `../shared`.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of `name`. If it is absent the test skips and says so, except in CI, where it fails.
pub fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name);
    present(&format!("../shared/{name}"), path.exists()).then_some(path)
}

pub fn present(what: &str, is_present: bool) -> bool {
    assert!(is_present || std::env::var_os("CI").is_none(), "{what} is required in CI");
    if !is_present {
        skip(&format!("{what} is absent"));
    }
    is_present
}

/// Writes past the test harness, which would hide the line.
pub fn skip(reason: &str) {
    let line = format!("SKIPPED in {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

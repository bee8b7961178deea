//! One installation for all the tests, and a shell that finds it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::shared::present;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Apart from the build that these tests run from.
pub const BUILDS: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/../embedding");

/// It is installed elsewhere and then moved, since nothing in it may name its prefix.
pub static PREFIX: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = "rm -rf 'installed' staged && DESTDIR=$PWD/staged $ROOT/bindings/install /opt/tb dev && mv staged/opt/tb installed";
    run(Command::new("bash").current_dir(env!("CARGO_TARGET_TMPDIR")), script);
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("installed")
});

pub fn has_tools(tools: &[&str]) -> bool {
    tools.iter().all(|tool| present(tool, Command::new(tool).arg("-v").output().is_ok()))
}

/// Runs `script` in `folder` with `$ROOT` and `$PREFIX`, and returns what it prints.
#[track_caller]
pub fn shell(folder: &Path, script: &str) -> String {
    let mut bash = Command::new("bash");
    bash.current_dir(folder).env("PREFIX", &*PREFIX).env("PKG_CONFIG_PATH", PREFIX.join("lib/pkgconfig"));
    run(&mut bash, script)
}

#[track_caller]
fn run(bash: &mut Command, script: &str) -> String {
    let output = bash
        .env("ROOT", ROOT)
        .env("CARGO_TARGET_DIR", BUILDS)
        .args(["-eo", "pipefail", "-c", script])
        .output()
        .unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{script}\n{out}\n{errors}");
    out
}

//! Timing small work here, and in a C program that has `timing.h`.

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// `work` returns 0 if it has failed.
pub fn least_nanoseconds(mut work: impl FnMut() -> usize) -> f64 {
    let run = |_| {
        let started = Instant::now();
        (0..200).for_each(|_| assert!(black_box(work()) > 0));
        started.elapsed().as_nanos() as f64 / 200.0
    };
    (0..10).map(run).fold(f64::MAX, f64::min)
}

/// Runs `script` in `folder`, with `$ROOT`. Returns each figure that it has reported, with its name.
pub fn figures_of(folder: &Path, script: &str) -> Vec<(String, f64)> {
    let output = Command::new("bash")
        .env("ROOT", env!("CARGO_MANIFEST_DIR"))
        .current_dir(folder)
        .args(["-ec", script])
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    let figures = log.lines().filter_map(|line| line.strip_prefix("figure ")?.split_once(' '));
    figures.map(|(work, time)| (work.to_owned(), time.parse().unwrap())).collect()
}

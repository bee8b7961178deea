//! `talkburst serve`.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, Signal};
use talkburst::{Config, Server};

const HEALTH_CHECK_INTERVAL: Duration = Duration::from_millis(500);

pub fn run(config: Config) -> Result<()> {
    // Blocked before any thread starts, so that only the thread below sees them.
    let signals: SigSet = [Signal::SIGTERM, Signal::SIGINT].into_iter().collect();
    signals.thread_block()?;
    // Each TCP connection takes a descriptor, and the usual soft limit is 1024.
    let _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));

    let server = Server::start(config)?;
    let listeners: Vec<String> = server.listeners().iter().map(ToString::to_string).collect();
    log(format_args!("using {}: {}", server.io(), server.io_reason()));
    log(format_args!("ready: io={} shards={} listen={}", server.io(), server.shards(), listeners.join(",")));

    let (sender, stop_signal) = mpsc::channel();
    thread::spawn(move || sender.send(signals.wait()));
    while server.is_running() && stop_signal.recv_timeout(HEALTH_CHECK_INTERVAL).is_err() {}
    log(format_args!("stopped: {}", server.stop()?));
    Ok(())
}

/// A log that cannot be written is no reason to stop serving.
fn log(line: impl Display) {
    let _ = io::stderr().write_all(format!("talkburst: {line}\n").as_bytes());
}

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
const DRAIN_CHECK_INTERVAL: Duration = Duration::from_millis(10);

pub fn run(config: Config, grace: Duration) -> Result<()> {
    // Blocked before any thread starts, so that only the thread below sees them.
    let signals: SigSet = [Signal::SIGTERM, Signal::SIGINT].into_iter().collect();
    signals.thread_block()?;
    // Each TCP connection takes a descriptor, and the usual soft limit is 1024.
    let _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));

    let server = Server::start_with_log(config, |line| log(line))?;
    let listeners: Vec<String> = server.listeners().iter().map(ToString::to_string).collect();

    log(format_args!("ready: io={} shards={} listen={}", server.io(), server.shards(), listeners.join(",")));

    let (sender, caught) = mpsc::channel();
    thread::spawn(move || while signals.wait().is_ok_and(|signal| sender.send(signal).is_ok()) {});
    let mut is_draining = false;
    while server.is_running() && !server.is_drained() {
        if let Ok(signal) = caught.recv_timeout(if is_draining { DRAIN_CHECK_INTERVAL } else { HEALTH_CHECK_INTERVAL })
        {
            let grace = if signal == Signal::SIGTERM && !is_draining { grace } else { Duration::ZERO };
            server.drain(grace);
            log(format_args!("draining: sessions that are still up in {} s are hung up", grace.as_secs()));
            is_draining = true;
        }
    }
    log(format_args!("stopped: {}", server.stop()?));
    Ok(())
}

/// A log that cannot be written is no reason to stop serving.
fn log(line: impl Display) {
    let _ = io::stderr().write_all(format!("talkburst: {line}\n").as_bytes());
}

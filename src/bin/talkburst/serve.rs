//! `talkburst serve`.

use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, Signal};
use sd_notify::{NotifyState, notify};
use talkburst::{Config, Server};

use crate::log::{Format, Level, Log};

/// `talkburst ctl drain` sends no signal, so this is how soon its end is seen.
const CHECK_INTERVAL: Duration = Duration::from_millis(200);
const DRAIN_CHECK_INTERVAL: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub struct Options {
    /// The configuration, in TOML
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// How long calls may go on after SIGTERM before they are hung up. SIGINT, or a second signal, does not wait
    #[arg(long, value_name = "SECONDS", default_value_t = 20)]
    drain: u32,
    /// Lines of text on standard error, or a JSON object on each line
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// `debug` adds a line for each refusal and each malformed message
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

pub fn run(options: &Options) -> Result<()> {
    // Blocked before any thread starts, so that only the one that waits for them sees them.
    let signals: SigSet = [Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP].into_iter().collect();
    signals.thread_block()?;
    // Each TCP connection takes a descriptor, and the usual soft limit is 1024.
    let _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));

    let (config, (log, writer)) = (Config::load(&options.config)?, Log::start(options.log_format));
    let served =
        Server::start_with_log(config, options.log_level.into(), move |record| log.write(record)).and_then(|server| {
            obey(&server, signals, Duration::from_secs(options.drain.into()));
            server.stop()
        });
    let _ = writer.join();
    Ok(served.map(drop)?)
}

/// Until the server has drained or failed. Outside systemd, `notify` does nothing.
fn obey(server: &Server, signals: SigSet, grace: Duration) {
    let (sender, caught) = mpsc::channel();
    thread::spawn(move || while signals.wait().is_ok_and(|signal| sender.send(signal).is_ok()) {});
    let _ = notify(&[NotifyState::Ready]);
    let mut is_draining = false;
    while server.is_running() && !server.is_drained() {
        match caught.recv_timeout(if is_draining { DRAIN_CHECK_INTERVAL } else { CHECK_INTERVAL }) {
            // The log says how it went.
            Ok(Signal::SIGHUP) => _ = server.reload_file(),
            Ok(signal) => {
                let _ = notify(&[NotifyState::Stopping]);
                server.drain(if signal == Signal::SIGTERM && !is_draining { grace } else { Duration::ZERO });
                is_draining = true;
            }
            Err(_) => {}
        }
    }
}

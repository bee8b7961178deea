//! SIPp as a child process, with a scenario of `examples/sipp`.

use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::served::Running;

pub fn free_port() -> u16 {
    let ports = std::iter::repeat_with(|| UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port());
    ports.into_iter().find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// What the SIPp processes of a test have in common.
#[derive(Clone, Copy)]
pub struct Load<'a> {
    pub calls: usize,
    pub transport: &'a str,
}

pub struct Sipp {
    process: Running,
    directory: TempDir,
    calls: usize,
}

impl Load<'_> {
    /// Starts a scenario that waits for requests at `port`.
    pub fn answer(self, scenario: &str, port: u16) -> Sipp {
        self.start(scenario, port, None)
    }

    /// Runs a scenario toward `server`, and returns the messages that it received.
    pub fn run(self, scenario: &str, server: SocketAddr) -> Vec<Vec<u8>> {
        self.run_from(free_port(), scenario, server)
    }

    pub fn run_from(self, port: u16, scenario: &str, server: SocketAddr) -> Vec<Vec<u8>> {
        self.start(scenario, port, Some(server)).finish()
    }

    /// Arguments for SIPp may follow the scenario's name.
    fn start(self, scenario: &str, port: u16, server: Option<SocketAddr>) -> Sipp {
        let (directory, calls) = (tempfile::tempdir().unwrap(), self.calls);
        let (name, more) = scenario.split_once(' ').unwrap_or((scenario, ""));
        let arguments = format!(
            "-t {}1 -i 127.0.0.1 -bind_local -p {port} -ci 127.0.0.1 -mi 127.0.0.1 -nostdin -m {calls} -r 500 -l 20 \
             -max_socket 100 -timeout 100s -timeout_error -trace_msg -message_file messages -trace_err -error_file errors {more}",
            &self.transport[..1]
        );
        let mut command = Command::new("sipp");
        command.args(server.map(|server| server.to_string())).args(arguments.split_whitespace());
        command.arg("-sf").arg(format!("{}/examples/sipp/{name}.xml", env!("CARGO_MANIFEST_DIR")));
        let screen = File::create(directory.path().join("screen")).unwrap();
        let process = command.current_dir(&directory).stdout(screen).stderr(Stdio::null()).spawn().unwrap();
        Sipp { process: Running(process), directory, calls }
    }
}

impl Sipp {
    /// Every call must have succeeded. Returns the messages that it received.
    pub fn finish(mut self) -> Vec<Vec<u8>> {
        let is_success = self.process.0.wait().unwrap().success();
        let read = |name: &str| fs::read_to_string(self.directory.path().join(name)).unwrap_or_default();
        let screen = read("screen");
        let total =
            |row: &str| screen.lines().rfind(|line| line.contains(row))?.rsplit('|').next()?.trim().parse().ok();
        assert!(
            is_success && (total("Successful call"), total("Failed call")) == (Some(self.calls), Some(0)),
            "{screen}\n{:.3000}",
            read("errors")
        );
        let message = |entry: &str| {
            Some(entry.split_once("\n\n")?.1.as_bytes()[..entry.split_once(']')?.0.parse().ok()?].to_vec())
        };
        read("messages").split(" message received [").skip(1).map(|entry| message(entry).unwrap()).collect()
    }
}

/// Some of `messages` must start with `start`, and each of those must have `text`.
#[track_caller]
pub fn assert_each(messages: &[Vec<u8>], start: &str, text: &str) {
    let chosen: Vec<_> = messages.iter().map(|bytes| String::from_utf8_lossy(bytes)).collect();
    let mut chosen = chosen.iter().filter(|message| message.starts_with(start)).peekable();
    assert!(chosen.peek().is_some(), "no {start}");
    chosen.for_each(|message| assert!(message.contains(text), "{message}"));
}

//! SIPp as caller and callee, through all three functions, with the scenarios in `examples/sipp`.

use std::fs::{self, File};
use std::net::{TcpListener, UdpSocket};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::served::{Running, Served, back_ends};
use crate::tshark;

const CALLS: usize = 1000;

fn free_port() -> u16 {
    let ports = std::iter::repeat_with(|| UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port());
    ports.into_iter().find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

struct Sipp<'a> {
    process: Running,
    directory: &'a Path,
    scenario: &'a str,
}

impl<'a> Sipp<'a> {
    fn start(directory: &'a Path, scenario: &'a str, transport: &str, port: u16, server: Option<&Served>) -> Self {
        let arguments = format!(
            "-t {}1 -i 127.0.0.1 -bind_local -p {port} -ci 127.0.0.1 -mi 127.0.0.1 -nostdin -m {CALLS} -r 500 -l 20 -max_socket 100 \
             -timeout 100s -timeout_error -trace_msg -message_file {scenario}.messages -trace_err -error_file {scenario}.errors",
            &transport[..1]
        );
        let mut command = Command::new("sipp");
        command.args(server.map(|server| server.listeners[0].to_string())).args(arguments.split_whitespace());
        command.arg("-sf").arg(format!("{}/examples/sipp/{scenario}.xml", env!("CARGO_MANIFEST_DIR")));
        let screen = File::create(directory.join(format!("{scenario}.screen"))).unwrap();
        Sipp {
            process: Running(command.current_dir(directory).stdout(screen).stderr(Stdio::null()).spawn().unwrap()),
            directory,
            scenario,
        }
    }

    /// Every call must have succeeded. Returns the messages that it received.
    fn finish(mut self) -> Vec<Vec<u8>> {
        let is_success = self.process.0.wait().unwrap().success();
        let read = |kind: &str| {
            fs::read_to_string(self.directory.join(format!("{}.{kind}", self.scenario))).unwrap_or_default()
        };
        let screen = read("screen");
        let total =
            |row: &str| screen.lines().rfind(|line| line.contains(row))?.rsplit('|').next()?.trim().parse().ok();
        assert!(
            is_success && (total("Successful call"), total("Failed call")) == (Some(CALLS), Some(0)),
            "{screen}\n{:.3000}",
            read("errors")
        );
        let message = |entry: &str| {
            Some(entry.split_once("\n\n")?.1.as_bytes()[..entry.split_once(']')?.0.parse().ok()?].to_vec())
        };
        read("messages").split(" message received [").skip(1).map(|entry| message(entry).unwrap()).collect()
    }
}

fn complete_calls(io: &str, transport: &str, shards: u8, mode: &str) {
    println!("{io}, {transport}, {shards} shards, {mode}");
    let (directory, core) = (tempfile::tempdir().unwrap(), free_port());
    let served = Served::start(&format!(
        "sip.listen = '{transport}:127.0.0.1:0'\nsip.core = '{transport}:127.0.0.1:{core}'\n\
         runtime = {{ io = '{io}', shards = {shards} }}\nparticipating.mode = '{mode}'"
    ));
    let callee = Sipp::start(directory.path(), "callee", transport, core, None);
    let mut sent = Sipp::start(directory.path(), "publish", transport, free_port(), Some(&served)).finish();
    sent.extend(Sipp::start(directory.path(), "caller", transport, free_port(), Some(&served)).finish());
    sent.extend(callee.finish());
    assert!(sent.len() >= 8 * CALLS);
    assert_eq!(served.stop()("malformed"), 0);
    tshark::assert_clean(&sent);
}

#[test]
fn a_thousand_calls_complete_on_each_back_end_transport_and_number_of_shards() {
    if !tshark::is_installed("sipp") {
        return;
    }
    for (io, transport) in back_ends().into_iter().flat_map(|io| [(io, "udp"), (io, "tcp")]) {
        for (shards, mode) in [(1, "b2bua"), (2, "b2bua"), (2, "proxy")] {
            complete_calls(io, transport, shards, mode);
        }
    }
}

//! The examples, built outside the checkout in each way, with SIPp's calls through them.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::installed::{PREFIX, has_tools, shell};
use crate::served::Running;
use crate::sipp::{Load, assert_each, free_port};

const LOAD: Load = Load { calls: 20, transport: "udp" };
const STRICT: &str = "-Wall -Wextra -Wpedantic -Werror";

/// Runs `program` as a server for the calls, and returns what it prints.
fn serving(folder: &Path, program: &str, keys: &str) -> String {
    let (address, core) = (SocketAddr::from(([127, 0, 0, 1], free_port())), free_port());
    let sip = format!("sip = {{ listen = 'udp:{address}', core = 'udp:127.0.0.1:{core}', trusted = '127.0.0.1' }}");
    fs::write(
        folder.join("talkburst.toml"),
        format!("domain = 'poc.example.com'\nlimits.max_lag_ms = 0\n{sip}\n{keys}"),
    )
    .unwrap();
    let mut command = Command::new(folder.join(program));
    command.arg("talkburst.toml").current_dir(folder).env("LD_LIBRARY_PATH", PREFIX.join("lib"));
    let mut child = Running(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap());
    let mut log = BufReader::new(child.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(log.any(|line| line == "ready"), "{program} did not start");

    let callee = LOAD.answer("callee", core);
    LOAD.run("publish -key answer manual", address);
    // Long enough for every hook to have heard of the call before it ends.
    LOAD.run("caller -d 500", address);
    assert_each(&callee.finish(), "INVITE", "Answer-Mode: Manual;Require");
    kill(Pid::from_raw(child.0.id() as i32), Signal::SIGTERM).unwrap();
    let mut printed = String::new();
    child.0.stdout.take().unwrap().read_to_string(&mut printed).unwrap();
    assert!(child.0.wait().unwrap().success());
    printed
}

fn assert_all_work(folder: &Path, is_shared: bool, media_host: &str) {
    assert_eq!(shell(folder, "readelf -d switch").contains("[libtalkburst.so.1]"), is_shared);
    let run = |script| shell(folder, &format!("export LD_LIBRARY_PATH=$PREFIX/lib; {script}"));
    let invite = include_str!("../../examples/invite.sip");
    let added = "\r\nVia: SIP/2.0/UDP 192.0.2.9;branch=z9hG4bKexample\r\nRecord-Route: <sip:192.0.2.9;lr>\r\n";
    let forwarded = invite.replacen("\r\n", added, 1).replace("User-Agent: PoC-client/OMA2.1\r\n", "");
    assert_eq!(run("./forward < examples/invite.sip"), forwarded);
    assert_eq!(run("./judge originating < examples/invite.sip"), invite);
    let refusal = run("sed s/team@other.example.net/bob@poc.example.com/ examples/invite.sip | ./judge terminating");
    assert_eq!(refusal, "403 Forbidden\nwarning: 106 Isfocus not assigned\nstep: 7.3.2.2/2\n");

    // No other test has ports on this host.
    let keys =
        format!("user.address = 'sip:*@poc.example.com'\nmedia = {{ address = '{media_host}', max_ports = 16 }}");
    let events = serving(folder, "switch", &keys);
    assert_eq!(
        [" started ", " joined ", " left ", " ended "].map(|kind| events.matches(kind).count()),
        [20, 40, 40, 20]
    );
    let legs = serving(folder, "server", "");
    let told = [" is sip:caller", " is sip:callee", ", AMR from port 40", "has the floor", "is released"];
    assert_eq!(told.map(|words| legs.matches(words).count()), [20, 20, 40, 20, 40], "{legs}");
}

fn built_by(script: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    shell(folder.path(), &format!("cp -r $ROOT/examples . && {script}"));
    folder
}

#[test]
fn they_build_by_pkg_config_and_complete_calls() {
    for (package, host) in [("talkburst", "127.0.0.81"), ("talkburst-static", "127.0.0.82")] {
        if has_tools(&["sipp", "pkg-config", "c++"]) {
            let folder = built_by(&format!(
                "flags=$(pkg-config --cflags --libs {package})
                for name in forward judge switch; do cc -std=c99 {STRICT} examples/c/$name.c $flags -o $name; done
                c++ -std=c++17 {STRICT} examples/cpp/server.cpp $flags -pthread -o server"
            ));
            assert_all_work(folder.path(), package == "talkburst", host);
        }
    }
}

#[test]
fn they_build_by_cmake_and_complete_calls() {
    for (linking, host) in [("shared", "127.0.0.83"), ("static", "127.0.0.84")] {
        if has_tools(&["sipp", "cmake", "c++"]) {
            let folder = built_by(&format!(
                "cmake -S examples -B . -DCMAKE_PREFIX_PATH=$PREFIX -DLINKING={linking} && cmake --build ."
            ));
            assert_all_work(folder.path(), linking == "shared", host);
        }
    }
}

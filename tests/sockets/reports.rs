//! What a server writes about itself: the log as JSON, session records, and HEP.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::captures::{chunks, overheard};
use crate::core_peer::Core;
use crate::http::metric;
use crate::peers::{Udp, wait_until};
use crate::served::{Running, Served, TALKBURST, write_config};
use crate::sip::{ALICE, BOB, CAROL, FACTORY};
use crate::sipp::free_port;
use crate::tshark::is_installed;

#[test]
fn the_log_can_be_json_with_a_record_for_each_refusal() {
    let (core, directory) = (Core::new(), tempfile::tempdir().unwrap());
    let mut serve = Command::new(TALKBURST);
    serve
        .args(["serve", "--log-format", "json", "--log-level", "debug", "--config"])
        .arg(write_config(directory.path(), &core.keys()));
    let mut server = Running(serve.stderr(Stdio::piped()).spawn().unwrap());
    let mut records = BufReader::new(server.0.stderr.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let mut next = |event: &str| records.find(|record| record["event"] == event).unwrap();

    let ready = next("ready");
    assert!(
        ready["level"] == "info"
            && ready["shards"] == 2
            && ready["time"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok()
    );
    assert_eq!(core.try_call(ready["listen"].as_str().unwrap()[4..].parse().unwrap(), ALICE, BOB), "480");
    assert_eq!(next("answered")["step"], "7.3.2.2/4");
    kill(Pid::from_raw(server.0.id() as i32), Signal::SIGINT).unwrap();
    assert_eq!(next("stopped")["faults"], 0);
}

#[test]
fn each_session_leaves_a_record_also_across_a_rotation_a_failing_disk_and_the_stop() {
    let core = Core::new();
    let mut served = Served::start(&format!("{}admin.listen = 0\nsession_records = 'records'", core.keys()));
    let (server, file, kept) = (served.listeners[0], served.file("records"), tempfile::tempdir().unwrap());
    let records_in = |file: &std::path::Path| -> Vec<Value> {
        std::fs::read_to_string(file)
            .unwrap_or_default()
            .lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect()
    };
    core.publish(server, BOB, "");
    assert_eq!(core.try_call(server, ALICE, BOB), "200");
    wait_until(|| records_in(&file).len() == 3);
    let focus = records_in(&file).into_iter().find(|record| record["role"] == "controlling").unwrap();
    assert_eq!([&focus["version"], &focus["user"], &focus["target"]], [&json!(1), &json!(ALICE), &json!(FACTORY)]);
    for stay in [&focus["participants"][0], &focus["participants"][1]] {
        assert!(
            [&focus["started"], &stay["joined"], &stay["left"], &focus["ended"]]
                .map(|time| time.as_str().unwrap())
                .is_sorted()
        );
    }

    std::fs::remove_file(&file).and_then(|()| std::fs::create_dir(&file)).unwrap();
    assert_eq!(core.try_call(server, ALICE, CAROL), "480");
    served.await_line("down: dependency=session_records");
    assert_eq!(metric(served.admin(), "dependency_up{dependency=\"session_records\"}"), 0.0);
    let elsewhere = kept.path().join("records");
    std::fs::write(&elsewhere, "{\"cut short").unwrap();
    std::fs::remove_dir(&file).unwrap();
    while std::os::unix::fs::symlink(&elsewhere, &file).is_err() {
        std::fs::rename(&file, served.file("early")).unwrap();
    }
    served.await_line("up again");
    core.call(server, CAROL, BOB).unwrap();
    let early = served.file("early");
    let early = records_in(&early).len();
    assert_eq!(served.stop()("malformed"), 0);
    let records = records_in(&elsewhere);
    assert_eq!(early + records.len(), 2 + 3);
    assert!(records.iter().all(|record| (record["user"] == ALICE) == (record["participants"] == json!([]))));
}

#[test]
fn hep_has_each_message_with_its_ends_and_sngrep_reads_it() {
    let (core, homer) = (Core::new(), Udp::bind("127.0.0.1:0"));
    let hep = format!("hep = {{ server = '{}', agent_id = 7, password = 'open' }}", homer.0.local_addr().unwrap());
    let served = Served::start(&(core.keys() + &hep));
    let server = served.listeners[0];
    core.publish(server, BOB, "");
    assert_eq!(core.try_call(server, ALICE, BOB), "200");
    let counter = served.stop();
    let packets = overheard(&homer);
    assert_eq!((packets.len() as u64, counter("not_mirrored")), (counter("received") + counter("sent"), 0));
    let (first, ports) = (chunks(&packets[0]), [core.link().remote.port(), server.port()].map(u16::to_be_bytes));
    assert_eq!([7, 8, 12, 14].map(|kind| first[&kind]), [&ports[0][..], &ports[1], &[0, 0, 0, 7], b"open"]);

    if crate::shared::present("sngrep", Command::new("sngrep").arg("-V").output().is_ok()) && is_installed("tshark") {
        let (address, file) = (format!("127.0.0.1:{}", free_port()), tempfile::NamedTempFile::new().unwrap());
        let settings = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&settings, "set eep.listen.pass open\n").unwrap();
        let mut sngrep = Command::new("sngrep");
        sngrep
            .args(["-N", "-q", "-L", &format!("udp:{address}"), "-f"])
            .arg(settings.path())
            .arg("-O")
            .arg(file.path());
        let _sngrep = Running(sngrep.stdin(Stdio::null()).spawn().unwrap());
        wait_until(|| {
            std::fs::read_to_string("/proc/net/udp")
                .unwrap()
                .contains(&format!("0100007F:{:04X}", address[10..].parse::<u16>().unwrap()))
        });
        let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
        packets.iter().for_each(|packet| _ = sender.send_to(packet, &address).unwrap());
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-T", "fields", "-e", "udp.dstport", "-e", "sip.Method", "-r"]).arg(file.path());
        let mut read = String::new();
        wait_until(|| {
            read = String::from_utf8(tshark.output().unwrap().stdout).unwrap();
            read.lines().count() == packets.len()
        });
        assert!(
            read.contains(&format!("{}\tINVITE", server.port()))
                && read.contains(&format!("{}\tBYE", core.link().remote.port())),
            "{read}"
        );
    }
}

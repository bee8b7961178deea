//! `talkburst demo`, `check`, `parse` and `completions`, and the systemd unit.

use std::process::Command;

use serde_json::{Value, json};

use crate::served::TALKBURST;

/// Runs the command beside a file called `input`. Returns its exit code, output and errors.
pub fn run(arguments: &[&str], input: &[u8]) -> (i32, String, String) {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("input"), input).unwrap();
    let output = Command::new(TALKBURST).args(arguments).current_dir(&directory).output().unwrap();
    assert_eq!(std::fs::read_dir(&directory).unwrap().count(), 1, "it left a file behind");
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn the_demo_draws_the_call_that_the_readme_shows() {
    let (code, ladder, _) = run(&["demo"], b"");
    let shown: Vec<_> = include_str!("../../README.md").lines().filter(|line| line.starts_with("    |")).collect();
    assert!(code == 0 && !shown.is_empty() && ladder.contains(&shown.join("\n")), "{ladder}");
}

#[test]
fn check_says_valid_or_names_each_mistake() {
    let check = |toml: &str| run(&["check", "--config", "input"], toml.as_bytes());
    assert_eq!(check(include_str!("../../examples/talkburst.toml")), (0, "input: valid\n".into(), String::new()));
    let mistakes = "input:1: domian: unknown key; did you mean `domain`?\n";
    assert_eq!(check("domian = 'a'"), (1, String::new(), format!("input: domain: this key is required\n{mistakes}")));
    assert!(
        matches!(run(&["serve", "--config", "absent"], b""), (1, _, errors) if errors.starts_with("absent: cannot be read"))
    );
}

#[test]
fn parse_prints_one_json_object() {
    let headers = "v: SIP/2.0/UDP a\r\nf: <sip:a@x>\r\nt: <sip:b@x>\r\ni: id\r\nCSeq: 7\r\n  BYE\r\n\r\nbody";
    let pairs = json!([["v", "SIP/2.0/UDP a"], ["f", "<sip:a@x>"], ["t", "<sip:b@x>"], ["i", "id"], ["CSeq", "7 BYE"]]);
    let cases = [
        (
            "BYE sip:b@x SIP/2.0",
            json!({"method": "BYE", "uri": "sip:b@x", "call_id": "id", "cseq": 7, "headers": pairs, "body_length": 4}),
        ),
        ("SIP/2.0 200 OK", json!({"status": 200, "call_id": "id", "cseq": 7, "headers": pairs, "body_length": 4})),
    ];
    for (start, expected) in cases {
        let (code, output, _) = run(&["parse", "input"], format!("{start}\r\n{headers}").as_bytes());
        assert_eq!((code, serde_json::from_str::<Value>(&output).unwrap()), (0, expected));
    }
}

#[test]
fn parse_gives_the_cause_and_offset_of_a_fault() {
    let errors = "input: CR or LF on its own at offset 17 (SIP lines end in CR LF)\n";
    assert_eq!(run(&["parse", "input"], b"BYE sip:a SIP/2.0\n\n"), (1, String::new(), errors.into()));
}

#[test]
fn bash_completes_the_subcommands_and_their_flags() {
    let script = "source <($0 completions bash); COMP_WORDS=(talkburst explain --pub); COMP_CWORD=2; \
        _talkburst talkburst --pub explain; echo $COMPREPLY";
    assert_eq!(Command::new("bash").args(["-c", script, TALKBURST]).output().unwrap().stdout, b"--published\n");
}

#[test]
fn systemd_takes_the_unit_and_is_told_when_the_server_is_ready() {
    let directory = tempfile::tempdir().unwrap();
    let (unit, socket) = (directory.path().join("talkburst.service"), directory.path().join("notify"));
    let (systemd, mut command) = (std::os::unix::net::UnixDatagram::bind(&socket).unwrap(), Command::new(TALKBURST));
    systemd.set_read_timeout(crate::peers::PATIENCE).unwrap();
    command.env("NOTIFY_SOCKET", socket);
    let (_served, mut said) =
        (crate::served::Served::start_by(command, "sip.listen = 'udp:127.0.0.1:0'").unwrap(), [0; 8]);
    systemd.recv(&mut said).unwrap();
    assert_eq!(&said, b"READY=1\n");

    let text = include_str!("../../examples/systemd/talkburst.service").replace("/usr/local/bin/talkburst", TALKBURST);
    std::fs::write(&unit, text).unwrap();
    if crate::tshark::is_installed("systemd-analyze") {
        let verified = Command::new("systemd-analyze").arg("verify").arg(unit).output().unwrap();
        let complaints = String::from_utf8_lossy(&verified.stderr);
        assert!(verified.status.success() && !complaints.contains("talkburst.service"), "{complaints}");
    }
}

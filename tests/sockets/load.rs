//! `talkburst load` against a real server.

use std::process::Command;

use serde_json::{Value, json};

use crate::peers::wait_until;
use crate::served::{Served, TALKBURST};
use crate::sipp::free_port;

fn serve(keys: &str) -> Served {
    Served::start(&format!(
        "sip.listen = 'udp:127.0.0.1:0'\nsip.core = 'udp:127.0.0.1:{}'\nadmin.listen = 0\n{keys}",
        free_port()
    ))
}

/// Whether it succeeds, its result, and its progress.
fn load(served: &Served, flags: &str) -> (bool, Value, String) {
    let mut command = Command::new(TALKBURST);
    command
        .args(["load", "--json", "--rate", "10", "--duration", "1", "--hold", "100", "--users", "40"])
        .args(flags.split_whitespace());
    let output = command
        .arg("--config")
        .arg(served.file("talkburst.toml"))
        .args(["--server", &served.listeners[0].to_string()])
        .output()
        .unwrap();
    (
        output.status.success(),
        serde_json::from_slice(&output.stdout).unwrap_or_default(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn calls_of_each_kind_complete_and_leave_no_session() {
    let group =
        "group = { address = 'sip:lounge@poc.example.com', type = 'chat', open_to = '*' }\nuser.auto_answer_from = '*'";
    for mode in ["b2bua", "proxy"] {
        let served = serve(&format!("participating.mode = '{mode}'\n{group}"));
        for flags in ["", "--automatic", "--invitees 3", "--group lounge@poc.example.com"] {
            let (has_succeeded, result, progress) = load(&served, flags);
            assert!(has_succeeded && progress.contains("1 s: 10 started"), "{mode} {flags}: {result} {progress}");
            assert!(["p50", "p99", "max"].map(|name| result["latency_ms"][name].as_f64().unwrap()).is_sorted());
            wait_until(|| served.ask("sessions")["sessions"] == json!([]));
        }
        assert_eq!(served.stop()("malformed"), 0);
    }
}

#[test]
fn refusals_are_counted_with_their_cause_and_fail_the_run() {
    let (has_succeeded, result, errors) = load(&serve("user.reject_from = '*'"), "");
    assert!(!has_succeeded && errors.contains("10 of 10 calls did not complete"));
    assert_eq!(result["failures"], json!({ "403 Forbidden": 10 }));
    let errors = load(&serve("participating.require_registration = true"), "").2;
    assert!(errors.contains("cannot publish") && errors.contains("not registered"), "{errors}");
}

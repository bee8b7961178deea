//! The admin listener, `talkburst ctl`, and SIGHUP.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use serde_json::{Value, json};

use crate::core_peer::{BARRED, Core};
use crate::http::{metric, request};
use crate::peers::{Peer, wait_until};
use crate::served::{Running, Served, TALKBURST, write_config};
use crate::sip::{ALICE, BOB, CAROL, Sip};
use crate::talker::Talker;
use crate::tshark::is_installed;
use crate::user_plane::REQUEST;

const LOUNGE: &str = "sip:lounge@poc.example.com";

fn serve(keys: &str) -> (Served, Core) {
    let core = Core::new();
    let served = Served::start(&format!("{}admin.listen = 0\n{keys}", core.keys()));
    core.publish(served.listeners[0], BOB, "");
    (served, core)
}

fn printed(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    if output.status.success() { Ok(out) } else { Err(errors) }
}

#[test]
fn the_metrics_follow_what_happens_and_promtool_takes_them() {
    let (served, core) = serve(&format!("group = {{ address = '{LOUNGE}', type = 'chat', open_to = '*' }}"));
    let (server, admin) = (served.listeners[0], served.admin());
    assert_eq!([BOB, CAROL, CAROL].map(|callee| core.try_call(server, ALICE, callee)), ["200", "480", "480"]);
    let talkers = [ALICE, BOB].map(|user| Talker::call(server, |sip| Sip::invite(sip.link(), user, LOUNGE)));
    talkers[0].expect("Idle");
    talkers[0].signal(REQUEST, &[]);
    talkers[0].expect("Granted");
    let expected = [
        ("refusals_total{step=\"7.3.2.2/4\",status=\"480\"}", 2.0),
        ("messages_total{direction=\"in\",kind=\"PUBLISH\"}", 1.0),
        ("sessions_started_total{role=\"originating\"}", 5.0),
        ("sessions{role=\"originating\"}", 2.0),
        ("sessions{role=\"controlling\"}", 1.0),
        ("floor_grants_total", 2.0),
    ];
    assert_eq!(expected.map(|(name, _)| (name, metric(admin, name))), expected);
    wait_until(|| metric(admin, "latency_seconds_count") == metric(admin, "received_total"));

    let page = request(admin, "GET /metrics", "", "").1;
    for name in page.lines().filter_map(|line| line.strip_prefix("# TYPE talkburst_")?.split(' ').next()) {
        let is_listed = |name: &str| include_str!("../../docs/monitoring.md").contains(&format!("`{name}`"));
        assert!(is_listed(name) || is_listed(name.trim_end_matches("_total")), "docs/monitoring.md lacks {name}");
    }
    if is_installed("promtool") {
        std::fs::write(served.file("metrics"), page).unwrap();
        let page = std::fs::File::open(served.file("metrics")).unwrap();
        printed(Command::new("promtool").args(["check", "metrics"]).stdin(page)).unwrap();
    }
}

#[test]
fn only_health_and_readiness_go_without_the_token() {
    const TOKEN: &str = "0123456789abcdef";
    let (served, _) = serve(&format!("admin.token = '{TOKEN}'"));
    let status = |start: &str, headers: &str| request(served.admin(), start, headers, "").0;
    assert_eq!(["GET /health", "GET /ready"].map(|start| status(start, "")), [200; 2]);
    for start in
        ["GET /metrics", "GET /v1/status", "POST /v1/drain", "POST /v1/reload", "GET /v1/users/a@b/trace", "GET /x"]
    {
        assert_eq!(
            [String::new(), format!("Authorization: Bearer {TOKEN}0\r\n")].map(|it| status(start, &it)),
            [401; 2]
        );
    }
    assert_eq!(status("GET /metrics", &format!("authorization: bearer {TOKEN}\r\nHost: poc.example.com\r\n")), 200);
    assert!(printed(&mut served.ctl("status")).unwrap_err().contains("admin.token"));
    assert!(printed(served.ctl("status").env("TALKBURST_TOKEN", TOKEN)).unwrap().contains(": ready, "));
    assert!(printed(served.ctl("status --config").arg(served.file("talkburst.toml"))).is_ok());
}

#[test]
fn neither_a_web_page_nor_a_peer_that_stalls_or_babbles_has_any_effect() {
    let (served, _) = serve("");
    let _silent = TcpStream::connect(served.admin()).unwrap();
    TcpStream::connect(served.admin()).unwrap().write_all(&[b'A'; 10_000]).unwrap();
    for headers in ["Origin: http://example.com\r\n", "Host: rebound.example.com\r\n"] {
        assert_eq!(request(served.admin(), "POST /v1/drain", headers, "").0, 403);
    }
    let mistakes = [
        "GET /v1/drain",
        "GET /v1/users/nobody",
        "GET /v1/sessions?limit=x",
        "DELETE /v1/sessions/ff",
        "POST /v1/drain?seconds=-1",
    ];
    assert_eq!(mistakes.map(|start| request(served.admin(), start, "", "").0), [404, 400, 400, 404, 400]);
    assert_eq!(served.ask("status")["state"], "ready");
}

#[test]
fn ctl_shows_a_user_and_the_sessions_ends_one_and_drains() {
    let (served, core) = serve("");
    let server = served.listeners[0];
    core.publish(server, CAROL, BARRED);
    let carol = served.ask("user carol@poc.example.com");
    assert_eq!(
        (&carol["clients"][0]["id"], &carol["clients"][0]["settings"]["session_barring"]),
        (&json!("handset"), &json!(true))
    );
    assert!(printed(&mut served.ctl("user zoe@other.example.net")).unwrap_err().contains("no such user"));

    let [first, second] = [ALICE, CAROL].map(|caller| core.call(server, caller, BOB).unwrap());
    assert_eq!(served.ask("status")["sessions"]["terminating"], 2);
    assert_eq!(
        (&served.ask("sessions --limit 5")["more"], &served.ask("sessions --limit 6")["more"]),
        (&json!(true), &json!(false))
    );
    let of_alice = served.ask(&format!("sessions {ALICE}"))["sessions"].take();
    let focus = of_alice.as_array().unwrap().iter().find(|session| session["role"] == "controlling").unwrap();
    assert_eq!((of_alice.as_array().unwrap().len(), &focus["participants"]), (2, &json!([ALICE, BOB])));
    let id = focus["session"].as_str().unwrap();
    assert!(printed(&mut served.ctl("sessions")).unwrap().contains(&format!("{id}  controlling")));
    served.ask(&format!("end {id}"));
    [first.0, first.1].iter().for_each(|dialog| core.confirm_bye(dialog));

    served.ask("drain --seconds 60");
    assert_eq!(["GET /health", "GET /ready"].map(|start| request(served.admin(), start, "", "").0), [200, 503]);
    assert_eq!((core.try_call(server, ALICE, BOB), core.hang_up(&second)), ("503".to_owned(), "200".to_owned()));
    assert_eq!(served.wait_for_exit()("shed"), 1);
}

#[test]
fn a_live_trace_has_the_steps_of_its_user_alone() {
    let (served, core) = serve("");
    let mut trace = Running(
        served.ctl("trace carol@poc.example.com --json").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(),
    );
    BufReader::new(trace.0.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    assert_eq!([BOB, CAROL].map(|callee| core.try_call(served.listeners[0], ALICE, callee)), ["200", "480"]);
    let mut lines = BufReader::new(trace.0.stdout.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let first = lines.next().unwrap();
    assert_eq!(
        (&first["role"], &first["verdict"]["step"], &first["verdict"]["status"]),
        (&json!("terminating"), &json!("7.3.2.2/4"), &json!(480))
    );
    assert_eq!(first["steps"][1], json!({ "id": "7.3.2.2/2", "outcome": "passed" }));
    assert_eq!(served.stop()("malformed"), 0);
}

#[test]
fn a_reload_drops_no_call_and_a_bad_file_changes_nothing_and_says_why() {
    let (mut served, core) = serve("");
    let (server, folder) = (served.listeners[0], served.file(""));
    let call = core.call(server, ALICE, BOB).unwrap();
    let rewrite = |keys: &str| write_config(&folder, &format!("{}admin.listen = 0\n{keys}", core.keys()));

    rewrite("user.reject_from = '*'\nuser.nick = 1");
    kill(served.pid(), Signal::SIGHUP).unwrap();
    let line = served.await_line("stays as it was");
    assert!(line.contains("talkburst.toml:10: user.nick: unknown key"), "{line}");
    rewrite("user.reject_from = '*'\nruntime.io = 'mio'");
    assert_eq!(printed(&mut served.ctl("reload")), Err("runtime.io cannot change without a restart\n".to_owned()));
    let file = rewrite("");
    fs::write(&file, fs::read_to_string(&file).unwrap().replace("poc.example.com", "ptt.example.com")).unwrap();
    assert_eq!(printed(&mut served.ctl("reload")), Err("domain cannot change without a restart\n".to_owned()));
    assert_eq!(core.try_call(server, CAROL, BOB), "200");

    rewrite(&format!("user.reject_from = '*'\ngroup = {{ address = '{LOUNGE}', type = 'chat', open_to = '*' }}"));
    kill(served.pid(), Signal::SIGHUP).unwrap();
    served.await_line("is reloaded");
    served.ask("status");
    assert_eq!(core.try_call(server, CAROL, BOB), "403");
    assert_eq!(core.ask(server, &Sip::invite(core.link(), CAROL, LOUNGE)).label(), "200 INVITE");
    rewrite("");
    assert_eq!(printed(&mut served.ctl("reload")).unwrap(), "reloaded\n");
    assert_eq!((core.try_call(server, CAROL, BOB), core.hang_up(&call)), ("200".to_owned(), "200".to_owned()));
}

#[test]
fn the_listener_is_off_unless_configured_and_needs_a_token_beyond_loopback() {
    assert!(!Served::start("sip.listen = 'udp:127.0.0.1:0'").log.contains("admin="));
    let error = Served::start_by(Command::new(TALKBURST), "admin.listen = '0.0.0.0:0'").err().unwrap();
    assert!(error.contains("admin.listen: an address other than loopback needs admin.token"), "{error}");
}

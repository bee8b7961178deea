//! `talkburst explain`.

use std::process::Command;

use serde_json::{Value, json};
use talkburst::Transport;
use talkburst::internals::Link;

use crate::captures::{Packet, datagrams, overheard, packets_in, pcap, segments};
use crate::command::run;
use crate::core_peer::{BARRED, Core};
use crate::peers::Udp;
use crate::served::Served;
use crate::shared::shared;
use crate::sip::{ALICE, BOB, CAROL, FACTORY, Sip};
use crate::tshark::is_installed;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/talkburst.toml");

fn explain_by(config: &str, flags: &str, input: &[u8]) -> Result<String, String> {
    let arguments: Vec<&str> =
        ["explain", "--config", config, "input"].into_iter().chain(flags.split_whitespace()).collect();
    let (code, out, errors) = run(&arguments, input);
    if code == 0 { Ok(out) } else { Err(errors) }
}

fn explain(flags: &str, input: &[u8]) -> Value {
    serde_json::from_str(&explain_by(EXAMPLE, &format!("--json {flags}"), input).unwrap()).unwrap()
}

fn verdict(flags: &str, message: &Sip) -> Value {
    explain(flags, message.to_string().as_bytes())["calls"][0]["verdict"].take()
}

fn edge() -> Link {
    Link::to(Transport::Udp, 0, "192.0.2.7:5060".parse().unwrap())
}

fn invitation() -> Sip {
    Sip::invite(edge(), "sip:zoe@other.example.net", BOB)
}

fn rows(report: &Value) -> impl Iterator<Item = &Value> {
    report["calls"].as_array().unwrap().iter().flat_map(|call| call["messages"].as_array().unwrap())
}

#[test]
fn an_invitation_without_isfocus_is_refused_at_its_step_with_warning_106() {
    let verdict = verdict("", &invitation());
    assert_eq!(
        [&verdict["step"], &verdict["status"], &verdict["warning_code"]],
        [&json!("7.3.2.2/2"), &json!(403), &json!(106)]
    );
    let text = explain_by(EXAMPLE, "", include_bytes!("../../examples/no-focus.sip")).unwrap();
    let shown = include_str!("../../docs/explain.md").split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    assert_eq!(text.trim(), shown.trim());
}

#[test]
fn a_pasted_message_is_explained_as_the_one_on_the_wire() {
    let wire = include_str!("../../examples/invite.sip");
    let (expected, typed) = (explain("", wire.as_bytes()), wire.replace("\r\n", "\n"));
    let changes = expected["calls"][0]["messages"][0]["handlings"][0]["sent"][1]["changes"].as_array().unwrap();
    assert!(changes.windows(2).any(|pair| pair == [json!("- Max-Forwards: 70"), json!("+ Max-Forwards: 69")]));
    let utf16: Vec<u8> = format!("\u{feff}{wire}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let pastes = [
        typed.clone(),
        typed.replace("Length: 139", "Length: 12"),
        typed.replace("Length: 139", "Length: 500").trim_end().to_owned(),
        wire.replace("Content-Length: 139\r\n", "") + "\n\n",
        format!("10:00:01 IP 192.0.2.7.5060 > 127.0.0.1.5060:\n\t{}", typed.replace('\n', " \n\t")),
        format!("```\n{typed}```\nCan you see why?"),
    ];
    for paste in pastes.map(String::into_bytes).into_iter().chain([utf16]) {
        let report = explain("", &paste);
        let sent = |report: &Value| rows(report).last().unwrap()["text"].clone();
        assert_eq!(sent(&report), sent(&expected), "{}", String::from_utf8_lossy(&paste));
    }
    assert_eq!(
        explain("", typed.replace("Length: 139", "Length: 12").as_bytes())["notes"],
        json!(["Content-Length is taken as 139, not 12"])
    );
}

#[test]
fn flags_supply_the_facts_that_a_server_would_have_had() {
    let call = Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB]);
    let cases = [
        ("", "refused 7.3.2.2/4"),
        ("--published bob@poc.example.com", "passed_on "),
        ("--published bob@poc.example.com,answer_mode=automatic", "answered "),
        ("--published bob@poc.example.com,session_barring", "refused 7.3.2.2/7"),
        ("--published bob@poc.example.com --sessions alice@poc.example.com=4", "refused 7.3.1.4/own.9"),
        ("--published bob@poc.example.com --untrusted", "refused "),
    ];
    for (flags, expected) in cases {
        let verdict = verdict(flags, &call);
        assert_eq!(
            format!("{} {}", verdict["outcome"].as_str().unwrap(), verdict["step"].as_str().unwrap_or("")),
            expected,
            "{flags}"
        );
    }

    let folder = tempfile::tempdir().unwrap();
    let (config, policies) = (folder.path().join("alone.toml"), folder.path().join("policies/users"));
    let policy = "<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'><rule id='a'><conditions><validity>\
        <from>2030-01-01T00:00:00Z</from><until>2030-01-02T00:00:00Z</until></validity></conditions><actions>\
        <allow-reject-invite xmlns='urn:oma:xml:xdm:extensions'>true</allow-reject-invite></actions></rule></ruleset>";
    std::fs::create_dir_all(&policies).and(std::fs::write(policies.join("bob@poc.example.com.xml"), policy)).unwrap();
    std::fs::write(
        &config,
        "domain = 'poc.example.com'\npolicy_dir = 'policies'\nuser.address = 'sip:*@poc.example.com'",
    )
    .unwrap();
    let conclusion = |flags: &str| {
        let text =
            explain_by(config.to_str().unwrap(), &format!("--published {BOB} {flags}"), call.to_string().as_bytes());
        text.unwrap().lines().last().unwrap().to_owned()
    };
    assert!(conclusion("").starts_with("Verdict: refused with 480"));
    assert_eq!(conclusion("--registered bob@poc.example.com"), "Verdict: passed on");
    assert!(conclusion("--registered bob@poc.example.com --date 2030-01-01T12:00:00Z").contains("at 7.3.2.2/5"));
}

#[test]
fn bad_input_gets_a_clear_error() {
    let invite = invitation().to_string();
    let cases = [
        ("", "hello", "no line of it starts a SIP message"),
        ("", &invite.replace("CSeq: 1", "CSeq: one"), "in \"CSeq: one INVITE\""),
        ("--published zoe@other.example.net", &invite, "no [[user]] has the address"),
        ("--published bob@poc.example.com,answer_mode=soon", &invite, "answer_mode is manual or automatic"),
        ("--sessions bob@poc.example.com", &invite, "expected ADDRESS=COUNT"),
    ];
    for (flags, input, cause) in cases {
        let error = explain_by(EXAMPLE, flags, input.as_bytes()).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    assert!(explain_by(EXAMPLE, "", &pcap(&[], 147, &[])).unwrap_err().contains("no SIP message is in it"));
}

#[test]
fn every_outside_capture_is_read_as_tshark_reads_it() {
    let Some(folder) = shared("corpus/pcap").filter(|_| is_installed("tshark")) else { return };
    let files: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(files.len() >= 4);
    for file in files {
        let listed = Command::new("tshark")
            .args(["-n", "-Y", "sip", "-T", "fields", "-e", "sip.Call-ID", "-r"])
            .arg(&file)
            .output();
        let (input, listed) = (std::fs::read(&file).unwrap(), String::from_utf8(listed.unwrap().stdout).unwrap());
        assert_eq!(rows(&explain("", &input)).count(), listed.lines().count(), "{file:?}");
        let text = explain_by(EXAMPLE, "", &input).unwrap();
        assert!(listed.lines().all(|call_id| text.contains(call_id)) && text.contains("|- INVITE ---"));
    }
}

/// Two calls that are answered in turn, which a session left over from the first would refuse; and one that is barred.
fn capture_of_a_server(keys: &str) -> (Vec<Packet>, tempfile::NamedTempFile) {
    let (core, homer, config) = (Core::new(), Udp::bind("127.0.0.1:0"), tempfile::NamedTempFile::new().unwrap());
    let served = Served::start(&format!("{}hep.server = '{}'\n{keys}", core.keys(), homer.0.local_addr().unwrap()));
    let (server, keys) = (served.listeners[0], std::fs::read_to_string(served.file("talkburst.toml")).unwrap());
    std::fs::write(&config, keys.replace("udp:127.0.0.1:0", &format!("udp:{server}"))).unwrap();
    [(BOB, ""), (CAROL, BARRED)].into_iter().for_each(|(user, settings)| core.publish(server, user, settings));
    assert_eq!([BOB, BOB, CAROL].map(|callee| core.try_call(server, ALICE, callee)), ["200", "200", "480"]);
    assert_eq!(served.stop()("not_mirrored"), 0);
    (packets_in(&overheard(&homer)), config)
}

#[test]
fn a_real_servers_calls_are_followed_to_their_ends_in_every_form_of_capture() {
    for keys in ["", "participating.mode = 'proxy'"] {
        let (packets, config) = capture_of_a_server(keys);
        let plain = pcap(&datagrams(&packets, 60_000), 101, &[]);
        let (vlan, cooked) = ([&[0; 12][..], &[0x81, 0, 0, 5, 8, 0]].concat(), [&[8, 0][..], &[0; 18]].concat());
        let mut forms = vec![pcap(&datagrams(&packets, 256), 1, &vlan), pcap(&segments(&packets, 100), 276, &cooked)];
        if is_installed("editcap") {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, &plain).unwrap();
            forms.push(
                Command::new("editcap").args(["-F", "pcapng"]).arg(file.path()).arg("-").output().unwrap().stdout,
            );
        }
        for capture in forms.iter().chain([&plain]) {
            let report: Value =
                serde_json::from_str(&explain_by(config.path().to_str().unwrap(), "--json", capture).unwrap()).unwrap();
            let calls = report["calls"].as_array().unwrap();
            let verdicts: Vec<_> = calls
                .iter()
                .map(|call| json!([call["verdict"]["status"], call["captured_status"], call["verdict"]["step"]]))
                .collect();
            let answered = json!([200, 200, null]);
            assert_eq!(verdicts, [vec![answered; 4], vec![json!([480, 480, "7.3.2.2/7"])]].concat());
            assert_eq!((rows(&report).count(), &report["notes"]), (packets.len(), &json!([])));
            assert!(rows(&report).all(|row| row["note"].is_null() || row["note"] == "sent again"), "{report:#}");
        }
        let cut = explain("", &plain[..plain.len() - 9]);
        assert!(
            rows(&cut).count() == packets.len() - 1
                && cut["notes"][0].as_str().unwrap().contains("cannot be read past")
        );
    }
}

#[test]
fn a_stream_is_taken_up_again_after_bytes_that_the_capture_has_lost() {
    let ends = ["192.0.2.7:40000", "192.0.2.9:5060"].map(|end| end.parse().unwrap());
    let packets = [1, 2, 3].map(|micros| Packet { micros, ends, payload: invitation().to_string().into_bytes() });
    let mut frames = segments(&packets, 200);
    frames.remove(frames.iter().position(|(micros, _)| *micros == 2).unwrap() + 1);
    let report = explain("", &pcap(&frames, 0, &[2, 0, 0, 0]));
    assert!(
        rows(&report).count() == 2 && report["notes"][0].as_str().unwrap().contains("lack bytes in 1 places"),
        "{report}"
    );
}

#[test]
fn message_text_stays_text_in_a_browser_and_in_the_terminal() {
    const TRAP: &str = "</pre><script>document.title='run'</script><img src=x>&amp;";
    let call = Sip::invite(edge(), ALICE, "sip:team@other.example.net").set("Call-ID", "<b>x</b>");
    let input = call.set("X-Trap", TRAP).part("Content-Type: text/plain\n\n\x1b[2J\u{202e}").to_string();
    assert!(!explain_by(EXAMPLE, "", input.as_bytes()).unwrap().contains(['\x1b', '\u{202e}']));
    let page = explain_by(EXAMPLE, "--html -", input.as_bytes()).unwrap();
    if crate::shared::present("chromium", Command::new("chromium").arg("--version").output().is_ok()) {
        let folder = tempfile::tempdir().unwrap();
        // Without its policy, which would hide a script that got in.
        std::fs::write(folder.path().join("page.html"), page.replace("Content-Security-Policy", "x")).unwrap();
        let mut browser = Command::new("chromium");
        browser.args([
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--user-data-dir=profile",
        ]);
        let dom =
            String::from_utf8(browser.args(["--dump-dom", "page.html"]).current_dir(&folder).output().unwrap().stdout)
                .unwrap();
        let as_text = TRAP.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        assert!(dom.contains("<title>talkburst explain</title>") && dom.contains(&as_text), "{dom}");
        assert!(["<script", "<img", "<b>"].iter().all(|tag| !dom.contains(tag)));
    }
}

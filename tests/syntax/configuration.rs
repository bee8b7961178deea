//! The operator's file.

use std::path::Path;

use talkburst::Config;

use crate::shared::shared;

fn mistakes(toml: &[u8]) -> Vec<String> {
    Config::parse(toml, Path::new("a.toml"))
        .err()
        .map_or(Vec::new(), |error| error.mistakes().iter().map(ToString::to_string).collect())
}

#[test]
fn the_lab_file_loads_without_a_notice() {
    let Some(path) = shared("lab.toml") else { return };
    assert_eq!(Config::load(path).unwrap().notices(), []);
}

#[test]
fn the_examples_load_without_a_notice() {
    for name in ["talkburst", "standalone"] {
        assert_eq!(Config::load(format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap().notices(), []);
    }
}

#[test]
fn every_mistake_is_reported_with_its_line() {
    let toml = r#"conference_factory = "conference"
        [sip]
        listen = ["udp:0.0.0.0:5060",
                  "sctp:127.0.0.1:5061"]
        core = "tcp:127.0.0.1:5080"
        trustd = []
        [runtime]
        shards = "2"
        [[user]]
        address = "sip:a@example.com"
        password = 1234
        [[user]]
        address = "sip:%61@EXAMPLE.com"
        [[group]]"#;
    let expected = [
        "a.toml: domain: this key is required",
        "a.toml:1: conference_factory: expected an address such as sip:alice@example.com, found \"conference\"",
        "a.toml:3: sip.listen: udp:0.0.0.0:5060 needs an address of its family in sip.advertise",
        "a.toml:4: sip.listen: expected an endpoint such as udp:127.0.0.1:5060 or tcp:[::1]:5060, found \"sctp:127.0.0.1:5061\"",
        "a.toml:5: sip.core: sip.listen has no endpoint of the same transport and address family",
        "a.toml:6: sip.trustd: unknown key; did you mean `trusted`?",
        "a.toml:8: runtime.shards: expected a number from 1 to 255, found the text \"2\"",
        "a.toml:11: user.password: expected one line of text in quotes",
        "a.toml:13: user.address: another user or group has this address",
        "a.toml:14: group.address: this key is required",
    ];
    assert_eq!(mistakes(toml.as_bytes()), expected);
}

#[test]
fn each_value_is_held_to_its_kind() {
    let wrong = [
        "sip.listen = []",
        "sip.listen = ['udp:127.0.0.1:1', 'UDP:127.0.0.1:1']",
        "sip.core = 'udp:127.0.0.1:5060'",
        "sip.core = '10.0.0.1'",
        "sip.core = 'core..example.com'",
        "sip.core = 'sip:core.example.com'",
        "sip.core = 'tls:core.example.com'",
        "tls.key = 'k.pem'",
        "tls.trusted = 'core.example.com'",
        "dns.servers = 'ns.example.com'",
        "dns.domains = 'b'\nsip.core = 'c'",
        "limits.max_sessions = 0",
        "sip.trusted = '10.0.0.0/33'",
        "sip.session_expires = 89",
        "runtime.shards = 0",
        "runtime.io = 'epoll'",
        "media.ports = '30000-20000'",
        "media.ports = '0-0'",
        "media.address = '0.0.0.0'",
        "media.codecs = 'AMR/8000'",
        "media.codecs = 'G711'",
        "media.codecs = 'telephone-event'",
        "media.address = '224.0.0.1'",
        "media.max_ports = 8\nruntime.shards = 2",
        "poc_box.max_bytes = 1000",
        "participating.max_sessions = -1",
        "participating.settings_scope = { answer = 'user' }",
        "content.media_types = 'png'",
        "content = 3",
        "content.remove_headers = 'From'",
        "content.emcs_rf = 'x'",
        "participating.setting_elements = { privacy = 'a b' }",
        "participating.min_settings_expires = 3601",
        "registrar = { min_expires = 100, max_expires = 99 }",
        "registrar.algorithms = 'SHA-1'",
        "controlling.delegate_to = 'sip:conference@a'",
        "qoe.profiles = 'gold'",
        "qoe.priorities = 'urgent'",
        "qoe = { profiles = 'basic', preemption = true }",
        "qoe.congested_at = { basic = 5 }",
        "user = { address = 'sip:b@a', max_priority = 'wps.0' }",
        "user = { address = 'sip:b@a', qoe_profiles = 'premium' }",
        "user = { address = 'sip:b@a', default_settings = { answer_mode = true } }",
        "user = { address = 'sip:b@a', default_settings = { text_content = 'yes' } }",
        "user = { address = 'sip:conference@a' }",
        "user = { address = 'sip:b@a', nick_name = \"x\\ny\" }",
        "user = { address = 'sip:b@a', reject_from = 'mallory' }",
        "not toml",
    ];
    for line in wrong {
        let mistakes = mistakes(format!("domain = 'a'\n{line}").as_bytes());
        assert!(mistakes.len() == 1 && mistakes[0].starts_with("a.toml:2: "), "{line}: {mistakes:?}");
    }
}

#[test]
fn a_file_from_any_editor_loads_or_is_told_why_not() {
    let text = "\u{feff}domain = 'a'\r\n[[user]]\r\naddress = 'sip:b@a'\r\nnick_name = 'Zoë'";
    assert_eq!(mistakes(text.as_bytes()), [""; 0]);
    assert_eq!(mistakes(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), [""; 0]);
    assert_eq!(
        mistakes(&text.chars().skip(1).map(|letter| letter as u8).collect::<Vec<_>>()),
        [
            "a.toml:4: not UTF-8: save the file in that encoding, or name its own in a first line such as `# coding: latin1`"
        ]
    );
    assert_eq!(mistakes(text.replace("\r\n", "\r").replace(' ', "\u{a0}").as_bytes()), [""; 0]);
    let declared = format!("# -*- coding: iso-8859-1 -*-\n{}", &text[3..]);
    assert_eq!(mistakes(&declared.chars().map(|letter| letter as u8).collect::<Vec<_>>()), [""; 0]);
    assert_eq!(mistakes(&text[3..].encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), [""; 0]);
}

#[test]
fn groups_and_boxes_that_cannot_work_are_mistakes() {
    let cases = [
        (
            "group = { address = 'sip:*@a', members = 'sip:b@a' }",
            "group.address: a group needs an address of its own, without `*`",
        ),
        (
            "group = { address = 'sip:conference@a', members = 'sip:b@a' }",
            "group.address: this is the conference factory's address",
        ),
        (
            "group = { address = 'sip:g@a', members = 'sip:*@a' }",
            "group.members: expected an address such as sip:alice@example.com, found \"sip:*@a\"",
        ),
        (
            "user = { address = 'sip:b@a', poc_box = ['network', 'handset'] }",
            "user.poc_box: the only list of several is [\"handset\", \"network\"]",
        ),
        ("poc_box.role = 'handset'", "poc_box.role: a handset's box needs exactly one [[user]], without `*`"),
        (
            "poc_box = { role = 'network', server = '127.0.0.1:7' }",
            "poc_box.server: this server is a box itself, by poc_box.role",
        ),
        ("poc_box.server = '127.0.0.1:5060'", "poc_box.server: this is the server's own address"),
        ("registrar.max_expires = 30", "registrar.max_expires: is less than min_expires, which is 60"),
        ("qoe.priorities = ['ets.1', 'ETS.1']", "qoe.priorities: a value is listed twice"),
    ];
    for (keys, mistake) in cases {
        assert_eq!(mistakes(format!("domain = 'a'\n{keys}").as_bytes()), [format!("a.toml:2: {mistake}")]);
    }
}

#[test]
fn the_tables_of_the_services_say_what_is_wrong_and_never_repeat_a_secret() {
    let cluster = "sip.trusted = '127.0.0.1'\ncluster = { redis = 'redis://x', dispatcher = '127.0.0.1:5070', secret = '0123456789abcdef' }";
    let cases = [
        ("admin.listen = 'localhost'".to_owned(), "admin.listen: expected a port, or an address"),
        ("admin.token = 'hunter2'".to_owned(), "admin.token: expected 16 or more"),
        ("hep.agent_id = 1".to_owned(), "hep.server: this key is required"),
        ("xcap.root = 'xdms'".to_owned(), "xcap.root: expected a URL"),
        (
            "xcap = { root = 'http://xdms', group_path = 'index' }".to_owned(),
            "xcap.group_path: expected false, or a percent-encoded path",
        ),
        ("xcap = { root = 'http://xdms', password = 'hunter2' }".to_owned(), "xcap.username: it goes together with"),
        (cluster.replace("redis://x", "hunter2@x"), "cluster.redis: expected a URL"),
        (cluster.replace("127.0.0.1:", "127.0.0.2:"), "cluster.dispatcher: it must be in sip.trusted"),
    ];
    let parse = |keys: &str| talkburst::Config::parse(format!("domain = 'a.example'\n{keys}").as_bytes(), "f".as_ref());
    assert!(!format!("{:?}", parse(cluster).unwrap()).contains("0123456789abcdef"));
    for (keys, cause) in cases {
        let error = parse(&keys).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

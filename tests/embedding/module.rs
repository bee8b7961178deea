//! Debian's Kamailio with our module, as `examples/kamailio/participating.cfg` has it.

use std::net::SocketAddr;

use crate::installed::{ROOT, has_tools, shell};
use crate::kamailio_process::{KAMAILIO, Kamailio};
use crate::peers::{Peer, Udp};
use crate::sip::{ALICE, BOB, Sip};
use crate::sipp::{Load, assert_each, free_port};

#[test]
fn it_carries_calls_in_both_roles_and_refuses_bad_ones_with_their_warnings() {
    if !has_tools(&["sipp", "pkg-config", KAMAILIO]) {
        return;
    }
    let (folder, load) = (tempfile::tempdir().unwrap(), Load { calls: 100, transport: "udp" });
    shell(folder.path(), "$ROOT/bindings/kamailio/build talkburst.so");
    let (address, next) = (SocketAddr::from(([127, 0, 0, 1], free_port())), free_port());
    let (module, config) = (folder.path().join("talkburst.so"), format!("{ROOT}/examples/talkburst.toml"));
    let defines =
        [format!("MODULE={module:?}"), format!("CONFIG={config:?}"), format!("NEXT=\"sip:127.0.0.1:{next}\"")];
    let _kamailio = Kamailio::start("participating.cfg", address, &defines);

    let terminating = "direct -key domain poc.example.com -key tags ;isfocus";
    for (answer, scenario, expected) in [
        ("manual", terminating, "Answer-Mode: Manual;Require\r\n"),
        ("automatic", terminating, "Answer-Mode: Auto\r\n"),
        ("manual", "direct -key domain other.example.net -key tags ;audio", "Record-Route"),
    ] {
        load.run(&format!("publish -key answer {answer}"), address);
        let callee = load.answer("callee", next);
        load.run(scenario, address);
        assert_each(&callee.finish(), "INVITE", expected);
    }

    let peer = Udp::bind("127.0.0.1:0").facing(address);
    let overriding = Sip::invite(peer.link(), ALICE, "sip:team@other.example.net").set("Priv-Answer-Mode", "Auto");
    for (invite, warning) in
        [(Sip::invite(peer.link(), ALICE, BOB), "106 Isfocus not assigned"), (overriding, "121 Function not allowed")]
    {
        peer.send(&invite);
        assert!(peer.expect("403 INVITE").get("Warning").starts_with(&format!("399 poc.example.com \"{warning}")));
    }
}

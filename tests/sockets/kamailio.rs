//! Kamailio as the SIP core, with `examples/kamailio/s-cscf.cfg`. It sends our own requests back to us.

use std::net::SocketAddr;
use std::process::Command;

use crate::kamailio_process::{KAMAILIO, Kamailio};
use crate::served::Served;
use crate::shared::present;
use crate::sipp::{Load, assert_each, free_port};
use crate::tshark;

/// The hops that a request has made since a user agent sent it, oldest first.
fn hops(request: &[u8], server: SocketAddr, core: SocketAddr) -> Vec<&'static str> {
    let name = |via: &str| match via.split([' ', ';']).nth(1).unwrap().parse() {
        Ok(address) if server == address => "talkburst",
        Ok(address) if core == address => "core",
        _ => "client",
    };
    String::from_utf8_lossy(request).lines().filter_map(|line| line.strip_prefix("Via: ")).map(name).rev().collect()
}

fn serve_through_the_core(mode: &str) {
    let (core, handsets) = (SocketAddr::from(([127, 0, 0, 1], free_port())), free_port());
    let served = Served::start(&format!(
        "sip.listen = 'udp:127.0.0.1:0'\nsip.core = 'udp:{core}'\nsip.require_session_case = true\nruntime.shards = 2\n\
         participating = {{ mode = '{mode}', require_registration = true }}"
    ));
    let (server, load) = (served.listeners[0], Load { calls: 100, transport: "udp" });
    let _core = Kamailio::start("s-cscf.cfg", core, &[format!("TALKBURST=\"{server}\"")]);
    load.run_from(handsets, "register", core);
    // With `require_registration`, this shows that the third-party REGISTERs were taken.
    load.run("publish -key answer manual", core);

    for scenario in ["caller", "pre-established"] {
        let callee = load.answer("callee", handsets);
        let (caller, callee) = (load.run(scenario, core), callee.finish());
        assert_each(&callee, "INVITE", "Answer-Mode: Manual;Require");
        assert!(hops(&callee[0], server, core).ends_with(&["talkburst", "core", "talkburst", "core"]));
        tshark::assert_clean(&[caller, callee].concat());
    }

    let recipient = load.answer("recipient", handsets);
    load.run("alert", core);
    let twice = ["client", "core", "talkburst", "core", "talkburst", "core"];
    assert_eq!(hops(&recipient.finish()[0], server, core), twice);
    assert_eq!(served.stop()("malformed"), 0);
}

#[test]
fn calls_refers_and_alerts_complete_through_a_core_that_sends_our_requests_back() {
    if tshark::is_installed("sipp") && present("kamailio", Command::new(KAMAILIO).arg("-v").output().is_ok()) {
        ["b2bua", "proxy"].into_iter().for_each(serve_through_the_core);
    }
}

//! The answers that come before any procedure (RFC 3261 §8.2).

use crate::harness::*;

#[test]
fn anybody_may_check_the_health_of_the_server_and_leaves_no_state() {
    let mut sim = Sim::new();
    for uri in ["sip:192.0.2.1", "sip:poc.example.com", "sip:ping@192.0.2.1:5060"] {
        let options = Sip::initial(stranger(), "OPTIONS", DAVE, uri).set("Max-Forwards", 0);
        let ok = sim.exchange(&options, "200 OPTIONS");
        assert!(
            ok.get("Allow").contains("INVITE")
                && ok.get("Accept").contains("sdp")
                && ok.get("Supported").contains("100rel")
        );
        assert!(ok.get("To").contains(";tag="));
        assert_eq!(sim.exchange(&options, "200 OPTIONS"), ok);
    }
    sim.exchange(&Sip::initial(stranger(), "OPTIONS", DAVE, BOB), "403 OPTIONS");
    sim.exchange(&Sip::initial(core(), "OPTIONS", DAVE, BOB), "200 OPTIONS");
    assert_eq!(sim.state_count(), 0);
}

#[test]
fn methods_that_we_do_not_serve_get_405_501_or_481() {
    let mut sim = Sim::new();
    for (method, status) in
        [("INFO", 405), ("NOTIFY", 481), ("invite", 501), ("BYE", 481), ("CANCEL", 481), ("PRACK", 481)]
    {
        let refusal = sim.exchange(&Sip::initial(core(), method, ALICE, BOB), &format!("{status} {method}"));
        assert_eq!(refusal.get("Allow").is_empty(), status == 481);
    }
    sim.send(&Sip::initial(core(), "ACK", ALICE, BOB));
    sim.assert_finished();
}

#[test]
fn an_invite_that_an_endpoint_cannot_take_is_told_why() {
    let mut sim = Sim::new();
    let no_boundary = invite().typed("multipart/mixed;boundary=x", OFFER);
    let cases = [
        (invite().set("Max-Forwards", 0), 483, "Warning", String::new()),
        (Sip::invite(edge(), ALICE, "sips:team@other.example.net"), 416, "Warning", String::new()),
        (invite().set("Require", "timer, a, b"), 420, "Unsupported", "a, b".into()),
        (invite().set("Content-Encoding", "gzip"), 415, "Accept-Encoding", "identity".into()),
        (
            invite().typed("text/plain", "hi"),
            415,
            "Accept",
            "application/sdp, multipart/mixed, application/resource-lists+xml".into(),
        ),
        (invite().set("Accept", "text/*"), 406, "Warning", warned("Accept leaves out application/sdp")),
        (invite().sdp("v=0\nnonsense"), 400, "Warning", warned("malformed SDP line")),
        (no_boundary, 400, "Warning", warned("multipart body without its boundary")),
        (invite().without("Contact"), 400, "Warning", warned("no SIP URI in Contact")),
        (invite().sdp("").without("Content-Type"), 488, "Warning", String::new()),
        (invite().set("Session-Expires", 89), 422, "Min-SE", "90".into()),
    ];
    for (invite, status, name, value) in cases {
        sim.refusal(&invite, status).assert_has(&[(name, &value)]);
    }
    sim.assert_finished();
}

#[test]
fn a_malformed_request_gets_its_cause_and_other_junk_is_counted() {
    let mut sim = Sim::new();
    let text = invite().to_string();
    let cases = [
        (text.replace("SIP/2.0\r\n", "SIP/3.0\r\n"), 505, "SIP version is not 2.0"),
        (text.replace("Max-Forwards: 70", "Max-Forwards: many"), 400, "malformed Max-Forwards"),
        (text.replace("Supported: timer\r\n", &"X: y\r\n".repeat(300)), 513, "too many headers"),
        (text.replace("Content-Length: ", "Content-Length: 999"), 513, "message longer than 256 KiB"),
    ];
    for (request, status, cause) in cases {
        sim.send_bytes(edge(), request.as_bytes());
        assert_eq!(sim.take(&format!("{status} INVITE")).get("Warning"), warned(cause));
    }
    let bad_ack = invite().ack_of(&invite()).set("Max-Forwards", "many");
    for junk in [
        text.replace("Via:", "Vi:"),
        bad_ack.to_string(),
        invite().reply(99).to_string(),
        "hello".into(),
        "\r\n\r\n".into(),
    ] {
        sim.send_bytes(edge(), junk.as_bytes());
    }
    assert_eq!((sim.counter("malformed"), sim.counter("unanswerable")), (8, 4));
    sim.assert_finished();
}

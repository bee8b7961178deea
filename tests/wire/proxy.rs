//! The proxy core (RFC 3261 §16, RFC 4028 §8).

use crate::harness::*;

#[test]
fn a_request_keeps_all_that_the_proxy_need_not_change() {
    let mut sim = Sim::proxy();
    let invite = invite()
        .set("Route", "<sip:192.0.2.1;lr>, <sip:192.0.2.4:5090;lr;odi=1>")
        .set("Record-Route", "<sip:192.0.2.3:5061;lr>")
        .set("Session-Expires", "600;refresher=uac")
        .set("Require", "unheard-of")
        .set("X-Odd", "a ,\"b");
    let onward = sim.place(&invite);
    assert_eq!((onward.link, onward.items("Via").len()), (udp("192.0.2.4:5090"), 2));
    let own_route = &onward.items("Record-Route")[0];
    assert!(own_route.ends_with("@192.0.2.1:5060;lr>"));
    onward.assert_has(&[("Max-Forwards", "69"), ("Route", "<sip:192.0.2.4:5090;lr;odi=1>")]);
    let rest = |message: Sip| {
        ["Via", "Max-Forwards", "Route", "Record-Route", "P-Talkburst-Done"]
            .into_iter()
            .fold(message, Sip::without)
            .to_string()
    };
    assert_eq!(rest(onward), rest(invite));
}

#[test]
fn a_whole_call_passes_both_ways_and_leaves_no_state() {
    let mut sim = Sim::proxy();
    let invite = invite();
    let onward = sim.place(&invite);
    sim.send(&onward.reply(100));
    assert_eq!(sim.exchange(&onward.reply(180), "180 INVITE").get("Via"), invite.get("Via"));
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    assert_eq!(sim.exchange(&onward.answer(), "200 INVITE"), ok);
    let ack = ok.as_caller("ACK", 1);
    let forwarded = sim.exchange(&ack, "ACK");
    assert_eq!(
        (forwarded.link, forwarded.get("Route"), &forwarded),
        (core(), String::new(), &sim.exchange(&ack, "ACK"))
    );
    sim.send(&onward.as_callee("INFO", 1));
    assert_eq!(sim.confirm("INFO").link, edge());
    sim.take("200 INFO");
    sim.release(&Call { onward, ok });
    sim.assert_finished();
}

#[test]
fn two_transports_get_a_record_route_each() {
    let mut sim = Sim::proxy();
    let caller = tcp("192.0.2.3:5061", 4);
    let call = sim.connect_with(&Sip::invite(caller, ALICE, TEAM), |answer| answer);
    let routes = call.onward.items("Record-Route");
    assert!(routes[0].ends_with(":5060;lr>") && routes[1].ends_with(":5060;transport=tcp;lr>"));
    let bye = sim.exchange(&call.onward.as_callee("BYE", 1), "BYE");
    assert_eq!((bye.link, bye.get("Route")), (caller, String::new()));
}

#[test]
fn strict_routers_work_on_either_side() {
    let mut sim = Sim::proxy();
    let onward = sim.place(&invite().set("Route", "<sip:192.0.2.4:5090>, <sip:192.0.2.5;lr>"));
    assert_eq!(onward.uri(), "sip:192.0.2.4:5090");
    assert_eq!(onward.items("Route"), ["<sip:192.0.2.5;lr>".to_owned(), format!("<{TEAM}>")]);
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    let mut bye = ok.as_caller("BYE", 2).set("Route", format!("<{}>", ok.contact_uri()));
    bye.start = format!("BYE {} SIP/2.0", ok.get("Record-Route").trim_matches(['<', '>']));
    let forwarded = sim.exchange(&bye, "BYE");
    assert_eq!((forwarded.uri(), forwarded.get("Route")), (ok.contact_uri().as_str(), String::new()));
}

#[test]
fn it_refuses_what_it_cannot_forward() {
    let mut sim = Sim::proxy();
    sim.refusal(&invite().set("Max-Forwards", 0), 483);
    assert_eq!(sim.refusal(&invite().set("Proxy-Require", "timer, sec-agree"), 420).get("Unsupported"), "sec-agree");
    assert_eq!(sim.refusal(&invite().set("Session-Expires", 30), 422).get("Min-SE"), "90");
    let call = sim.connect();
    sim.exchange(&call.ok.as_caller("BYE", 2).set("Max-Forwards", 0), "483 BYE");
    sim.exchange(&call.ok.as_caller("BYE", 2).set("Call-ID", "other"), "481 BYE");
    sim.exchange(&call.ok.as_caller("BYE", 2).set("Route", "<sip:192.0.2.1:5060;lr>"), "481 BYE");
}

#[test]
fn a_503_becomes_500_and_a_non_invite_timeout_is_not_reported() {
    let mut sim = Sim::proxy();
    let invite = invite();
    let onward = sim.place(&invite);
    sim.exchange(&onward.reply(503), "ACK");
    let failure = sim.take("500 INVITE");
    sim.send(&invite.ack_of(&failure));
    let call = sim.connect();
    sim.send(&call.ok.as_caller("BYE", 2));
    assert_eq!(sim.times_of("BYE", 60 * SECOND).len(), 11);
    sim.assert_finished();
}

#[test]
fn it_asks_for_a_session_timer_and_forgets_a_session_that_expires() {
    let mut sim = Sim::with("participating.mode = 'proxy'\nparticipating.max_sessions = 1\nsip.session_expires = 300");
    let call = sim.connect();
    call.onward.assert_has(&[("Session-Expires", "300")]);
    call.ok.assert_has(&[("Session-Expires", "300;refresher=uac"), ("Require", "timer")]);
    sim.wait(290 * SECOND);
    sim.send(&call.ok.as_caller("UPDATE", 2));
    sim.confirm("UPDATE");
    sim.take("200 UPDATE");
    sim.wait(290 * SECOND);
    sim.refusal(&invite(), 486);
    sim.wait(60 * SECOND);
    sim.assert_silent();
    let onward = sim.place(&invite().without("Supported").set("Session-Expires", 30));
    onward.assert_has(&[("Session-Expires", "90"), ("Min-SE", "90")]);
}

#[test]
fn a_forked_session_lasts_until_its_last_dialog_ends() {
    let mut sim = Sim::with("participating.mode = 'proxy'\nparticipating.max_sessions = 1");
    let first = sim.connect();
    let second =
        Call { ok: sim.exchange(&first.onward.answer().tagged("second"), "200 INVITE"), onward: first.onward.clone() };
    sim.release(&second);
    sim.refusal(&invite(), 486);
    sim.release(&first);
    sim.place(&invite());
}

#[test]
fn an_identity_does_not_cross_the_edge_of_the_trust_domain() {
    let mut sim = Sim::proxy();
    let outward = || invite().set("Route", "<sip:198.51.100.7;lr>");
    let private = ["P-Preferred-Identity", "P-Served-User"]
        .into_iter()
        .fold(outward(), |invite, name| invite.set(name, format!("<{ALICE}>")));
    assert!(!sim.place(&private.set("Privacy", "id")).without("From").to_string().contains("alice"));
    let onward = sim.place(&outward());
    assert_eq!(onward.get("P-Asserted-Identity"), format!("<{ALICE}>"));
    let forged = onward.answer().set("P-Asserted-Identity", "<sip:chief@poc.example.com>");
    assert_eq!(sim.exchange(&forged, "200 INVITE").get("P-Asserted-Identity"), "");
}

#[test]
fn a_failure_in_another_dialog_or_usage_leaves_the_session_up() {
    let mut sim = Sim::proxy();
    let onward = sim.place(&invite());
    let other_fork = sim.exchange(&onward.reply(180).tagged("silent"), "180 INVITE");
    sim.send(&other_fork.as_caller("UPDATE", 2));
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    let notify = sim.exchange(&ok.as_caller("NOTIFY", 2), "NOTIFY");
    sim.exchange(&notify.reply(481), "481 NOTIFY");
    sim.times_of("UPDATE", 200 * SECOND);
    sim.release(&Call { onward, ok });
    sim.assert_finished();
}

#[test]
fn its_own_refusals_go_no_further() {
    let mut sim = Sim::proxy();
    let call = sim.connect();
    sim.refusal(&call.ok.as_caller("INVITE", 2).set("Session-Expires", 30), 422);
    let mut to_itself = call.ok.as_caller("INVITE", 3).without("Route");
    to_itself.start = format!("INVITE {} SIP/2.0", call.ok.get("Record-Route").trim_matches(['<', '>']));
    sim.refusal(&to_itself, 482);
    sim.refusal(&(0..235).fold(invite(), |invite, _| invite.plus("X", "y")), 513);
    sim.exchange(
        &call.ok.as_caller("INFO", 4).plus("Via", format!("SIP/2.0/UDP a;x={}", "y".repeat(9000))),
        "513 INFO",
    );
}

#[test]
fn no_interval_keeps_a_silent_session_for_more_than_a_day() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let endless = |message: Sip| message.set("Session-Expires", u32::MAX).set("Min-SE", u32::MAX);
        sim.connect_with(&endless(invite()), endless);
        sim.wait((86_400 + 100) * SECOND);
        assert_eq!(sim.state_count(), 0);
    }
}

#[test]
fn an_empty_line_behind_our_via_goes_with_it() {
    let mut sim = Sim::proxy();
    let invite = invite();
    let ringing = sim.place(&invite).reply(180);
    let vias = ringing.items("Via");
    let ringing = ringing.without("Via").set("Via", format!("{}\r\nVia:\r\nVia: ,{}", vias[0], vias[1]));
    assert_eq!(sim.exchange(&ringing, "180 INVITE").get("Via"), invite.get("Via"));
}

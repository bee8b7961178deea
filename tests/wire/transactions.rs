//! The timers and repeats of RFC 3261 §17 and RFC 6026.

use crate::harness::*;

const UP_TO_T2: [u64; 10] = [500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];

#[test]
fn an_invite_is_repeated_by_timer_a_and_fails_by_timer_b() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let invite = invite();
        sim.place(&invite);
        assert_eq!(sim.times_of("INVITE", 32 * SECOND - 1), [500, 1500, 3500, 7500, 15_500, 31_500]);
        assert_eq!(sim.wait_for_output(), 1);
        let timeout = sim.take("408 INVITE");
        sim.send(&invite.ack_of(&timeout));
        sim.assert_finished();
    }
}

#[test]
fn nothing_but_a_2xx_is_repeated_over_tcp() {
    let mut sim = Sim::with("sip.core = 'tcp:192.0.2.2:5080'");
    let onward = sim.place(&Sip::invite(tcp("192.0.2.3:5061", 1), ALICE, TEAM));
    assert!(onward.get("Via").starts_with("SIP/2.0/TCP 192.0.2.1:5060;"));
    assert_eq!(sim.wait_for_output(), 32 * SECOND);
    sim.take("408 INVITE");
    sim.assert_finished();

    let onward = sim.place(&Sip::invite(tcp("192.0.2.3:5061", 1), ALICE, TEAM));
    sim.exchange(&onward.answer(), "200 INVITE");
    assert_eq!(sim.times_of("200 INVITE", 2 * SECOND), [500, 1500]);
}

#[test]
fn a_bye_is_repeated_by_timer_e_until_timer_f() {
    let mut sim = Sim::new();
    let call = sim.connect();
    sim.exchange(&call.ok.as_caller("BYE", 2), "200 BYE");
    sim.take("BYE");
    assert_eq!(sim.times_of("BYE", 60 * SECOND), UP_TO_T2);
    sim.assert_finished();
}

#[test]
fn a_provisional_response_slows_a_bye_to_t2() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let bye = sim.exchange(&call.ok.as_caller("BYE", 2), "BYE");
    sim.send(&bye.reply(100));
    assert_eq!(sim.times_of("BYE", 9 * SECOND), [500, 4500, 8500]);
}

#[test]
fn a_failure_is_repeated_by_timer_g_until_timer_h() {
    let mut sim = Sim::new();
    sim.exchange(&invite().without("Accept-Contact"), "403 INVITE");
    assert_eq!(sim.times_of("403 INVITE", 60 * SECOND), UP_TO_T2);
    sim.assert_finished();
}

#[test]
fn a_2xx_without_an_ack_is_repeated_and_then_both_legs_get_bye() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    sim.exchange(&onward.answer(), "200 INVITE");
    sim.take("ACK");
    assert_eq!(sim.times_of("200 INVITE", 32 * SECOND), UP_TO_T2);
    assert_eq!([sim.confirm("BYE").link, sim.confirm("BYE").link], [edge(), core()]);
    sim.assert_finished();
}

#[test]
fn a_repeated_request_gets_the_stored_response_and_no_second_run_of_the_rules() {
    let mut sim = Sim::new();
    let invite = invite();
    let onward = sim.place(&invite);
    let ringing = sim.exchange(&onward.reply(180), "180 INVITE");
    let publish = Sip::publish(core(), BOB, "handset", MANUAL);
    let published = sim.exchange(&publish, "200 PUBLISH");
    sim.steps();
    assert_eq!(sim.exchange(&invite, "180 INVITE"), ringing);
    assert_eq!(sim.exchange(&publish, "200 PUBLISH"), published);
    assert_eq!(sim.steps(), []);
    sim.assert_silent();
}

#[test]
fn an_invite_repeated_after_its_2xx_is_absorbed() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let invite = invite();
        sim.connect_with(&invite, |answer| answer);
        sim.wait(31 * SECOND);
        sim.send(&invite);
        sim.assert_silent();
    }
}

#[test]
fn a_repeated_final_response_gets_the_same_ack_and_goes_no_further() {
    for status in [200, 486] {
        let mut sim = Sim::new();
        let response = sim.place(&invite()).reply(status).sdp(ANSWER);
        let ack = sim.exchange(&response, "ACK");
        sim.take(&format!("{status} INVITE"));
        assert_eq!(sim.exchange(&response, "ACK"), ack);
        assert_eq!(ack.get("Via") == response.get("Via"), status == 486);
        ack.assert_has(&[("To", &response.get("To")), ("CSeq", "1 ACK")]);
        sim.assert_silent();
    }
}

#[test]
fn timer_c_cancels_a_call_that_rings_without_news() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let invite = invite();
        let onward = sim.place(&invite);
        for _ in 0..2 {
            sim.exchange(&onward.reply(180), "180 INVITE");
            sim.wait(100 * SECOND);
        }
        assert_eq!(sim.wait_for_output(), 81 * SECOND);
        sim.confirm("CANCEL");
        sim.exchange(&onward.reply(487), "ACK");
        let timeout = sim.take("408 INVITE");
        sim.send(&invite.ack_of(&timeout));
        sim.assert_finished();
    }
}

#[test]
fn a_transport_error_fails_the_request_at_once() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let onward = sim.place(&invite());
        sim.bounce(&onward);
        sim.take("500 INVITE");
        assert_eq!(sim.counter("undelivered"), 1);
    }
}

#[test]
fn a_client_without_branches_is_matched_as_rfc_2543_did() {
    let mut sim = Sim::new();
    let invite =
        invite().set("Via", "SIP/2.0/UDP 192.0.2.3:5061").set("From", format!("<{ALICE}>")).without("Max-Forwards");
    let onward = sim.place(&invite);
    sim.exchange(&invite, "100 INVITE");
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    sim.exchange(&ok.as_caller("ACK", 1).set("Via", invite.get("Via")), "ACK");
    sim.wait(40 * SECOND);
    sim.assert_silent();
}

#[test]
fn a_request_that_came_by_two_paths_gets_482_the_second_time() {
    let mut sim = Sim::new();
    let invite = invite();
    sim.place(&invite);
    sim.refusal(&invite.clone().set("Via", "SIP/2.0/UDP 192.0.2.3:5061;branch=z9hG4bKother"), 482);
}

#[test]
fn a_response_to_nothing_is_dropped_and_counted() {
    let mut sim = Sim::proxy();
    let onward = sim.place(&invite());
    let via = onward.items("Via")[0].clone();
    let forged = format!("{}{:08x}", &via[..via.len() - 8], 0);
    sim.send(&onward.answer().set("Via", format!("{forged}, {}", onward.items("Via")[1])));
    sim.send(&onward.answer().set("CSeq", "1 BYE"));
    sim.assert_silent();
    assert_eq!(sim.counter("stray"), 2);
}

//! Requests inside the dialogs of a B2BUA.

use crate::harness::*;

#[test]
fn either_side_can_hang_up() {
    let mut sim = Sim::new();
    let call = sim.connect();
    sim.release(&call);
    let call = sim.connect();
    sim.exchange(&call.onward.as_callee("BYE", 1), "200 BYE");
    let bye = sim.confirm("BYE");
    assert_eq!((bye.uri(), bye.link), ("sip:caller@192.0.2.3:5061", edge()));
    bye.assert_has(&[("From", &call.ok.get("To")), ("To", &call.ok.get("From")), ("Call-ID", &call.ok.get("Call-ID"))]);
    sim.assert_finished();
}

#[test]
fn a_bye_to_the_caller_waits_for_its_ack() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    sim.take("ACK");
    sim.exchange(&onward.as_callee("BYE", 1), "200 BYE");
    sim.assert_silent();
    sim.send(&ok.as_caller("ACK", 1));
    sim.confirm("BYE");
    sim.assert_finished();
}

#[test]
fn crossing_byes_both_succeed() {
    let mut sim = Sim::new();
    let call = sim.connect();
    sim.exchange(&call.ok.as_caller("BYE", 2), "200 BYE");
    sim.exchange(&call.onward.as_callee("INVITE", 1).sdp(ANSWER), "481 INVITE");
    sim.exchange(&call.onward.as_callee("BYE", 2), "200 BYE");
}

#[test]
fn a_request_needs_all_three_names_of_its_dialog_and_a_rising_cseq() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let bye = || call.ok.as_caller("BYE", 5);
    for wrong in
        [bye().set("Call-ID", "other"), bye().set("From", format!("<{ALICE}>;tag=other")), bye().tagged("other")]
    {
        sim.exchange(&wrong, "481 BYE");
    }
    sim.exchange(&call.ok.as_caller("OPTIONS", 6), "200 OPTIONS");
    sim.exchange(&bye(), "500 BYE");
    assert!(sim.exchange(&call.ok.as_caller("INFO", 7), "405 INFO").get("Allow").contains("UPDATE"));
    sim.exchange(&call.ok.as_caller("UPDATE", 8).set("Require", "precondition"), "420 UPDATE");
    sim.release(&call);
    sim.exchange(&call.ok.as_caller("BYE", 100), "481 BYE");
}

#[test]
fn hold_crosses_the_bridge_by_re_invite_or_update() {
    for method in ["INVITE", "UPDATE"] {
        let mut sim = Sim::new();
        let call = sim.connect();
        let onward =
            sim.exchange(&call.ok.as_caller(method, 2).sdp(&OFFER.replace("a=rtcp:4001", "a=sendonly")), "INVITE");
        assert!(onward.media().contains("a=sendonly") && onward.cseq() == 2);
        sim.exchange(&onward.reply(200).sdp(&ANSWER.replace("8000\n", "8000\na=recvonly\n")), "ACK");
        assert!(sim.take(&format!("200 {method}")).media().contains("a=recvonly"));
    }
}

#[test]
fn a_refused_offer_leaves_the_call_up() {
    let mut sim = Sim::new();
    let call = sim.connect();
    sim.refusal(&call.ok.as_caller("INVITE", 2).sdp(&OFFER.replace("0 97 18", "18")), 488);
    let offer = call.ok.as_caller("INVITE", 3).sdp(&OFFER.replace("0 97 18", "0"));
    let onward = sim.place(&offer);
    sim.exchange(&onward.reply(404), "ACK");
    let refusal = sim.take("488 INVITE");
    sim.send(&offer.ack_of(&refusal));
    sim.release(&call);
    sim.assert_finished();
}

#[test]
fn a_re_invite_without_an_offer_gets_the_sdp_in_force() {
    let mut sim = Sim::new();
    let call = sim.connect();
    assert_eq!(sim.exchange(&call.ok.as_caller("INVITE", 2), "200 INVITE").body, call.ok.body);
    sim.exchange(&call.ok.as_caller("UPDATE", 3).sdp(OFFER), "491 UPDATE");
    sim.send(&call.ok.as_caller("ACK", 2).sdp(OFFER));
    assert_eq!(sim.exchange(&call.ok.as_caller("UPDATE", 4).sdp(OFFER), "200 UPDATE").body, call.ok.body);
    sim.assert_silent();
}

#[test]
fn a_bye_ends_a_pending_re_invite_with_487() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let onward = sim.place(&call.ok.as_caller("INVITE", 2).sdp(&OFFER.replace("4000", "4010")));
    sim.exchange(&call.ok.as_caller("BYE", 3), "487 INVITE");
    sim.confirm("BYE");
    sim.exchange(&onward.answer(), "ACK");
}

#[test]
fn a_refresh_moves_the_target() {
    let mut sim = Sim::new();
    let call = sim.connect();
    sim.exchange(&call.ok.as_caller("UPDATE", 2).set("Contact", "<sip:moved@192.0.2.4:5062>"), "200 UPDATE");
    let bye = sim.exchange(&call.onward.as_callee("BYE", 1), "BYE");
    assert_eq!((bye.uri(), bye.link), ("sip:moved@192.0.2.4:5062", udp("192.0.2.4:5062")));
}

#[test]
fn a_caller_can_leave_an_early_dialog_by_bye_or_by_expires() {
    for by_bye in [true, false] {
        let mut sim = Sim::new();
        let onward = sim.place(&invite().set("Expires", 20));
        let ringing = sim.exchange(&onward.reply(180), "180 INVITE");
        if by_bye {
            sim.exchange(&ringing.as_caller("BYE", 2), "200 BYE");
        } else {
            assert_eq!(sim.wait_for_output(), 20 * SECOND);
        }
        assert_eq!(sim.take("487 INVITE").get("To"), ringing.get("To"));
        sim.take("CANCEL");
    }
}

#[test]
fn a_second_fork_that_answers_is_acknowledged_and_hung_up() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let ack = sim.exchange(&call.onward.answer().tagged("second"), "ACK");
    let bye = sim.confirm("BYE");
    assert!(ack.get("To").ends_with("tag=second") && bye.get("To").ends_with("tag=second"));
    sim.release(&call);
    sim.assert_finished();
}

#[test]
fn a_call_works_over_ipv6() {
    let mut sim = Sim::with("sip.core = 'udp:[2001:db8::2]:5080'");
    let invite =
        Sip::invite(udp("[2001:db8::3]:5061"), ALICE, TEAM).sdp(&OFFER.replace("IP4 203.0.113.7", "IP6 2001:db8::7"));
    let call = sim.connect_with(&invite, |answer| answer);
    assert!(call.onward.get("Via").starts_with("SIP/2.0/UDP [2001:db8::1]:5060;"));
    assert!(call.ok.contact_uri().ends_with("@[2001:db8::1]:5060"));
    assert!(
        call.onward.media().starts_with("c=IN IP6 2001:db8::10")
            && call.ok.media().starts_with("c=IN IP6 2001:db8::10")
    );
    sim.release(&call);
    sim.assert_finished();
}

#[test]
fn an_offer_does_not_cross_before_the_caller_has_acknowledged() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    sim.exchange(&onward.answer(), "200 INVITE");
    sim.take("ACK");
    sim.refusal(&onward.as_callee("INVITE", 1).sdp(&ANSWER.replace("5000", "5010")), 491);
}

#[test]
fn an_answer_that_is_offered_again_gets_a_valid_answer_and_not_our_old_offer() {
    let mut sim = Sim::new();
    let no_floor = ANSWER.replace("5002", "0");
    let call = sim.connect_with(&invite(), |answer| answer.sdp(&no_floor));
    let onward = sim.exchange(&call.onward.as_callee("UPDATE", 1).sdp(&no_floor), "INVITE");
    let ok = sim.exchange(&onward.reply(200).sdp(OFFER), "200 UPDATE");
    assert!(ok.media().ends_with("m=application 0 udp TBCP"));
    assert_eq!(sim.exchange(&call.onward.as_callee("UPDATE", 2).sdp(&no_floor), "200 UPDATE").body, ok.body);
}

#[test]
fn a_reliable_early_answer_stands_until_the_call_is_up() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    sim.exchange(&onward.reply(180), "180 INVITE");
    sim.exchange(&onward.as_callee("UPDATE", 1).sdp(ANSWER), "491 UPDATE");
    sim.send(&onward.reply(183).set("Require", "100rel").set("RSeq", 1).sdp(ANSWER));
    sim.exchange(&onward.as_callee("UPDATE", 2).sdp(ANSWER), "504 UPDATE");
    assert!(sim.exchange(&onward.reply(200).sdp(OFFER), "200 INVITE").media().contains("RTP/AVP 97\n"));
}

#[test]
fn the_cancel_of_a_re_invite_crosses_and_the_other_leg_decides() {
    for status in [487, 200] {
        let mut sim = Sim::new();
        let call = sim.connect();
        let offer = call.ok.as_caller("INVITE", 2).sdp(&OFFER.replace("4000", "4010"));
        let onward = sim.place(&offer);
        sim.send(&onward.reply(100));
        sim.exchange(&offer.cancel(), "200 CANCEL");
        sim.confirm("CANCEL");
        sim.exchange(&onward.reply(status).sdp(ANSWER), "ACK");
        sim.take(&format!("{status} INVITE"));
        sim.release(&call);
    }
}

#[test]
fn an_offer_that_differs_only_in_its_line_ends_is_a_refresh() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let update = call.ok.as_caller("UPDATE", 2).sdp(&OFFER.replace("\r\n", "\n"));
    assert_eq!(sim.exchange(&update, "200 UPDATE").body, call.ok.body);
    sim.assert_silent();
}

//! 7.3.1.2, 7.3.1.3 and 7.3.2.3.3.

use crate::harness::*;

#[test]
fn the_200_names_the_session_and_answers_with_the_preferred_codec() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let mut standby = sim.stand_by(&pre_establishing(ALICE));
        standby.ok.assert_has(&[
            ("Server", "PoC-serv/OMA2.1"),
            ("Require", "timer"),
            ("Session-Expires", "1800;refresher=uac"),
            ("P-Asserted-Identity", &format!("<{FACTORY}>")),
        ]);
        assert!(
            standby.ok.get("Contact").ends_with("@192.0.2.1:5060>;+g.poc.talkburst;isfocus")
                && standby.ok.get("Allow").contains("REFER")
        );
        let audio = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
        assert_eq!(
            standby.ok.media(),
            format!("{audio}\nm=application P udp TBCP\na=fmtp:TBCP queuing=1;tb_priority=2")
        );
        sim.exchange(&standby.request("BYE"), "200 BYE");
        sim.assert_finished();
    }
}

#[test]
fn each_step_of_7_3_1_2_refuses_with_its_status() {
    let mut sim = Sim::new();
    sim.assert_refused(&pre_establishing(ALICE).without("Accept-Contact"), 403, "7.3.1.2/1", NOT_FOR_POC);
    let turned_off = due_to("Pre-established Sessions being turned off");
    Sim::with("participating.pre_established_sessions = false").assert_refused(
        &pre_establishing(ALICE),
        403,
        "7.3.1.2/2",
        &turned_off,
    );
    Sim::with("sip.core").refusal(&Sip::invite(edge(), ALICE, "sip:factory@192.0.2.1"), 404);
    sim.refusal(&pre_establishing(DAVE), 403);
    sim.assert_refused(&pre_establishing(ALICE).replacing("0 97 18", "18"), 488, "7.3.1.2/5", "");
    (0..32).for_each(|_| _ = sim.stand_by(&pre_establishing(ALICE)));
    sim.assert_refused(&pre_establishing(ALICE), 403, "7.3.1.2/limit", &due_to("too many Pre-established Sessions"));
}

#[test]
fn an_idle_one_does_not_count_as_a_session_and_ends_with_its_timer() {
    let mut sim = Sim::with("participating.max_sessions = 1");
    sim.stand_by(&pre_establishing(ALICE));
    let call = sim.connect();
    sim.release(&call);
    assert_eq!(sim.wait_for_output(), 1768 * SECOND);
    sim.confirm("BYE");
    sim.assert_finished();
}

#[test]
fn a_modification_holds_for_the_sessions_that_follow() {
    let mut sim = Sim::new();
    let mut standby = sim.stand_by(&pre_establishing(ALICE));
    sim.assert_turned_down(&standby.request("UPDATE").sdp(&OFFER.replace("0 97 18", "18")), 488, "7.3.1.3/2", "");
    let changed = OFFER.replace("0 97 18", "8").replace("a=rtcp:4001", "a=inactive");
    let reinvite = standby.request("INVITE").sdp(&changed);
    let ok = sim.exchange(&reinvite, "200 INVITE");
    sim.send(&standby.ok.as_caller("ACK", reinvite.cseq()));
    assert_eq!((ok.origin()[2].as_str(), ok.body.contains("RTP/AVP 8\r\na=inactive\r\n")), ("2", true));
    assert!(sim.refer(&standby.join("")).body.contains("RTP/AVP 8\r\na=inactive\r\n"));
}

#[test]
fn during_a_session_offers_cross_to_its_focus_and_what_is_agreed_outlasts_it() {
    let mut sim = Sim::new();
    let mut standby = sim.stand_by(&pre_establishing(ALICE));
    let call = sim.join_over(&mut standby);
    let reinvite = sim.exchange(&standby.request("UPDATE").sdp(&OFFER.replace("0 97 18", "97")), "INVITE");
    assert_eq!(reinvite.get("Call-ID"), call.onward.get("Call-ID"));
    sim.exchange(&reinvite.answer(), "200 UPDATE");
    sim.take("ACK");
    sim.exchange(&call.onward.as_callee("BYE", 1), "200 BYE");
    sim.assert_silent();
    assert!(sim.refer(&standby.join("")).body.contains("RTP/AVP 97\r\n"));
}

fn carol_standing_by(sim: &mut Sim) -> Standby {
    sim.publish(CAROL, MANUAL);
    sim.stand_by(&pre_establishing(CAROL).set("Accept-Language", "fi").set("From", format!("Carol <{CAROL}>;tag=c")))
}

#[test]
fn a_manual_answer_goes_as_a_reinvite_and_the_dialog_outlasts_the_session() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let mut standby = carol_standing_by(&mut sim);
        for round in 0..2 {
            let reinvite = sim.place(&invitation(CAROL).replacing("0 97 18", "97"));
            assert_eq!((reinvite.uri(), reinvite.link), ("sip:caller@192.0.2.3:5061", edge()));
            reinvite.assert_has(&[
                ("Call-ID", &standby.ok.get("Call-ID")),
                ("From", &standby.ok.get("To")),
                ("To", &standby.ok.get("From")),
                ("Contact", &standby.ok.get("Contact")),
                ("Answer-Mode", ""),
                ("Referred-By", &format!("<{DAVE}>")),
                ("P-Asserted-Identity", &format!("<{DAVE}>")),
                ("Accept-Contact", "*;+g.poc.talkburst;require;explicit"),
            ]);
            assert_eq!(
                (&reinvite.origin()[1], reinvite.origin()[2].as_str()),
                (&standby.ok.origin()[1], "2"),
                "{round}"
            );
            let carol = format!("\"Carol\" <{CAROL}>");
            sim.exchange(&reinvite.reply(180), "180 INVITE").assert_has(&[("P-Asserted-Identity", &carol)]);
            let ok = sim
                .exchange(&reinvite.answer().set("Contact", "<sip:caller@192.0.2.3:5061>;+g.poc.fdcfo"), "200 INVITE");
            ok.assert_has(&[("P-Asserted-Identity", &carol), ("Accept-Language", "fi"), ("Privacy", "")]);
            assert!(ok.get("Contact").ends_with(";+g.poc.fdcfo"));
            sim.exchange(&ok.as_caller("ACK", 1), "ACK");
            sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
            sim.assert_silent();
        }
        sim.exchange(&standby.request("BYE"), "200 BYE");
        sim.assert_finished();
    }
}

#[test]
fn the_privacy_of_the_pre_established_session_holds_for_its_answers() {
    let mut sim = Sim::new();
    sim.publish(CAROL, MANUAL);
    sim.stand_by(&pre_establishing(CAROL).set("Privacy", "id"));
    let reinvite = sim.place(&invitation(CAROL));
    for reply in [reinvite.reply(180), reinvite.answer()] {
        sim.exchange(&reply, &reply.label()).assert_has(&[("Privacy", "id")]);
    }
}

#[test]
fn a_refusal_or_a_cancel_leaves_it_idle_and_a_busy_one_is_passed_over() {
    let mut sim = Sim::new();
    let standby = carol_standing_by(&mut sim);
    let is_reinvite = |onward: &Sip| onward.get("Call-ID") == standby.ok.get("Call-ID");
    let reinvite = sim.place(&invitation(CAROL));
    assert!(!is_reinvite(&sim.probe(&invitation(CAROL))));
    sim.exchange(&reinvite.reply(603), "603 INVITE");
    sim.take("ACK");

    let invite = invitation(CAROL);
    let reinvite = sim.place(&invite);
    sim.exchange(&reinvite.reply(180), "180 INVITE");
    sim.exchange(&invite.cancel(), "487 INVITE");
    sim.confirm("CANCEL");
    sim.decline(&reinvite, 487);
    assert!(is_reinvite(&reinvite) && is_reinvite(&sim.place(&invitation(CAROL))));
}

#[test]
fn a_client_that_has_lost_its_dialog_is_invited_on_demand() {
    for status in [481, 491] {
        let mut sim = Sim::new();
        carol_standing_by(&mut sim);
        let reinvite = sim.place(&invitation(CAROL));
        let onward = sim.exchange(&reinvite.reply(status), "INVITE");
        assert_eq!((onward.uri(), onward.link, onward.get("Answer-Mode")), (CAROL, core(), "Manual;Require".into()));
        sim.exchange(&onward.answer(), "200 INVITE").assert_has(&[("Accept-Language", "")]);
    }
}

#[test]
fn only_the_invited_clients_own_one_is_used() {
    let mut sim = Sim::new();
    sim.publish_for(BOB, &[("truck", AUTOMATIC), ("desk", MANUAL)]);
    let of = |name| pre_establishing(BOB).set("Contact", contact_at(edge(), name));
    // Its codec is not the caller's, so it gets no Connect.
    sim.stand_by(&of("truck").replacing("0 97 18", "8"));
    let desks = sim.stand_by(&of("desk"));
    let first = sim.place(&invitation(BOB));
    assert_eq!(first.uri(), BOB);
    assert_eq!(sim.exchange(&first.reply(486), "INVITE").get("Call-ID"), desks.ok.get("Call-ID"));
}

#[test]
fn a_reinvite_never_has_fewer_streams_than_the_session() {
    let mut sim = Sim::with(WITH_VIDEO);
    sim.publish(CAROL, MANUAL);
    sim.stand_by(&pre_establishing(CAROL).sdp(&format!("{OFFER}m=video 4004 RTP/AVP 96\na=rtpmap:96 H264/90000\n")));
    let reinvite = sim.place(&invitation(CAROL));
    assert!(reinvite.body.ends_with("m=video 0 RTP/AVP 96\r\n"));
    let ok = sim.exchange(&reinvite.reply(200).sdp(&format!("{ANSWER}m=video 0 RTP/AVP 96\n")), "200 INVITE");
    assert!(!ok.body.contains("video"));
}

#[test]
fn an_offer_that_would_give_a_payload_type_another_meaning_goes_on_demand() {
    let mut sim = Sim::new();
    carol_standing_by(&mut sim);
    assert_eq!(sim.place(&invitation(CAROL).replacing("AMR/8000", "AMR-WB/16000")).uri(), CAROL);
}

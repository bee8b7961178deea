//! 1-1 and ad-hoc sessions (7.2.1.1, 7.2.1.2, 7.2.2.1), through all three functions.

use crate::harness::*;

fn call_to(invitees: &[&str]) -> Sip {
    Sip::invite(edge(), ALICE, FACTORY).listing(invitees)
}

#[test]
fn a_served_user_calls_another_through_all_three_functions() {
    for (mut sim, seed) in (1..9).flat_map(|seed| {
        ["b2bua", "proxy"].map(|mode| (Sim::seeded(&format!("participating.mode = '{mode}'"), seed), seed))
    }) {
        sim.publish(BOB, MANUAL);
        let onward = sim.place(&call_to(&[BOB]));
        onward.assert_has(&[
            ("Answer-Mode", "Manual;Require"),
            ("P-Asserted-Identity", &format!(r#""Alice \"Al\" A." <{ALICE}>"#)),
        ]);
        assert!(
            onward.get("Contact").ends_with(";session=1-1>;+g.poc.talkburst;isfocus")
                && !onward.body.contains("resource-lists")
        );
        let ringing = sim.exchange(&onward.reply(180), "180 INVITE");
        let ok = sim.exchange(&onward.answer(), "200 INVITE");
        ok.assert_has(&[
            ("P-Asserted-Identity", &format!("<{FACTORY}>")),
            ("Contact", &ringing.get("Contact")),
            ("P-Answer-State", ""),
        ]);
        sim.exchange(&ok.as_caller("ACK", 1), "ACK");
        if seed % 2 == 0 {
            sim.release(&Call { onward, ok });
        } else {
            sim.exchange(&onward.as_callee("BYE", 1), "200 BYE");
            assert_eq!(sim.confirm("BYE").link, edge());
        }
        sim.assert_finished();
    }
}

#[test]
fn the_invitations_have_the_headers_of_7_2_2_1_and_one_session_identity() {
    let mut sim = Sim::new();
    sim.send(
        &call_to(&[DAVE, ERIN, "sip:dave@OTHER.example.net", ALICE])
            .set("Answer-Mode", "Manual;Require")
            .set("Privacy", "id"),
    );
    let (dave, erin) = (sim.invite_for(DAVE), sim.invite_for(ERIN));
    sim.take("100 INVITE");
    sim.assert_silent();
    dave.assert_has(&[
        ("Accept-Contact", "*;+g.poc.talkburst;require;explicit"),
        ("Supported", "100rel, norefersub, timer"),
    ]);
    dave.assert_has(&[("Referred-By", &format!("<{ALICE}>")), ("Privacy", "id"), ("Answer-Mode", "Manual;Require")]);
    dave.assert_has(&[
        ("Session-Expires", "1800"),
        ("User-Agent", "PoC-serv/OMA2.1"),
        ("Contact", &erin.get("Contact")),
    ]);
    assert!(dave.get("Contact").ends_with("@192.0.2.1:5060;session=adhoc>;+g.poc.talkburst;isfocus"));
    let audio = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
    assert_eq!(
        dave.media(),
        format!("{audio}\nm=application P udp TBCP\na=fmtp:TBCP queuing=1;tb_priority=1;timestamp=1")
    );
}

#[test]
fn an_automatic_answer_lets_the_initiator_start_unconfirmed() {
    for reliable in [false, true] {
        let mut sim = Sim::with(&format!("participating.reliable_progress = {reliable}"));
        sim.publish(BOB, AUTOMATIC);
        let onward = sim.place(&call_to(&[BOB]));
        let ok = sim.take("200 INVITE");
        ok.assert_has(&[("P-Answer-State", "Unconfirmed"), ("Session-Expires", "1800;refresher=uac")]);
        sim.send(&ok.as_caller("ACK", 1));
        sim.exchange(&onward.reply(486), "ACK");
        assert_eq!(sim.confirm("BYE").link, edge());
        sim.assert_finished();
    }
}

#[test]
fn an_ad_hoc_session_rings_once_and_lasts_while_two_are_left() {
    let mut sim = Sim::new();
    sim.exchange(&call_to(&[DAVE, ERIN]), "100 INVITE");
    let (dave, erin) = (sim.invite_for(DAVE), sim.invite_for(ERIN));
    sim.exchange(&dave.reply(180).set("Warning", "399 pf \"108 x\""), "180 INVITE")
        .assert_has(&[("Warning", "399 pf \"108 x\"")]);
    sim.send(&erin.reply(180).set("Warning", "399 pf \"108 y\""));
    let ok = sim.exchange(&erin.answer(), "200 INVITE");
    ok.assert_has(&[("Warning", "399 pf \"108 x\", 399 pf \"108 y\"")]);
    sim.exchange(&ok.as_caller("ACK", 1), "ACK");
    sim.exchange(&dave.answer(), "ACK");
    sim.exchange(&erin.as_callee("BYE", 1), "200 BYE");
    let held =
        sim.exchange(&dave.as_callee("UPDATE", 1).sdp(&ANSWER.replace("8000\n", "8000\na=sendonly\n")), "200 UPDATE");
    assert!(held.media().contains("a=recvonly"));
    sim.exchange(&dave.as_callee("UPDATE", 2).sdp(&OFFER.replace("0 97 18", "0")), "488 UPDATE");
    sim.assert_silent();
    sim.exchange(&dave.as_callee("BYE", 3), "200 BYE");
    assert_eq!(sim.confirm("BYE").link, edge());
    sim.assert_finished();
}

#[test]
fn the_initiator_gets_the_lowest_failure_when_all_refuse() {
    let mut sim = Sim::new();
    let invite = call_to(&[DAVE, ERIN, TEAM]);
    sim.send(&invite);
    for (user, status) in [(DAVE, 603), (ERIN, 403), (TEAM, 302)] {
        let refusal = sim.invite_for(user).reply(status).set("Warning", format!("399 pf \"{status}\""));
        sim.exchange(&refusal, "ACK");
    }
    sim.take("403 INVITE").assert_has(&[("Warning", "399 pf \"403\"")]);
}

#[test]
fn a_cancel_reaches_every_invitee() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        sim.publish(BOB, MANUAL);
        let invite = call_to(&[BOB, DAVE]);
        sim.exchange(&invite, "100 INVITE");
        let onward = [BOB, DAVE].map(|user| sim.invite_for(user));
        onward.iter().for_each(|onward| sim.send(&onward.reply(100)));
        sim.exchange(&invite.cancel(), "200 CANCEL");
        let terminated = sim.take("487 INVITE");
        sim.send(&invite.ack_of(&terminated));
        for onward in onward {
            sim.confirm("CANCEL");
            sim.exchange(&onward.reply(487), "ACK");
        }
        sim.assert_finished();
    }
}

#[test]
fn a_list_that_cannot_be_served_is_refused_with_the_cause() {
    let mut sim = Sim::with("controlling.max_adhoc_participants = 3");
    sim.assert_refused(&call_to(&[DAVE, ERIN, TEAM]), 486, "7.2.1.2/list", "102 Too many participants");
    sim.assert_refused(&call_to(&[ALICE]), 400, "7.2.1.2/list", "nobody to invite");
    sim.assert_refused(
        &call_to(&["sip:a@b&#13;&#10;X: y"]),
        400,
        "7.2.1.2/list",
        "a recipient is not a SIP or tel URI",
    );
    sim.assert_refused(&call_to(&["<"]), 400, "7.2.1.2/list", "a recipient is not a SIP or tel URI");
    sim.assert_refused(&call_to(&[BOB]), 480, "7.3.2.2/4", "");
    sim.assert_refused(
        &call_to(&[BOB, FACTORY]),
        403,
        "7.2.1.2/list",
        &due_to("a list that names the conference factory"),
    );
    sim.assert_finished();
}

#[test]
fn a_listed_uri_loses_the_parts_that_a_request_line_and_to_cannot_have() {
    let mut sim = Sim::new();
    let onward = sim.place(&call_to(&["sip:z@other.example.net:5070;method=BYE;transport=udp;user=ip?Subject=hi"]));
    assert_eq!(onward.uri(), "sip:z@other.example.net:5070;transport=udp;user=ip");
    onward.assert_has(&[("To", "<sip:z@other.example.net;user=ip>"), ("Subject", "")]);
    sim.place(&call_to(&["tel:100;phone-context=a"])).assert_has(&[("To", "<tel:100;phone-context=a>")]);
}

#[test]
fn every_kind_of_privacy_that_hides_the_caller_reaches_the_invitee_as_id() {
    for privacy in ["id", "user;critical", "header"] {
        let mut sim = Sim::new();
        sim.publish(BOB, MANUAL);
        sim.publish(CAROL, MANUAL);
        sim.refusal(&call_to(&[BOB]).set("Privacy", privacy), 433);
        let onward = sim.place(&call_to(&[CAROL]).set("Privacy", privacy));
        assert!(onward.get("Privacy") == "id" && !onward.without("P-Asserted-Identity").to_string().contains("lice"));
    }
}

#[test]
fn the_factory_checks_for_itself_the_calls_of_those_whom_it_is_open_to() {
    let open = "controlling.open_to = 'sip:*@other.example.net'";
    let call = || Sip::invite(edge(), DAVE, FACTORY).listing(&[ERIN]);
    let with_video = || call().part("Content-Type: video/mp4\n\nx");
    Sim::new().refusal(&call(), 403);
    let mut sim = Sim::with(open);
    sim.assert_refused(&call().without("Accept-Contact"), 403, "7.2.1/feature", "120 Routing error in network");
    sim.assert_refused(&call().replacing("0 97 18", "18"), 488, "7.2.1/offer", "");
    sim.assert_refused(&Sip::invite(edge(), DAVE, FACTORY), 403, "7.2.1.2/list", &due_to("a missing recipient list"));
    sim.assert_refused(&with_video(), 415, "7.2.1/content", "");

    let mut sim = Sim::with(&format!("{open}\ncontent.on_excess = 'remove'"));
    let onward = sim.place(&with_video());
    for reply in [onward.reply(180), onward.answer()] {
        sim.exchange(&reply, &reply.label()).assert_has(&[("Warning", &warned(DISCARDED))]);
    }
}

#[test]
fn a_call_that_was_admitted_keeps_its_priority_and_meets_no_congestion_halfway() {
    for seed in 1..9 {
        let mut sim = Sim::seeded("qoe = { profiles = 'basic', congested_at.basic = 1 }", seed);
        sim.publish(BOB, MANUAL);
        sim.place(&call_to(&[BOB]).set("Priority", "crisis")).assert_has(&[("Priority", "crisis")]);
    }
}

//! 7.3.2.1 to 7.3.2.3.

use crate::harness::*;

fn with_content(invite: Sip) -> Sip {
    invite
        .set("Subject", "crane 4")
        .set("Call-Info", "<http://example.com/a.png>")
        .part("Content-Type: image/png\n\n###")
}

#[test]
fn each_step_of_7_3_2_2_refuses_with_its_status_and_warning() {
    let mut sim = Sim::with("participating.max_sessions = 1");
    sim.assert_refused(
        &invitation(BOB).set("Contact", "<sip:a@192.0.2.3>"),
        403,
        "7.3.2.2/2",
        "106 Isfocus not assigned",
    );
    let as_group = format!("{BOB};uriusage=group");
    sim.assert_refused(&invitation(&as_group), 403, "7.3.2.2/3", &format!("130 Conflicting URI: {as_group}"));
    sim.assert_refused(&invitation(BOB), 480, "7.3.2.2/4", "");
    sim.publish(BOB, BARRED);
    let by_policy = "121 Function not allowed due to the invited user's access policy";
    for (name, caller) in [
        ("P-Asserted-Identity", "<sip:mallory@other.example.net>"),
        ("P-Asserted-Identity", "<sip:a@b>, <tel:+1-555-0100>"),
        ("Referred-By", "<sip:x@SPAM.example.net:5060>"),
    ] {
        sim.assert_refused(&invitation(BOB).set(name, caller), 403, "7.3.2.2/5", by_policy);
    }
    sim.assert_refused(&invitation(BOB).set("Privacy", "id"), 433, "7.3.2.2/6", "");
    sim.assert_refused(&invitation(BOB), 480, "7.3.2.2/7", "");
    sim.publish(BOB, MANUAL);
    sim.assert_refused(&invitation(BOB).part("Content-Type: video/mp4\n\nx"), 415, "7.3.2.2/10a", "");
    sim.assert_refused(
        &invitation(BOB).part(&format!("Content-Type: image/png\n\n{}", "#".repeat(33))),
        413,
        "7.3.2.2/10b",
        "",
    );
    let no_right = "121 Function not allowed due to an override that the invited user does not allow";
    sim.assert_refused(&invitation(BOB).set("Priv-Answer-Mode", "Auto"), 403, "7.3.2.2/22", no_right);
    sim.place(&invitation(&format!("{BOB};uriusage=user")));
    sim.assert_refused(&invitation(BOB), 486, "7.3.2.2/limit", "104 Too many Simultaneous PoC Sessions");
}

#[test]
fn automatic_answer_sends_an_unconfirmed_183_and_then_the_clients_200() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        sim.publish(BOB, AUTOMATIC);
        let onward = sim.place(&invitation(BOB).plus("Accept-Contact", "*;+g.poc.dispatcher;require"));
        let progress = sim.take("183 INVITE");
        progress.assert_has(&[
            ("P-Answer-State", "Unconfirmed"),
            ("Privacy", "none"),
            ("Require", ""),
            ("Server", "PoC-serv/OMA2.1"),
        ]);
        progress.assert_has(&[
            ("P-Asserted-Identity", &format!("<{BOB}>")),
            ("Contact", "<sip:192.0.2.1:5060>;+g.poc.talkburst"),
        ]);

        assert_eq!((onward.uri(), onward.link), (BOB, core()));
        onward.assert_has(&[("Answer-Mode", "Auto"), ("Supported", "timer, norefersub"), ("Session-Expires", "1800")]);
        onward.assert_has(&[("Referred-By", &format!("<{DAVE}>")), ("P-Asserted-Identity", &format!("<{DAVE}>"))]);
        onward.assert_has(&[("Accept-Contact", "*;+g.poc.talkburst;require;explicit, *;+g.poc.dispatcher;require")]);
        assert!(onward.get("Contact").ends_with("@192.0.2.1:5060;session=adhoc>;+g.poc.talkburst;isfocus"));

        let contact = r#"<sip:b@192.0.2.2:5080>;+sip.instance="<urn:x:1>";+g.poc.discretemedia;+g.poc.moderator;+g.poc.fdcfo;+g.poc.interworking"#;
        let answer = onward
            .answer()
            .set("Contact", contact)
            .set("P-Asserted-Identity", format!("Bob <{BOB}>"))
            .set("Accept-Language", "fi");
        let ok = sim.exchange(&answer, "200 INVITE");
        ok.assert_has(&[(
            "Contact",
            "<sip:192.0.2.1:5060;b2bua>;+g.poc.talkburst;+g.poc.discretemedia;+g.poc.moderator;+g.poc.fdcfo;+g.poc.interworking",
        )]);
        ok.assert_has(&[
            ("P-Asserted-Identity", &format!("\"Bob\" <{BOB}>")),
            ("Accept-Language", "fi"),
            ("P-Answer-State", ""),
        ]);
        ok.assert_has(&[("Session-Expires", "1800;refresher=uas"), ("Require", "timer")]);
        sim.exchange(&ok.as_caller("ACK", 1), "ACK");
        sim.release(&Call { onward, ok });
        sim.assert_finished();
    }
}

#[test]
fn the_answer_is_automatic_only_if_every_condition_of_step_23_holds() {
    let overriding =
        || invitation(BOB).set("P-Asserted-Identity", format!("<{ALICE}>")).set("Priv-Answer-Mode", "Auto");
    let cases = [
        (MANUAL, invitation(BOB), "Manual;Require", ""),
        ("", invitation(BOB), "Manual;Require", ""),
        (AUTOMATIC, invitation(CAROL), "Manual;Require", ""),
        (AUTOMATIC, invitation(BOB).set("Answer-Mode", "Manual;Require"), "Manual;Require", ""),
        (AUTOMATIC, invitation(BOB).set("Answer-Mode", "Manual"), "Auto", ""),
        (AUTOMATIC, invitation(BOB).set("Priv-Answer-Mode", "Manual"), "Manual;Require", ""),
        (MANUAL, overriding(), "", "Auto"),
    ];
    for (settings, invite, mode, private_mode) in cases {
        let mut sim = Sim::new();
        sim.publish(invite.uri(), settings);
        sim.place(&invite).assert_has(&[("Answer-Mode", mode), ("Priv-Answer-Mode", private_mode)]);
        assert_eq!(sim.take_all().len(), usize::from(!mode.starts_with("Manual")));
        sim.place(&invitation(invite.uri())).assert_has(&[("Answer-Mode", "Manual;Require")]);
    }
}

#[test]
fn the_183_is_reliable_if_the_operator_and_the_caller_allow_it() {
    let mut sim = Sim::with("participating.reliable_progress = true");
    sim.publish(BOB, &format!("{AUTOMATIC}<r2:privacy>id</r2:privacy>"));
    let onward = sim.place(&invitation(BOB).set("Supported", "100rel"));
    let progress = sim.take("183 INVITE");
    progress.assert_has(&[("Require", "100rel"), ("Privacy", "id")]);
    sim.exchange(&onward.answer(), "200 INVITE");
    sim.exchange(
        &progress.as_caller("PRACK", 2).set("RAck", format!("{} 1 INVITE", progress.get("RSeq"))),
        "200 PRACK",
    );
}

#[test]
fn an_anonymous_caller_is_named_to_the_core_only() {
    for (mut sim, from) in [(Sim::new(), DAVE), (Sim::proxy(), DAVE), (Sim::proxy(), "sip:x@anonymous.invalid")] {
        sim.publish(CAROL, MANUAL);
        let onward = sim.place(&invitation(CAROL).set("Privacy", "id").set("From", format!("<{from}>;tag=1")));
        assert_eq!((onward.get("Privacy").as_str(), onward.to_string().matches("dave").count()), ("id", 1));
        assert!(onward.get("P-Asserted-Identity").contains(DAVE));
    }
}

#[test]
fn manual_answer_as_a_proxy_record_routes_and_leaves_the_sdp_alone() {
    let mut sim = Sim::proxy();
    sim.publish(CAROL, MANUAL);
    let invite = invitation(CAROL).set("Answer-Mode", "Auto");
    let call = sim.connect_with(&with_content(invite.clone().listing(&[CAROL, BOB])), |answer| answer);
    call.onward.assert_has(&[
        ("Answer-Mode", "Manual;Require"),
        ("Call-ID", &invite.get("Call-ID")),
        ("Subject", ""),
        ("Call-Info", ""),
    ]);
    assert_eq!((&call.onward.body, call.onward.items("Record-Route").len()), (&invite.body, 1));
    sim.release(&call);
    sim.assert_finished();
}

#[test]
fn content_reaches_only_a_client_that_wants_it_and_the_caller_is_warned() {
    let mut sim = Sim::new();
    sim.publish(CAROL, WANTS_CONTENT);
    let call = sim.connect_with(&with_content(invitation(CAROL).listing(&[CAROL, BOB])), |answer| answer);
    call.onward.assert_has(&[("Subject", "crane 4"), ("Call-Info", "<http://example.com/a.png>")]);
    assert!(call.onward.body.contains("###") && !call.onward.body.contains(BOB) && call.ok.get("Warning").is_empty());

    sim.publish(CAROL, MANUAL);
    let onward = sim.place(&with_content(invitation(CAROL)));
    onward.assert_has(&[("Subject", ""), ("Call-Info", ""), ("Content-Type", "application/sdp")]);
    let warnings = [onward.reply(180), onward.reply(180), onward.answer()]
        .map(|reply| sim.exchange(&reply, &reply.label()).items("Warning"));
    assert_eq!(warnings, [vec![warned(DISCARDED); 3], vec![], vec![warned(DISCARDED); 3]]);
}

#[test]
fn an_unlisted_type_is_removed_if_the_operator_says_so() {
    let mut sim = Sim::with("content.on_excess = 'remove'");
    sim.publish(CAROL, WANTS_CONTENT);
    let call =
        sim.connect_with(&with_content(invitation(CAROL)).part("Content-Type: video/mp4\n\n@@@"), |answer| answer);
    assert!(call.onward.body.contains("###") && !call.onward.body.contains("@@@"));
    assert_eq!(call.ok.get("Warning"), warned(DISCARDED));
}

#[test]
fn a_manual_answer_passes_on_the_clients_tags_and_privacy_but_not_its_instance() {
    let mut sim = Sim::new();
    sim.publish(CAROL, MANUAL);
    let focus = "<sip:s@192.0.2.3:5061;session=1-1>;isfocus;+g.poc.discretemedia";
    let onward = sim.place(&invitation(CAROL).set("Contact", focus).set("Priority", "crisis"));
    onward.assert_has(&[("Priority", "crisis"), ("Referred-By", &format!("<{DAVE}>"))]);
    assert!(onward.get("Contact").ends_with(";session=1-1>;+g.poc.talkburst;isfocus;+g.poc.discretemedia"));

    let tags = ";+g.poc.discretemedia;+g.poc.dispatcher";
    let from_client = |reply: Sip| {
        let contact =
            format!("<sip:c@192.0.2.2:5080>;+sip.instance=\"<urn:x:1>\"{tags};+g.poc.fdcfo;+g.poc.interworking");
        reply.set("Contact", contact).set("Privacy", "id")
    };
    let ringing = sim.exchange(&from_client(onward.reply(180)), "180 INVITE");
    ringing.assert_has(&[("Contact", &format!("<sip:192.0.2.1:5060>;+g.poc.talkburst{tags}")), ("Privacy", "id")]);
    let ok = sim.exchange(&from_client(onward.answer()), "200 INVITE");
    let contact = format!("<sip:192.0.2.1:5060;b2bua>;+g.poc.talkburst{tags};+g.poc.fdcfo;+g.poc.interworking");
    ok.assert_has(&[("Contact", &contact), ("Privacy", "id"), ("P-Asserted-Identity", &format!("<{CAROL}>"))]);
}

#[test]
fn a_server_without_the_privacy_setting_sends_no_privacy_in_the_183() {
    let mut sim = Sim::with("participating.privacy_setting = false");
    sim.publish(BOB, &format!("{AUTOMATIC}<r2:privacy>id</r2:privacy>"));
    let onward = sim.place(&invitation(BOB));
    sim.take("183 INVITE").assert_has(&[("Privacy", "")]);
    sim.exchange(&onward.reply(180), "180 INVITE").assert_has(&[("Privacy", ""), ("P-Answer-State", "")]);
}

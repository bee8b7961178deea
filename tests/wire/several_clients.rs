//! 7.3.4: one user with several clients.

use crate::harness::*;

fn answering_as(name: &str) -> impl FnOnce(Sip) -> Sip {
    move |answer| answer.set("Contact", contact_at(core(), name))
}

#[test]
fn the_automatic_clients_are_invited_first_and_the_manual_ones_when_none_accepts() {
    for (mut sim, failure) in [(Sim::new(), Some(486)), (Sim::proxy(), Some(603)), (Sim::new(), None)] {
        sim.publish_for(BOB, &[("truck", AUTOMATIC), ("desk", MANUAL), ("tablet", WANTS_CONTENT)]);
        let first = sim.place(&invitation(BOB).set("Route", "<sip:192.0.2.4;lr>"));
        first.assert_has(&[("Answer-Mode", "Auto"), ("Reject-Contact", &rejecting(&["desk", "tablet"]))]);
        sim.take("183 INVITE");
        match failure {
            Some(status) => sim.decline(&first, status),
            None => assert_eq!(sim.times_of("INVITE", 32 * SECOND - 1).len(), 6),
        }
        sim.wait(1);
        let second = sim.take("INVITE");
        second.assert_has(&[
            ("Answer-Mode", "Manual;Require"),
            ("Reject-Contact", &rejecting(&["truck"])),
            ("Route", "<sip:192.0.2.4;lr>"),
        ]);
        sim.exchange(&second.reply(180), "180 INVITE");
        let ok = sim.exchange(&second.answer(), "200 INVITE");
        sim.exchange(&ok.as_caller("ACK", 1), "ACK");
        sim.release(&Call { onward: second, ok });
        sim.assert_finished();
    }
}

#[test]
fn the_second_failure_or_a_cancel_ends_the_invitation() {
    let mut sim = Sim::new();
    sim.publish_for(BOB, &[("truck", AUTOMATIC), ("desk", MANUAL)]);
    let (invite, cancelled) = (invitation(BOB), invitation(BOB));
    let first = sim.place(&invite);
    let second = sim.exchange(&first.reply(480), "INVITE");
    let failure = sim.exchange(&second.reply(486), "486 INVITE");
    sim.send(&invite.ack_of(&failure));
    sim.take_all();

    let first = sim.place(&cancelled);
    sim.send(&first.reply(100));
    let terminated = sim.exchange(&cancelled.cancel(), "487 INVITE");
    sim.send(&cancelled.ack_of(&terminated));
    sim.confirm("CANCEL");
    sim.decline(&first, 487);
    assert!(sim.take_all().iter().all(|sent| sent.label() != "INVITE"));
    sim.assert_finished();
}

#[test]
fn a_user_based_setting_is_the_last_publications_for_all_and_leaves_nobody_out() {
    let mut sim = Sim::with("participating.settings_scope = 'user'");
    sim.publish_for(BOB, &[("desk", BARRED), ("truck", AUTOMATIC)]);
    sim.probe(&invitation(BOB)).assert_has(&[("Answer-Mode", "Auto"), ("Reject-Contact", "")]);
    sim.publish_for(BOB, &[("desk", "")]);
    sim.probe(&invitation(BOB)).assert_has(&[("Answer-Mode", "Manual;Require"), ("Reject-Contact", "")]);
}

#[test]
fn a_client_that_bars_sessions_is_left_out_of_every_attempt_an_override_too() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        sim.publish_for(BOB, &[("bed", BARRED), ("desk", MANUAL)]);
        sim.probe(&invitation(BOB)).assert_has(&[("Reject-Contact", &rejecting(&["bed"]))]);
        let overriding =
            invitation(BOB).set("P-Asserted-Identity", format!("<{ALICE}>")).set("Priv-Answer-Mode", "Auto");
        sim.probe(&overriding).assert_has(&[("Reject-Contact", &rejecting(&["bed"])), ("Priv-Answer-Mode", "Auto")]);
    }
}

#[test]
fn an_entity_id_cannot_break_out_of_reject_contact() {
    let mut sim = Sim::new();
    sim.publish_for(BOB, &[("a&quot;;x&#13;&#10;Evil: 1", BARRED), ("desk", MANUAL)]);
    sim.probe(&invitation(BOB))
        .assert_has(&[("Reject-Contact", "*;+sip.instance=\"<urn:a\\\";x  Evil: 1>\""), ("Evil", "")]);
}

#[test]
fn a_client_in_a_session_is_asked_by_hand_and_one_at_its_limit_not_at_all() {
    let mut sim = Sim::with("participating.max_sessions = 2");
    sim.publish_for(BOB, &[("truck", AUTOMATIC), ("crane", AUTOMATIC)]);
    sim.connect_with(&invitation(BOB), answering_as("truck"));
    let first = sim.place(&invitation(BOB));
    first.assert_has(&[("Answer-Mode", "Auto"), ("Reject-Contact", &rejecting(&["truck"]))]);
    let second = sim.exchange(&first.reply(486), "INVITE");
    second.assert_has(&[("Answer-Mode", "Manual;Require"), ("Reject-Contact", &rejecting(&["crane"]))]);
    sim.exchange(&answering_as("truck")(second.answer()), "200 INVITE");
    sim.take_all();

    let third = sim.place(&invitation(BOB));
    third.assert_has(&[("Reject-Contact", &rejecting(&["truck"]))]);
    sim.exchange(&third.reply(486), "486 INVITE");
}

#[test]
fn content_goes_in_an_attempt_only_if_all_of_its_clients_take_it() {
    let mut sim = Sim::new();
    sim.publish_for(
        BOB,
        &[("truck", &format!("{AUTOMATIC}{WANTS_CONTENT}")), ("desk", WANTS_CONTENT), ("old", &on("text-content"))],
    );
    let first = sim.place(&invitation(BOB).set("Subject", "crane 4").part("Content-Type: image/png\n\n###"));
    assert!(first.body.contains("###") && sim.take("183 INVITE").get("Warning").is_empty());
    let second = sim.exchange(&first.reply(486), "INVITE");
    second.assert_has(&[("Subject", "crane 4"), ("Content-Type", "application/sdp")]);
    sim.exchange(&second.reply(180), "180 INVITE").assert_has(&[("Warning", &warned(DISCARDED))]);
}

#[test]
fn one_client_that_wants_privacy_makes_the_183_private() {
    let mut sim = Sim::new();
    sim.publish_for(BOB, &[("desk", "<r2:privacy>id</r2:privacy>"), ("truck", AUTOMATIC)]);
    sim.exchange(&invitation(BOB), "183 INVITE").assert_has(&[("Privacy", "id")]);
}

fn with_list(invite: Sip) -> Sip {
    invite.part(
        "Content-Type: application/resource-lists+xml\nContent-Disposition: recipient-list\n\n\
         <resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists' xmlns:c='urn:ietf:params:xml:ns:copycontrol'><list>\
         <entry uri='sip:to@x?a&amp;b' c:copyControl='to'/><entry uri='sip:cc@x' c:copyControl='cc'/>\
         <entry uri='sip:to@x?a&amp;b' c:copyControl='cc'/><entry uri='sip:secret1@x' c:copyControl='bcc'/>\
         <entry uri='sip:secret2@x' c:copyControl='to' c:anonymize='true'/><entry uri='sip:secret3@x'/>\
         <entry uri='sip:secret4@x' c:anonymize='false'/><entry uri='sip:secret5@x' c:copyControl='cc' c:anonymize='1'/>\
         <entry uri='sip:anonymous@anonymous.invalid' c:copyControl='cc' c:count='3'/></list></resource-lists>",
    )
}

#[test]
fn the_invited_parties_are_shown_as_rfc_5364_allows() {
    let expected = [
        r#"<entry uri="sip:to@x?a&amp;b" cp:copyControl="to"/>"#,
        r#"<entry uri="sip:anonymous@anonymous.invalid" cp:copyControl="to" cp:count="2"/>"#,
        r#"<entry uri="sip:cc@x" cp:copyControl="cc"/>"#,
        r#"<entry uri="sip:anonymous@anonymous.invalid" cp:copyControl="cc" cp:count="4"/>"#,
    ];
    for (mut sim, mode, stands_by) in [
        (Sim::new(), AUTOMATIC, false),
        (Sim::new(), MANUAL, false),
        (Sim::proxy(), MANUAL, false),
        (Sim::new(), MANUAL, true),
    ] {
        sim.publish(BOB, &format!("{mode}{}", on("invited-parties-identity-information")));
        stands_by.then(|| sim.stand_by(&pre_establishing(BOB)));
        let body = sim.place(&with_list(invitation(BOB))).body;
        assert_eq!(body.lines().filter(|line| line.starts_with("<entry")).collect::<Vec<_>>(), expected);
        assert!(
            body.contains("Content-Disposition: recipient-list-history;handling=optional\r\n")
                && !body.contains("secret")
        );
    }
}

#[test]
fn they_are_withheld_unless_the_operator_the_session_and_every_receiver_allow_it() {
    let wants = on("invited-parties-identity-information");
    let group = "<sip:s@192.0.2.3:5061;session=prearranged>;isfocus";
    let cases = [
        ("participating.invited_parties = false", &*wants, invitation(BOB)),
        ("", &wants, invitation(BOB).set("Contact", group)),
        ("", "", invitation(BOB)),
    ];
    for (keys, second, invite) in cases {
        let mut sim = Sim::with(keys);
        sim.publish_for(BOB, &[("desk", &wants), ("truck", second)]);
        sim.place(&with_list(invite)).assert_has(&[("Content-Type", "application/sdp")]);
    }
}

#[test]
fn a_list_cannot_bring_in_a_part_or_pass_unfiltered() {
    let mut sim = Sim::proxy();
    sim.publish(BOB, &on("invited-parties-identity-information"));
    let smuggling = with_list(invitation(BOB)).replacing("sip:cc@x", "sip:x&#10;--edge&#10;&#10;smuggled");
    assert!(!sim.probe(&smuggling).body.contains("smuggled"));
    let list = "<resource-lists><list><entry uri='sip:secret@x' copyControl='bcc'/></list></resource-lists>";
    assert_eq!(sim.probe(&invitation(BOB).typed("application/resource-lists+xml", list)).body, "");
}

#[test]
fn our_own_controlling_function_lets_an_invitee_see_who_else_is_invited() {
    let mut sim = Sim::new();
    sim.publish(BOB, &on("invited-parties-identity-information"));
    let invite =
        Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB, DAVE]).replacing("net\"/>", "net\" copyControl='to'/>");
    sim.send(&invite);
    assert!(
        sim.take_where(|sent| sent.uri() == BOB)
            .body
            .contains(&format!("<entry uri=\"{DAVE}\" cp:copyControl=\"to\"/>"))
    );
    let elsewhere = sim.take("INVITE");
    assert!(elsewhere.body.contains("recipient-list-history") && !elsewhere.body.contains(BOB));
}

#[test]
fn the_only_client_that_was_invited_is_the_one_that_has_the_session() {
    let mut sim = Sim::with("participating.max_sessions = 1");
    sim.publish_for(BOB, &[("bed", BARRED), ("desk", MANUAL)]);
    sim.connect_with(&invitation(BOB), |answer| answer);
    sim.refusal(&invitation(BOB), 486);
}

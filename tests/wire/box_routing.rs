//! 7.3.2.3.4 and 7.3.4.1.2.9: when the terminating function sends an invitation to a PoC Box, and to which.

use crate::harness::*;

const BOTH: &str = "['handset', 'network']";
/// With a NW PoC Box of its own, every invitation can be seen at the wire.
const ELSEWHERE: &str = "poc_box.server = 'udp:192.0.2.5:5060'";

fn veras(keys: &str, boxes: &str, settings: &str) -> Sim {
    let mut sim = Sim::with_box(&format!("{ELSEWHERE}\n{keys}"), boxes);
    sim.publish(VERA, settings);
    sim
}

/// Whom an INVITE of the server's is for.
#[track_caller]
fn whom(onward: &Sip) -> &'static str {
    assert_eq!(onward.uri(), VERA);
    match (onward.link == core(), onward.items("Accept-Contact").last().unwrap().as_str()) {
        (false, NETWORK_BOX) => "network",
        (true, HANDSET_BOX) if !onward.get("Reject-Contact").contains("principal") => "handset",
        (true, _) => "client",
        _ => panic!("{onward:?}"),
    }
}

/// Fails every attempt with `status`. Returns whom they were for, and the status that the caller gets.
#[track_caller]
fn attempts(sim: &mut Sim, invite: &Sip, status: u16) -> (String, u16) {
    sim.send(invite);
    let mut tried = Vec::new();
    loop {
        let next =
            sim.take_where(|sent| sent.label() == "INVITE" || sent.uri().parse().is_ok_and(|code: u16| code >= 300));
        if next.label() != "INVITE" {
            sim.send(&invite.ack_of(&next));
            sim.take_all();
            return (tried.join(" "), next.uri().parse().unwrap());
        }
        tried.push(whom(&next));
        sim.decline(&next, if whom(&next) == "client" { status } else { 488 });
    }
}

#[test]
fn the_setting_the_subscription_and_the_callers_wishes_choose_the_way() {
    let plain = || invitation(VERA);
    let rejecting = |value: &str| plain().set("Reject-Contact", value);
    let cases = [
        (BOTH, "unwilling", plain(), "client", 486),
        (BOTH, "unwilling", plain().asking_for(NETWORK_BOX), "client", 486),
        ("[]", "unconditional", plain(), "client", 486),
        (BOTH, "conditional", plain(), "client handset network", 486),
        ("'network'", "conditional", plain(), "client network", 486),
        ("'network'", "unconditional", plain(), "network", 488),
        ("'handset'", "unconditional", plain(), "handset", 488),
        (BOTH, "unconditional", plain(), "handset network", 488),
        (BOTH, "conditional", plain().asking_for(NETWORK_BOX), "network", 488),
        (BOTH, "conditional", plain().asking_for(&HANDSET_BOX.replace(";a", ";+sip.a")), "handset network", 488),
        (BOTH, "conditional", rejecting(NETWORK_BOX), "client handset", 486),
        (BOTH, "unconditional", rejecting(HANDSET_BOX), "network", 488),
        (BOTH, "unconditional", rejecting("*;automata"), "client", 486),
        (BOTH, "unconditional", plain().asking_for(r#"*;automata="FALSE";require"#), "client", 486),
        ("'network'", "conditional", plain().asking_for(r#"*;actor="!msg-taker";require"#), "client", 486),
        ("'network'", "unconditional", rejecting(r#"*;automata="FALSE""#), "network", 488),
    ];
    for (mode, (boxes, setting, invite, way, status)) in
        ["b2bua", "proxy"].into_iter().flat_map(|mode| cases.clone().map(|case| (mode, case)))
    {
        let mut sim = veras(&format!("participating.mode = '{mode}'"), boxes, &box_use(setting));
        assert_eq!(attempts(&mut sim, &invite, 486), (way.to_owned(), status), "{boxes} {setting} {invite:?}");
        sim.assert_finished();
    }
}

#[test]
fn a_box_takes_over_after_the_operators_failures_only() {
    for (keys, status, way) in [
        ("", 480, "client network"),
        ("", 408, "client network"),
        ("", 603, "client"),
        ("poc_box.on_status = 603", 603, "client network"),
    ] {
        assert_eq!(
            attempts(&mut veras(keys, "'network'", &box_use("conditional")), &invitation(VERA), status),
            (way.to_owned(), status)
        );
    }
}

#[test]
fn a_barred_or_busy_user_or_one_without_settings_has_the_box_answer() {
    let mut sim = veras("participating.max_sessions = 1", "'network'", &(box_use("conditional") + BARRED));
    assert_eq!(attempts(&mut sim, &invitation(VERA), 0), ("network".into(), 480));
    sim.publish(VERA, &box_use("conditional"));
    let call = sim.connect_with(&Sip::invite(edge(), VERA, TEAM), |answer| answer);
    assert_eq!(attempts(&mut sim, &invitation(VERA), 0), ("network".into(), 486));
    sim.release(&call);
    sim.assert_finished();

    Sim::with_box(ELSEWHERE, "'network'").assert_refused(&invitation(VERA), 480, "7.3.2.2/4", "");
    let mut sim = Sim::with_box(
        ELSEWHERE,
        &format!("'network'\ndefault_settings.poc_box_use = 'conditional'\nreject_from = '{OLGA}'"),
    );
    assert_eq!(attempts(&mut sim, &invitation(VERA), 0), ("network".into(), 480));
    sim.refusal(&invitation(VERA).set("Referred-By", format!("<{OLGA}>")), 403);
}

#[test]
fn the_access_policy_sends_barred_callers_to_the_box_and_says_who_may_use_which() {
    let storage = |caller, rest| {
        format!(
            "<rule id='{caller}'><conditions>{}</conditions><actions><allow-offline-storage {rest}</allow-offline-storage></actions></rule>",
            identity(caller)
        )
    };
    let users = storage(ERIN, "allow='false'>")
        + &storage(FRED, "allow='true'><pocbox-type>nwpocbox</pocbox-type>")
        + &rule(&identity(OLGA), "allow-barring-incoming-invite", "true");
    let subscribers = rule(&identity(DAVE), "allow-barring-incoming-invite", "true");
    let keys = format!("{ELSEWHERE}\n[[user]]\naddress = '{VERA}'\npoc_box = {BOTH}");
    let mut sim = Sim::with_policies(&keys, &[("users/vera", &users), ("subscribers/vera", &subscribers)]);
    sim.publish(VERA, &(box_use("conditional") + &on("incoming-condition-based-barring")));
    for (caller, way, status) in [
        (ERIN, "client", 486),
        (FRED, "client network", 486),
        (OLGA, "handset network", 480),
        (DAVE, "handset network", 480),
    ] {
        let invite = invitation(VERA).set("P-Asserted-Identity", format!("<{caller}>")).without("Referred-By");
        assert_eq!(attempts(&mut sim, &invite, 486), (way.to_owned(), status));
    }
}

#[test]
fn a_client_that_only_rings_or_says_nothing_gives_way_when_the_time_is_up() {
    for rings in [true, false] {
        let mut sim = veras("poc_box.no_answer_timeout = 20", "'network'", &box_use("conditional"));
        let invite = invitation(VERA);
        let client = sim.place(&invite);
        if rings {
            sim.exchange(&client.reply(180), "180 INVITE");
        }
        sim.wait(20 * SECOND - 1);
        assert!(sim.take_all().iter().all(|repeated| repeated.link == core()));
        sim.wait(1);
        let network = sim.take("INVITE");
        assert_eq!(whom(&network), "network");
        if rings {
            sim.confirm("CANCEL");
        }
        // A client that picks up just too late is hung up, and the box keeps the session.
        sim.exchange(&client.answer(), "ACK");
        sim.confirm("BYE");
        sim.send(&network.answer());
        let ok = sim.take_ok(&invite);
        sim.take("ACK");
        sim.wait(60 * SECOND);
        sim.release(&Call { onward: network, ok });
        sim.assert_finished();
    }
}

#[test]
fn a_reinvite_over_a_pre_established_session_gives_way_too_and_leaves_that_idle() {
    let mut sim = veras("", "'network'", &box_use("conditional"));
    let mut standby = sim.stand_by(&pre_establishing(VERA));
    let reinvite = sim.place(&invitation(VERA));
    sim.exchange(&reinvite.reply(180), "180 INVITE");
    assert_eq!(sim.wait_for_output(), 30 * SECOND);
    sim.confirm("CANCEL");
    sim.decline(&reinvite, 487);
    assert_eq!(whom(&sim.take("INVITE")), "network");
    sim.assert_silent();
    sim.join_over(&mut standby);
}

#[test]
fn the_invitation_of_a_handsets_box_has_the_headers_of_7_3_2_3_4_4_and_its_tags_go_back() {
    let mut sim = veras(
        "participating.max_sessions = 1",
        "'handset'",
        &(box_use("unconditional") + AUTOMATIC + &on("invited-parties-identity-information")),
    );
    let invite = invitation(VERA).listing(&[VERA, ERIN]).without("Require").set("Reject-Contact", "*;video");
    let onward = sim.place(&invite);
    onward.assert_has(&[
        ("Accept-Contact", &format!("*;+g.poc.talkburst;require;explicit, {HANDSET_BOX}")),
        ("Reject-Contact", "*;video"),
        ("Answer-Mode", "Manual;Require"),
        ("Referred-By", &format!("<{DAVE}>")),
    ]);
    assert!(onward.body.contains("recipient-list-history"));
    let tags = HANDSET_BOX.trim_start_matches('*').trim_end_matches(";require;explicit");
    sim.exchange(&onward.answer().set("Contact", format!("<sip:box@192.0.2.2:5080>{tags}")), "ACK");
    assert!(sim.take_ok(&invite).get("Contact").ends_with(tags));
    // The box's session takes none of her own.
    sim.connect_with(&Sip::invite(edge(), VERA, TEAM), |answer| answer);
}

#[test]
fn of_several_clients_those_that_always_use_the_box_are_left_out() {
    let mut sim = Sim::with_box(ELSEWHERE, "'network'");
    sim.publish_for(
        VERA,
        &[("a", &box_use("unconditional")), ("b", &(box_use("unwilling") + AUTOMATIC)), ("c", &box_use("conditional"))],
    );
    let first = sim.place(&invitation(VERA));
    sim.decline(&first, 486);
    let second = sim.take("INVITE");
    assert_eq!(
        [&first, &second].map(|onward| onward.get("Reject-Contact")),
        [rejecting(&["a", "c"]), rejecting(&["a", "b"])]
    );
    sim.decline(&second, 486);
    sim.take("INVITE").assert_has(&[("Reject-Contact", ""), ("Answer-Mode", "Manual;Require")]);

    let mut sim = Sim::with_box(&format!("{ELSEWHERE}\nparticipating.settings_scope = 'user'"), "'network'");
    sim.publish_for(VERA, &[("a", &box_use("unwilling")), ("b", &box_use("unconditional"))]);
    assert_eq!(attempts(&mut sim, &invitation(VERA), 486).0, "network");
}

#[test]
fn a_release_1_caller_who_must_be_told_of_a_recording_never_reaches_a_handsets_box() {
    let notice = "participating.recording_notice = true";
    let old = || invitation(VERA).part(OLD_CALLER);
    veras(notice, BOTH, &box_use("unconditional")).assert_refused(&old(), 480, "7.3.2.3.4.4/1", "");
    assert_eq!(attempts(&mut veras(notice, BOTH, &box_use("conditional")), &old(), 486).0, "client network");
    assert_eq!(attempts(&mut veras("", BOTH, &box_use("conditional")), &old(), 486).0, "client handset network");
    for (keys, is_told) in [(notice, true), ("", false)] {
        let onward = veras(keys, "'network'", &box_use("unconditional")).place(&old());
        assert_eq!(onward.body.ends_with("\r\n\r\nUser-Agent: PoC-client/OMA1.0\r\n\r\n--part--\r\n"), is_told);
    }
}

#[test]
fn what_a_served_caller_says_of_boxes_passes_all_three_functions() {
    let mut sim = veras("participating.recording_notice = true", BOTH, &box_use("conditional"));
    let call = || Sip::invite(edge(), ALICE, FACTORY).listing(&[VERA]);
    assert_eq!(attempts(&mut sim, &call().asking_for(NETWORK_BOX), 486).0, "network");
    assert_eq!(attempts(&mut sim, &call().set("Reject-Contact", NETWORK_BOX), 486).0, "client handset");
    assert_eq!(attempts(&mut sim, &call().set("User-Agent", "PoC-client/OMA1.0"), 486).0, "client network");
    sim.assert_finished();
}

#[test]
fn standing_alone_a_user_who_is_not_registered_has_the_box_answer_at_once() {
    let mut sim = Sim::with_box("sip.core", "'network'");
    sim.publish(VERA, &(box_use("conditional") + AUTOMATIC));
    let ok = sim.join(&invitation(VERA));
    assert!(ok.get("Contact").contains("msg-taker"));
    sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
    sim.assert_finished();
}

#[test]
fn a_client_that_answers_in_place_of_the_handsets_box_is_hung_up_or_not_rung_at_all() {
    let mut sim = veras("", "'handset'", &(box_use("conditional") + BARRED));
    let onward = sim.place(&invitation(VERA));
    sim.exchange(&onward.answer(), "ACK");
    sim.confirm("BYE");
    sim.take("480 INVITE");

    let mut sim = Sim::with_box("sip.core", "'handset'\npassword = ' correct horse'");
    sim.exchange_signed(&register(handset(1), VERA, "<sip:vera@198.51.100.1:5001>"), "200 REGISTER");
    sim.publish(VERA, &(box_use("conditional") + BARRED));
    sim.refusal(&invitation(VERA), 480);
}

#[test]
fn when_the_box_fails_the_caller_learns_why_the_user_did_not_answer() {
    let mut sim = Sim::with_box("participating.max_sessions = 1", "'network'");
    sim.disk = Some(false);
    sim.publish(VERA, &box_use("conditional"));
    let client = sim.place(&invitation(VERA));
    sim.exchange(&client.reply(480).set("Retry-After", 60), "480 INVITE").assert_has(&[("Retry-After", "60")]);
    sim.take_all();
    sim.connect_with(&Sip::invite(edge(), VERA, TEAM), |answer| answer);
    sim.refusal(&invitation(VERA), 486).assert_has(&[("Warning", &warned(TOO_MANY_SESSIONS))]);
}

#[test]
fn a_user_who_turns_the_box_off_while_it_rings_is_heeded() {
    let mut sim = veras("", "'network'", &box_use("conditional"));
    let client = sim.place(&invitation(VERA));
    sim.publish(VERA, &box_use("unwilling"));
    sim.decline(&client, 486);
    sim.take("486 INVITE");
    sim.assert_silent();
}

#[test]
fn where_a_recording_needs_notice_nobody_talks_before_it_is_known_who_answers() {
    for (keys, is_unconfirmed) in [("", true), ("participating.recording_notice = true", false)] {
        let mut sim = veras(keys, "'network'", &(box_use("conditional") + AUTOMATIC));
        sim.place(&invitation(VERA)).assert_has(&[("Answer-Mode", "Auto")]);
        assert_eq!(sim.take_all().iter().any(|sent| sent.label() == "183 INVITE"), is_unconfirmed);
    }
}

#[test]
fn a_proxy_still_puts_through_an_offer_that_no_box_could_take() {
    let mut sim = veras("participating.mode = 'proxy'", "'network'", &box_use("conditional"));
    assert_eq!(attempts(&mut sim, &invitation(VERA).replacing("0 97 18", "18"), 486), ("client".into(), 486));
}

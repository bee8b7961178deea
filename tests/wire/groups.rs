//! Pre-arranged and chat sessions (7.2.1.3, 7.2.1.5), and joining one that is up (7.2.1.4).

use crate::harness::*;

const NO_RIGHT: &str = "no right to join this session";

#[test]
fn a_pre_arranged_session_invites_the_other_members_in_the_groups_name() {
    let mut sim = Sim::with_groups("", "");
    let invite = joining(DAVE, &format!("{CRANES};session=prearranged"))
        .set("Subject", "crane 4")
        .set("Priv-Answer-Mode", "Auto");
    sim.exchange(&invite, "100 INVITE");
    let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
    sim.assert_silent();
    let name = format!("\"Cranes\" <{CRANES};session=prearranged>");
    erin.assert_has(&[
        ("P-Asserted-Identity", &name),
        ("Referred-By", &format!("<{DAVE}>")),
        ("Contact", &fred.get("Contact")),
        ("Subject", "crane 4"),
        ("Priv-Answer-Mode", "Auto"),
    ]);
    assert!(
        erin.get("From").starts_with(&name)
            && erin.get("Contact").ends_with(";session=prearranged>;+g.poc.talkburst;isfocus")
    );
    assert!(erin.media() == fred.media() && erin.body != fred.body, "each has its own ports");
    let same_focus = [("P-Asserted-Identity", &*name), ("Contact", &erin.get("Contact"))];
    sim.exchange(&erin.reply(180), "180 INVITE").assert_has(&same_focus);
    sim.exchange(&fred.reply(183).set("P-Answer-State", "Unconfirmed"), "200 INVITE").assert_has(&same_focus);
}

#[test]
fn each_check_of_a_group_refuses_with_its_status_and_warning() {
    let mut sim = Sim::with_groups("", "");
    let wrong_type =
        |group, number, right| format!(r#"{number} Correct Session Type of {group} is \"session={right}\""#);
    let for_a_box = r#"*;+g.poc.talkburst, *;automata;actor="msg-taker";require;explicit"#;
    let cases = [
        (
            joining(DAVE, CRANES).without("Accept-Contact"),
            403,
            "7.2.1/feature",
            "120 Routing error in network".to_owned(),
        ),
        (joining(DAVE, CRANES).set("Contact", FOCUS), 403, "7.2.1/focus", "105 Isfocus already assigned".into()),
        (joining(DAVE, &format!("{CRANES};session=chat")), 404, "7.2.1/type", wrong_type(CRANES, 101, "prearranged")),
        (joining(DAVE, &format!("{LOUNGE};session=adhoc")), 404, "7.2.1/type", wrong_type(LOUNGE, 100, "chat")),
        (
            joining(DAVE, &format!("{LOUNGE};uriusage=user")),
            403,
            "7.2.1/usage",
            format!("130 Conflicting URI: {LOUNGE};uriusage=user"),
        ),
        (
            joining(DAVE, LOUNGE).set("Accept-Contact", for_a_box),
            404,
            "7.2.1.5/box",
            "109 PoC Box not possible for a Chat PoC Group".into(),
        ),
        (joining(OLGA, CRANES), 403, "7.2.1.3/initiate", due_to("no right to start this group's session")),
        (joining(OLGA, LOUNGE), 403, "7.2.1.5/join", due_to(NO_RIGHT)),
        (joining(DAVE, CRANES).set("Privacy", "id"), 403, "7.2.1/anonymity", "119 Anonymity not allowed".into()),
        (joining(DAVE, LOUNGE).replacing("0 97 18", "18"), 488, "7.2.1/offer", String::new()),
        (joining(DAVE, CRANES).part("Content-Type: video/mp4\n\nx"), 415, "7.2.1/content", String::new()),
    ];
    for (invite, status, step, warning) in cases {
        sim.assert_refused(&invite, status, step, &warning);
    }
    sim.assert_finished();
}

#[test]
fn a_group_larger_than_its_limit_is_invited_in_part_and_is_then_full() {
    let mut sim = Sim::with_groups("", "max_participants = 2");
    let invite = joining(DAVE, CRANES);
    let erin = sim.place(&invite);
    sim.exchange(&erin.answer(), "ACK");
    let ok = sim.take_ok(&invite);
    ok.assert_has(&[("Warning", &warned("103 Too many group members"))]);
    assert_eq!(erin.uri(), ERIN);
    sim.assert_refused(&joining(FRED, CRANES), 486, "7.2.1/limit", "102 Too many participants");
    sim.release(&Call { onward: erin, ok });
    sim.assert_finished();
}

#[test]
fn a_member_who_refused_joins_late_with_the_sessions_codec() {
    let mut sim = Sim::with_groups("", "");
    let invite = joining(DAVE, CRANES);
    sim.exchange(&invite, "100 INVITE");
    let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
    sim.decline(&fred, 486);
    sim.exchange(&erin.answer(), "ACK");
    let dave = sim.take_ok(&invite);
    sim.assert_refused(&joining(OLGA, CRANES), 403, "7.2.1.3/join", &due_to(NO_RIGHT));
    sim.assert_refused(&joining(FRED, CRANES).replacing("0 97 18", "0"), 488, "7.2.1/offer", "");
    let late = sim.join(&joining(FRED, CRANES));
    late.assert_has(&[("Warning", &warned("116 PoC Session already exists")), ("Contact", &dave.get("Contact"))]);
    assert_eq!(late.media(), dave.media());
    sim.exchange(&dave.as_caller("BYE", 2), "200 BYE");
    sim.exchange(&late.as_caller("BYE", 2), "200 BYE");
    sim.assert_hung_up(&[&erin]);
    sim.assert_finished();
}

#[test]
fn a_chat_session_invites_nobody_and_lasts_until_it_is_empty() {
    let mut sim = Sim::with_groups("", "open_to = 'sip:*@guests.example.net'");
    let first = sim.join(&joining(DAVE, LOUNGE));
    first.assert_has(&[("P-Asserted-Identity", &format!("<{LOUNGE};session=chat>")), ("Warning", "")]);
    sim.assert_refused(&joining(OLGA, LOUNGE), 403, "7.2.1.5/join", &due_to(NO_RIGHT));
    let guest = sim.join(&joining("sip:gil@guests.example.net", LOUNGE));
    guest.assert_has(&[("Contact", &first.get("Contact")), ("Warning", "")]);
    for ok in [&first, &guest] {
        sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
        sim.assert_silent();
    }
    let next = sim.join(&joining(DAVE, LOUNGE));
    assert_ne!(next.get("Contact"), first.get("Contact"));
    sim.exchange(&next.as_caller("BYE", 2), "200 BYE");
    sim.assert_finished();
}

#[test]
fn an_open_chat_group_outlasts_more_visitors_than_it_remembers() {
    let mut sim = Sim::with_groups("", "open_to = '*'\nmax_participants = 2");
    let host = sim.join(&joining(DAVE, LOUNGE));
    for number in 0..200 {
        let visit = sim.join(&joining(&format!("sip:visitor{}@x.example", number % 150), LOUNGE));
        sim.refusal(&joining(OLGA, LOUNGE), 486);
        sim.exchange(&visit.as_caller("BYE", 2), "200 BYE");
    }
    sim.exchange(&host.as_caller("BYE", 2), "200 BYE");
    sim.assert_finished();
}

#[test]
fn an_ad_hoc_session_is_rejoined_only_by_those_once_invited_and_only_while_it_lasts() {
    let mut sim = Sim::with("controlling.open_to = '*'");
    let Meeting { dave, erin, fred } = sim.meet_by(&joining(DAVE, FACTORY).listing(&[ERIN, FRED]));
    let identity = dave.contact_uri();
    sim.exchange(&erin.as_callee("BYE", 1), "200 BYE");
    sim.assert_refused(&joining(OLGA, &identity), 403, "7.2.1.4/join", &due_to(NO_RIGHT));
    let again = sim.join(&joining(ERIN, &identity));
    again.assert_has(&[("Contact", &dave.get("Contact")), ("Warning", "")]);
    sim.exchange(&dave.as_caller("BYE", 2), "200 BYE");
    sim.assert_hung_up(&[&again, &fred]);
    sim.assert_refused(&joining(ERIN, &identity), 404, "7.5.1/session", "");
    sim.assert_refused(&joining(ERIN, &format!("sip:s.{}@poc.example.com", "0".repeat(32))), 404, "7.5.1/session", "");
    sim.assert_finished();
}

#[test]
fn a_user_who_has_lost_the_dialog_takes_their_own_place_even_in_a_full_session() {
    let mut sim = Sim::with_groups("controlling.auto_release = true", "max_participants = 3");
    let Meeting { dave, erin, fred } = sim.meet();
    let again = sim.join(&joining(DAVE, &dave.contact_uri()));
    sim.assert_hung_up(&[&dave]);
    sim.exchange(&again.as_caller("BYE", 2), "200 BYE");
    sim.assert_hung_up(&[&erin, &fred]);
    sim.assert_finished();
}

#[test]
fn served_users_start_and_rejoin_through_their_own_function_in_either_mode() {
    for mode in ["b2bua", "proxy"] {
        let group = format!("[[group]]\naddress = '{CRANES}'\nmembers = ['{ALICE}', '{BOB}', '{CAROL}']");
        let mut sim = Sim::with_users(&format!("participating.mode = '{mode}'"), &group);
        [BOB, CAROL].into_iter().for_each(|user| _ = sim.publish(user, MANUAL));
        let invite = joining(ALICE, CRANES);
        sim.send(&invite);
        let [bob, carol] = [BOB, CAROL].map(|user| sim.invite_for(user));
        [&bob, &carol].into_iter().for_each(|invitation| sim.send(&invitation.answer()));
        let alice = sim.take_ok(&invite);
        sim.exchange(&bob.as_callee("BYE", 1), "200 BYE");
        let again = sim.join(&joining(BOB, &bob.contact_uri()));
        sim.take_all();
        sim.exchange(&alice.as_caller("BYE", 2), "200 BYE");
        sim.exchange(&again.as_caller("BYE", 2), "200 BYE");
        sim.assert_hung_up(&[&carol]);
        sim.assert_finished();
    }
}

#[test]
fn two_members_who_start_at_the_same_instant_on_different_shards_end_up_in_one_session() {
    let group = format!("[[group]]\naddress = '{CRANES}'\nmembers = ['{ALICE}', '{CAROL}', '{DAVE}']");
    for seed in 1..30 {
        let mut sim = Sim::seeded_with_users("", &group, seed);
        [ALICE, CAROL].into_iter().for_each(|user| _ = sim.publish(user, MANUAL));
        let invites = [(ALICE, "192.0.2.3:5061"), (CAROL, "192.0.2.3:5062")]
            .map(|(user, from)| Sip::invite(udp(from), user, CRANES));
        for (engine, invite) in sim.engines.iter_mut().zip(&invites) {
            engine.receive(invite.link, invite.to_string().as_bytes());
        }
        sim.settle();
        let [alice, carol] = invites.map(|invite| sim.take_ok(&invite));
        assert_eq!(alice.contact_uri(), carol.contact_uri());
        let mut warnings = [alice.get("Warning"), carol.get("Warning")];
        warnings.sort();
        assert_eq!(warnings, [String::new(), warned("116 PoC Session already exists")]);
        let dave = sim.invite_for(DAVE);
        // The invitation that crossed the second starter's own is taken back.
        for crossed in sim.take_all().iter().filter(|sent| sent.label() == "INVITE") {
            sim.send(&crossed.reply(180));
            sim.confirm("CANCEL");
            sim.decline(crossed, 487);
        }
        sim.decline(&dave, 486);
        sim.exchange(&alice.as_caller("BYE", 2), "200 BYE");
        sim.assert_hung_up(&[&carol]);
        sim.assert_finished();
    }
}

#[test]
fn a_large_group_is_invited_and_released_at_the_operators_pace() {
    let members: Vec<String> = (0..300).map(|number| format!("'sip:m{number}@x.example'")).collect();
    let group = format!("[[group]]\naddress = '{CRANES}'\nmembers = ['{DAVE}', {}]", members.join(","));
    let mut sim = Sim::with_users("controlling = { fan_out_rate = 1000, auto_release = true }", &group);
    let invite = joining(DAVE, CRANES);
    sim.exchange(&invite, "100 INVITE");
    sim.wait(300);
    let times: Vec<u64> = sim.sent.iter().map(|(time, ..)| *time).collect();
    assert_eq!(times, (0..300).map(|number| number / 64 * 64).collect::<Vec<_>>());
    sim.take_all().iter().for_each(|invitation| sim.send(&invitation.answer()));
    let ok = sim.take_ok(&invite);
    sim.take_all();
    sim.wait(100);
    sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
    assert_eq!(sim.sent.len(), 64);
    // The group is free for a new session while the old one is still being taken down.
    sim.take_all();
    sim.exchange(&subscribe(DAVE, CRANES), "404 SUBSCRIBE");
    assert_eq!(sim.times_of("BYE", 400).len(), 300 - 64);
}

#[test]
fn a_group_with_nobody_to_invite_says_so() {
    let mut sim = Sim::with_users("", &format!("[[group]]\naddress = '{CRANES}'\nmembers = '{DAVE}'"));
    sim.refusal(&joining(DAVE, CRANES), 480).assert_has(&[("Warning", &warned("the group has no other member"))]);
    sim.assert_finished();
}

#[test]
fn a_refer_over_a_pre_established_session_reaches_our_group_without_its_session_type() {
    let mut sim = Sim::with_groups("", "");
    let mut standby = sim.stand_by(&pre_establishing(ALICE));
    sim.exchange(&standby.refer(&format!("<{LOUNGE}>")), "202 REFER");
    sim.confirm("NOTIFY");
    assert!(sim.assert_notified("SIP/2.0 200 OK", "terminated;reason=noresource").body.contains("session=chat"));
    sim.exchange(&standby.request("BYE"), "200 BYE");
    sim.assert_finished();
}

#[test]
fn either_name_of_the_b2bua_parameter_is_noted_and_so_is_a_nick_name() {
    for (param, is_noted) in [(";b2bua", true), (";stay-on-media-path", true), ("", false)] {
        let mut sim = Sim::with_groups("", "");
        let from_a_server = |message: Sip, user| {
            message
                .set("Contact", format!("<sip:192.0.2.3:5061{param}>"))
                .set("P-Asserted-Identity", format!("Someone <{user}>"))
        };
        sim.send(&from_a_server(joining(DAVE, CRANES), DAVE));
        let erin = sim.invite_for(ERIN);
        sim.send(&from_a_server(erin.answer(), ERIN));
        let steps: Vec<_> = sim.steps().iter().map(|step| step.id).collect();
        let ran =
            ["7.2.1.1/invite.2", "7.2.2.1/200.2", "7.2.1.1/invite.3", "7.2.2.1/200.3"].map(|id| steps.contains(&id));
        assert_eq!(ran, [true, true, is_noted, is_noted]);
    }
}

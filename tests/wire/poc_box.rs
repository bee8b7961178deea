//! Subclause 8: the PoC Box itself, inside the server and on its own in either role.

use talkburst::internals::Deposit;

use crate::harness::*;

/// Each role with the Accept-Contact that asks for it, and its subclause.
const ROLES: [(&str, &str, &str); 2] = [("network", NETWORK_BOX, "8.2.1"), ("handset", HANDSET_BOX, "8.3.1")];

fn alone(role: &str, keys: &str) -> Sim {
    Sim::with_only(
        &format!("poc_box.role = '{role}'\n{keys}"),
        &format!("[[user]]\naddress = '{VERA}'\nnick_name = 'Vera'\npoc_box = '{role}'"),
    )
}

fn of_type(session: &str) -> Sip {
    invitation(VERA).set("Contact", format!("<sip:s9@192.0.2.3:5061;session={session}>;isfocus"))
}

fn text(bytes: &Option<Vec<u8>>) -> &str {
    bytes.as_deref().map_or("", |bytes| std::str::from_utf8(bytes).unwrap())
}

#[test]
fn the_200_has_the_headers_of_8_1_1_and_the_tags_of_its_role() {
    for (role, preference, _) in ROLES {
        let mut sim = alone(role, "");
        let ok = sim.join(&of_type("1-1"));
        let tags = preference.trim_start_matches('*').trim_end_matches(";require;explicit");
        ok.assert_has(&[
            ("Contact", &format!("<sip:192.0.2.1:5060>;+g.poc.talkburst{tags}")),
            ("P-Asserted-Identity", &format!("\"Vera\" <{VERA}>")),
            ("Require", "timer"),
            ("Session-Expires", "1800;refresher=uas"),
            ("Server", "PoC-serv/OMA2.1"),
            ("Warning", ""),
        ]);
        let audio = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
        assert_eq!(ok.media(), format!("{audio}\nm=application P udp TBCP\na=fmtp:TBCP queuing=1;tb_priority=2"));
        assert!(
            sim.exchange(&ok.as_caller("UPDATE", 2).sdp(&OFFER.replace("a=rtcp:4001", "a=sendonly")), "200 UPDATE")
                .body
                .contains("a=recvonly")
        );
        sim.exchange(&ok.as_caller("REFER", 3).set("Refer-To", format!("<{ERIN}>")), "403 REFER");
        sim.exchange(&ok.as_caller("BYE", 4), "200 BYE");
        sim.assert_finished();
    }
}

#[test]
fn the_answer_keeps_sound_with_its_labels_and_floor_and_rejects_the_rest() {
    let other_floor = "m=video 4008 RTP/AVP 96\na=rtpmap:96 H264/90000\na=label:w\nm=application 4010 udp TBCP\na=floorid:1 mstrm:w\n";
    let ok = alone("network", WITH_VIDEO).join(&of_type("1-1").sdp(&format!("{MULTIMEDIA}{other_floor}")));
    let expected = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 0\ni=speech\na=label:s\nm=video 0 RTP/AVP 96\n\
        m=application P udp TBCP\na=fmtp:TBCP multimedia=1\na=floorid:0 mstrm:s\nm=video 0 RTP/AVP 96\nm=application 0 udp TBCP";
    assert_eq!(ok.media(), expected);
}

#[test]
fn each_check_refuses_with_its_status_and_stores_nothing() {
    for (role, preference, subclause) in ROLES {
        let (mut sim, first) = (alone(role, ""), if role == "network" { 2 } else { 1 });
        let step = |number| format!("{subclause}/{}", first + number);
        sim.assert_refused(
            &of_type("1-1").set("Reject-Contact", preference),
            403,
            &step(0),
            &due_to("a caller who wants no PoC Box"),
        );
        for invite in [of_type("adhoc"), of_type("adhoc").asking_for(&preference.replace(";require", ""))] {
            sim.assert_refused(
                &invite,
                403,
                &step(1),
                &due_to("an invitation that is not 1-1 and asks for no PoC Box"),
            );
        }
        sim.assert_refused(&of_type("1-1").replacing("0 97 18", "18"), 488, "8.1.1/1", "");
        sim.assert_refused(
            &of_type("1-1").part(OLD_CALLER),
            480,
            "8.1.1/notice",
            "this caller cannot be told of a recording",
        );
        sim.refusal(&of_type("1-1").over(stranger()), 403);
        assert!(sim.deposits.is_empty());
        sim.assert_finished();
    }
    alone("network", "").assert_refused(
        &invitation(BOB),
        403,
        "8.2.1/1",
        &due_to("a user without a PoC Box subscription"),
    );
}

#[test]
fn a_handsets_box_is_reached_at_its_contact_and_may_not_be_told_who_calls() {
    let mut sim = alone("handset", "");
    let invite = Sip { start: "INVITE sip:192.0.2.1:5060 SIP/2.0".into(), ..of_type("1-1") };
    sim.join(&invite.without("P-Asserted-Identity"));
    assert_eq!((&sim.deposits[0].user[..], text(&sim.deposits[0].inviter)), (VERA.as_bytes(), ""));
}

#[test]
fn it_stores_who_invited_to_what_but_never_an_anonymous_caller() {
    let mut sim = alone("network", "");
    let (dave, group) = (format!("\"Dave\" <{DAVE}>"), format!("\"Team\" <{TEAM};session=prearranged>"));
    let cases = [
        ("1-1", &dave, "", &*dave, ""),
        ("adhoc", &dave, "id", "", ""),
        ("prearranged", &group, "", &format!("<{DAVE}>"), &*group),
        ("prearranged", &group, "id", "", &*group),
    ];
    for (session, asserted, privacy, inviter, group) in cases {
        sim.join(
            &of_type(session).asking_for(NETWORK_BOX).set("P-Asserted-Identity", asserted).set("Privacy", privacy),
        );
        let deposit = sim.deposits.pop().unwrap();
        assert_eq!(
            (deposit.session_type, text(&deposit.inviter), text(&deposit.group)),
            (Some(session), inviter, group)
        );
        assert_eq!(
            (deposit.session, deposit.date),
            (format!("sip:s9@192.0.2.3:5061;session={session}").into_bytes(), 1_893_456_000)
        );
    }
}

#[test]
fn it_stores_the_content_that_it_supports_and_warns_of_the_rest() {
    let picture = "Content-Type: image/png\n\n###";
    let cases = [
        ("", of_type("1-1").set("Subject", "crane 4").part(picture), "crane 4", 1, false),
        ("poc_box.keep_subject = false", of_type("1-1").set("Subject", "crane 4"), "", 0, true),
        ("", of_type("1-1").part("Content-Type: video/mp4\n\nx").part(picture), "", 1, true),
        ("", of_type("1-1").part(&format!("{picture}{}", "#".repeat(30))), "", 0, true),
        ("", of_type("1-1").set("Alert-Info", "<http://a.example/a>"), "", 0, true),
    ];
    for (keys, invite, subject, pictures, warns) in cases {
        let mut sim = alone("network", keys);
        sim.join(&invite).assert_has(&[("Warning", &if warns { warned(DISCARDED) } else { String::new() })]);
        let Deposit { subject: stored, media, .. } = &sim.deposits[0];
        assert_eq!((text(stored), media), (subject, &vec![(b"image/png".to_vec(), b"###".to_vec()); pictures]));
    }
}

#[test]
fn it_answers_only_what_has_been_stored() {
    let mut sim = alone("network", "");
    sim.disk = Some(false);
    sim.assert_refused(&of_type("1-1"), 486, "8.1.1/2", "the PoC Box has no room");
    sim.disk = None;
    let invite = of_type("1-1");
    sim.exchange(&invite, "100 INVITE");
    assert_eq!(sim.wait_for_output(), 5 * SECOND);
    let failure = sim.take("486 INVITE");
    sim.send(&invite.ack_of(&failure));
    assert_eq!(sim.counter("not_stored"), 2);
    sim.assert_finished();
}

#[test]
fn it_leaves_by_a_bye_to_the_sessions_identity_when_its_time_is_up() {
    for (role, ..) in ROLES {
        let mut sim = alone(role, "poc_box.max_duration = 45");
        sim.join(&of_type("1-1"));
        assert_eq!(sim.wait_for_output(), 45 * SECOND);
        assert_eq!(sim.confirm("BYE").uri(), "sip:s9@192.0.2.3:5061;session=1-1");
        sim.assert_finished();
    }
}

#[test]
fn the_built_in_box_answers_a_served_caller_who_can_see_that_it_is_one() {
    let mut sim = Sim::with_box("", "'network'");
    sim.publish(VERA, &box_use("unconditional"));
    for box_leaves in [false, true] {
        let ok = sim.join(&Sip::invite(edge(), ALICE, FACTORY).listing(&[VERA]));
        assert!(ok.get("Contact").ends_with(r#";isfocus;automata;actor="msg-taker""#));
        assert!(text(&sim.deposits.pop().unwrap().inviter).ends_with(&format!("<{ALICE}>")));
        if box_leaves {
            assert_eq!(sim.wait_for_output(), 300 * SECOND);
            sim.assert_hung_up(&[&ok]);
        } else {
            sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
        }
    }
    sim.assert_finished();
}

#[test]
fn asking_for_the_built_in_box_does_not_get_round_its_users_setting() {
    let mut sim = Sim::with_box("sip.core", "'network'\npassword = ' correct horse'");
    sim.sign_on(handset(1), VERA, "vera", &box_use("unwilling"));
    sim.refusal(&invitation(VERA).asking_for(NETWORK_BOX), 480);
    assert!(sim.deposits.is_empty());
}

#[test]
fn a_box_in_a_group_keeps_its_user_private_and_gives_way_when_they_join() {
    let users = format!(
        "[[user]]\naddress = '{VERA}'\npoc_box = 'network'\n[[group]]\naddress = '{CRANES}'\nmembers = ['{DAVE}', '{VERA}']"
    );
    let mut sim = Sim::with_users("", &users);
    sim.publish(VERA, &(box_use("unconditional") + "<r2:privacy>id</r2:privacy>"));
    let dave = sim.join(&joining(DAVE, CRANES));
    assert_eq!(
        (text(&sim.deposits[0].group), text(&sim.deposits[0].inviter)),
        (&*format!("<{CRANES};session=prearranged>"), &*format!("<{DAVE}>"))
    );
    sim.exchange(&subscribe(DAVE, CRANES).set("Expires", 0), "200 SUBSCRIBE");
    assert!(!sim.confirm("NOTIFY").body.contains("vera"));
    let vera = sim.join(&joining(VERA, CRANES));
    sim.wait(400 * SECOND);
    sim.assert_silent();
    sim.exchange(&dave.as_caller("BYE", 2), "200 BYE");
    sim.assert_hung_up(&[&vera]);
    sim.assert_finished();
}

//! 7.3.1.5: sessions that are started and left by REFER over a Pre-established Session.

use crate::harness::*;

const DONE: &str = "terminated;reason=noresource";

fn standing_by(keys: &str) -> (Sim, Standby) {
    let mut sim = Sim::with(keys);
    let standby = sim.stand_by(&pre_establishing(ALICE));
    (sim, standby)
}

/// The session's identity, as a NOTIFY has told it.
fn identity_in(notify: &Sip) -> String {
    notify.body.split_once("Contact: <").unwrap().1.split('>').next().unwrap().to_owned()
}

#[test]
fn the_invite_has_the_headers_that_refer_to_embeds_and_the_agreed_media() {
    let (mut sim, mut standby) = standing_by("");
    let embedded = ";dispatch=sub-group;method=INVITE?Answer-Mode=Manual%3BRequire&priv-answer-mode=Auto&s=crane%204\
        &Alert-Info=%3Chttp://a.example/a%3E&Accept-Contact=*%3Bautomata%3Brequire&Route=%3Csip:evil%3E&P-Asserted-Identity=%3Csip:boss%40x%3E";
    let refer = standby.join(embedded).set("Contact", "<sip:a@192.0.2.3:5061>;+g.poc.moderator").set("Privacy", "id");
    let onward =
        sim.refer(&refer.set("Accept-Language", "fi").typed("image/png", "###").set("Content-Disposition", "icon"));
    assert_eq!((onward.uri(), onward.link), (&*format!("{TEAM};session=prearranged;dispatch=sub-group"), core()));
    onward.assert_has(&[
        ("Answer-Mode", "Manual;Require"),
        ("Priv-Answer-Mode", "Auto"),
        ("Subject", "crane 4"),
        ("Alert-Info", "<http://a.example/a>"),
        ("Accept-Contact", "*;+g.poc.talkburst;require;explicit, *;automata;require"),
        ("Contact", "<sip:192.0.2.1:5060;b2bua>;+g.poc.talkburst;+g.poc.moderator"),
        ("P-Asserted-Identity", r#""Alice \"Al\" A." <sip:alice@poc.example.com>"#),
        ("Privacy", "id"),
        ("Accept-Language", "fi"),
        ("Route", ""),
    ]);
    assert!(onward.get("From").contains("anonymous.invalid"));
    assert!(onward.media().ends_with("RTP/AVP 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1\nm=application P udp TBCP\na=fmtp:TBCP queuing=1;tb_priority=2"));
    assert!(onward.body.contains("Content-Type: image/png\r\nContent-Disposition: icon\r\n\r\n###\r\n"));
}

#[test]
fn an_embedded_value_cannot_become_another_header() {
    let (mut sim, mut standby) = standing_by("");
    sim.refer(&standby.join("?Subject=a%0D%0AEvil:%201")).assert_has(&[("Subject", "a  Evil: 1"), ("Evil", "")]);
}

#[test]
fn the_notifys_report_the_progress_and_the_sessions_identity() {
    let (mut sim, mut standby) = standing_by("");
    let accepted = sim.exchange(&standby.join(""), "202 REFER");
    accepted.assert_has(&[("Contact", &standby.ok.get("Contact")), ("Refer-Sub", "")]);
    let first = sim.assert_notified("SIP/2.0 100 Trying", "active;expires=300");
    first.assert_has(&[
        ("Event", "refer"),
        ("Content-Type", "message/sipfrag;version=2.0"),
        ("Call-ID", &standby.ok.get("Call-ID")),
    ]);
    let onward = sim.take("INVITE");
    sim.wait(SECOND / 4);
    sim.send(&onward.reply(180));
    sim.assert_notified("SIP/2.0 180 Ringing", "active;expires=300");
    let answer = onward.answer().set("Contact", FOCUS).set("P-Asserted-Identity", format!("<{TEAM}>"));
    sim.exchange(&answer.set("P-Answer-State", "Unconfirmed").set("Warning", "399 cf \"103 x\""), "ACK");
    let last = sim.assert_notified("SIP/2.0 200 OK", DONE);
    let identity = identity_in(&last);
    let expected = format!(
        "SIP/2.0 200 OK\nTo: <{TEAM};session=prearranged>\nWarning: 399 cf \"103 x\"\nP-Asserted-Identity: <{TEAM}>\n\
         P-Answer-State: Unconfirmed\nContact: <{identity}>;+g.poc.talkburst;isfocus\n"
    );
    assert_eq!(last.body.replace("\r\n", "\n"), expected);
    sim.assert_silent();

    sim.exchange(&onward.as_callee("BYE", 1), "200 BYE");
    let rejoin = standby.refer(&format!("<{identity}>"));
    sim.exchange(&rejoin, "202 REFER");
    sim.take("NOTIFY").assert_has(&[("Event", &format!("refer;id={}", rejoin.cseq()))]);
    assert_eq!(sim.take("INVITE").uri(), "sip:s7@192.0.2.2:5080;session=prearranged");
}

#[test]
fn refer_sub_false_is_echoed_and_no_notify_comes() {
    let (mut sim, mut standby) = standing_by("");
    sim.exchange(&standby.join("").set("Refer-Sub", "false"), "202 REFER").assert_has(&[("Refer-Sub", "false")]);
    let onward = sim.take("INVITE");
    sim.decline(&onward, 486);
    sim.assert_silent();
    sim.refer(&standby.join("").set("Refer-Sub", "true").set("Require", "norefersub"));
}

#[test]
fn each_step_of_7_3_1_5_refuses_with_its_status_and_warning() {
    let mut sim = Sim::with("participating.max_sessions = 1");
    let mut standby = sim.stand_by(&pre_establishing(CAROL));
    let call = sim.connect_with(&Sip::invite(edge(), CAROL, TEAM), |answer| answer);
    sim.assert_turned_down(&standby.join(""), 486, "7.3.1.5/1", TOO_MANY_SESSIONS);
    sim.release(&call);
    let discrete = "<sip:a@192.0.2.3:5061>;+g.poc.discretemedia";
    sim.assert_turned_down(&standby.join("").set("Contact", discrete), 403, "7.3.1.5/2", "");
    for refer in [standby.join("?Priv-Answer-Mode=Auto"), standby.join("").set("Priv-Answer-Mode", "Auto")] {
        sim.assert_turned_down(&refer, 403, "7.3.1.5/3", &due_to("no right to override manual answer"));
    }
    sim.assert_turned_down(&standby.join("").typed("video/mp4", "x"), 415, "7.3.1.5/types", "");
    sim.assert_turned_down(&standby.join("").typed("image/png", &"#".repeat(33)), 413, "7.3.1.5/size", "");
    let forced = standby.join("?Answer-Mode=Auto%3Brequire");
    sim.assert_turned_down(&forced, 403, "7.3.1.1/invite.13c", &due_to("Answer-Mode: Auto;require"));
    let mut able = sim.stand_by(&pre_establishing(CAROL).set("Contact", discrete));
    assert!(sim.refer(&able.join("").set("Contact", discrete)).get("Contact").ends_with(";+g.poc.discretemedia"));
}

#[test]
fn a_refer_that_cannot_be_read_is_told_why() {
    let (mut sim, mut standby) = standing_by("");
    let cases = [
        (standby.request("REFER"), 400, "not exactly one Refer-To".to_owned()),
        (standby.join("").plus("Refer-To", format!("<{DAVE}>")), 400, "not exactly one Refer-To".into()),
        (standby.refer("<dave>"), 400, "malformed Refer-To".into()),
        (standby.refer("<cid:none@x>"), 400, "Refer-To names no list in the body".into()),
        (standby.join("?Subject=a&Subject=b"), 400, "more than one Subject".into()),
        (standby.refer("<http://a.example>"), 403, due_to("a Refer-To that is not a SIP, tel or cid URI")),
        (standby.join(";method=OPTIONS"), 403, due_to("a method in Refer-To other than INVITE or BYE")),
        (standby.join(";method=BYE"), 403, due_to("a Pre-established Session that carries no such PoC Session")),
    ];
    for (refer, status, cause) in cases {
        sim.exchange(&refer, &format!("{status} REFER")).assert_has(&[("Warning", &warned(&cause))]);
    }
    sim.assert_silent();
}

#[test]
fn a_user_or_a_list_without_a_session_type_gets_a_session_at_the_factory() {
    let (mut sim, mut standby) = standing_by("");
    sim.publish(BOB, AUTOMATIC);
    let onward = sim.refer(&standby.refer(&format!("<{BOB}>")));
    assert!(onward.uri() == BOB && onward.get("Contact").contains("session=1-1"));
    assert!(sim.assert_notified("SIP/2.0 200 OK", DONE).body.contains("P-Answer-State: Unconfirmed"));
    sim.decline(&onward, 486);
    sim.assert_silent();

    let list = format!(
        "<resource-lists><list><entry uri='{DAVE}'/><entry uri='sip:erin@x?method=INVITE'/></list></resource-lists>"
    );
    let refer = standby.refer("<cid:list%40a>").set("Require", "multiple-refer").set("Content-ID", "<list@a>");
    let first = sim.refer(&refer.typed("application/resource-lists+xml", &list));
    assert_eq!([first.uri(), sim.take("INVITE").uri()], [DAVE, "sip:erin@x"]);
    assert!(first.get("Contact").contains("session=adhoc"));
}

#[test]
fn a_refer_with_bye_leaves_the_session_and_keeps_the_dialog() {
    let (mut sim, mut standby) = standing_by("participating.max_sessions = 1");
    for by_group in [false, true] {
        let call = sim.join_over(&mut standby);
        sim.assert_turned_down(&standby.join(""), 486, "7.3.1.5/1", TOO_MANY_SESSIONS);
        let name = if by_group { TEAM.to_owned() } else { identity_in(&call.ok) };
        sim.exchange(&standby.refer(&format!("<{name};method=BYE>")), "202 REFER");
        assert_eq!(sim.confirm("BYE").get("Call-ID"), call.onward.get("Call-ID"));
        sim.assert_notified("SIP/2.0 200 OK", DONE);
    }
    sim.exchange(&standby.request("BYE"), "200 BYE");
    sim.assert_finished();
}

#[test]
fn leaving_before_the_answer_cancels_the_invitation() {
    let (mut sim, mut standby) = standing_by("");
    let onward = sim.refer(&standby.join(""));
    sim.send(&onward.reply(180).set("Contact", FOCUS));
    let identity = identity_in(&sim.confirm("NOTIFY"));
    sim.exchange(&standby.refer(&format!("<{identity}>;method=BYE")).set("Refer-Sub", "false"), "202 REFER");
    sim.confirm("CANCEL");
    sim.assert_notified("SIP/2.0 487 Request Terminated", DONE);
}

#[test]
fn a_refer_outside_the_dialog_makes_its_own_and_only_the_owner_may_send_it() {
    let (mut sim, mut standby) = standing_by("");
    let uri = standby.ok.contact_uri();
    let refer = |user| {
        let refer = Sip::initial(edge(), "REFER", user, &uri).set("Refer-To", format!("<{TEAM};session=chat>"));
        refer.set("Contact", "<sip:a@192.0.2.3:5061>").set("Record-Route", "<sip:192.0.2.4;lr>")
    };
    for user in [BOB, CAROL, DAVE] {
        sim.exchange(&refer(user), "404 REFER");
    }
    let accepted = sim.exchange(&refer(ALICE), "202 REFER");
    accepted.assert_has(&[("Record-Route", "<sip:192.0.2.4;lr>")]);
    let notify = sim.assert_notified("SIP/2.0 100 Trying", "active;expires=300");
    notify.assert_has(&[
        ("From", &accepted.get("To")),
        ("Call-ID", &accepted.get("Call-ID")),
        ("Route", "<sip:192.0.2.4;lr>"),
    ]);
    let onward = sim.take("INVITE");
    sim.exchange(&onward.answer(), "ACK");
    sim.assert_notified("SIP/2.0 200 OK", DONE);
    sim.exchange(&standby.request("BYE"), "200 BYE");
    sim.confirm("BYE");
    sim.assert_finished();
}

#[test]
fn a_session_that_cannot_be_reached_or_carried_is_reported() {
    let (mut sim, mut standby) = standing_by("sip.core");
    sim.exchange(&standby.join(""), "480 REFER");
    sim.assert_silent();

    let (mut sim, mut standby) = standing_by("");
    let onward = sim.refer(&standby.join(""));
    sim.exchange(&onward.answer().replacing("5000", "0"), "BYE");
    sim.assert_notified("SIP/2.0 488 Not Acceptable Here", DONE);
}

#[test]
fn privacy_is_the_refers_or_its_uris_or_else_the_pre_established_sessions() {
    let cases = [("", "?Privacy=id", "id"), ("id", "", "id"), ("id", "?Privacy=none", "none")];
    for (standing, embedded, sent) in cases {
        let mut sim = Sim::new();
        let mut standby = sim.stand_by(&pre_establishing(ALICE).set("Privacy", standing));
        sim.refer(&standby.join(embedded)).assert_has(&[("Privacy", sent)]);
    }
}

#[test]
fn the_notifys_follow_a_client_that_has_moved() {
    let (mut sim, mut standby) = standing_by("");
    let moved = udp("192.0.2.5:5070");
    sim.exchange(&standby.join("").set("Contact", "<sip:a@192.0.2.5:5070>").over(moved), "202 REFER");
    assert_eq!(sim.take("NOTIFY").link, moved);
}

#[test]
fn the_late_end_of_a_cancelled_reinvite_does_not_harm_the_next_session() {
    let (mut sim, mut standby) = standing_by("");
    sim.publish(ALICE, MANUAL);
    let invite = invitation(ALICE);
    let reinvite = sim.place(&invite);
    sim.exchange(&invite.cancel(), "487 INVITE");
    let onward = sim.refer(&standby.join(""));
    sim.decline(&reinvite, 487);
    sim.exchange(&onward.answer(), "ACK");
    sim.assert_notified("SIP/2.0 200 OK", DONE);
}

#[test]
fn the_identity_of_a_one_to_one_session_is_rejoined_and_not_invited_as_a_user() {
    let (mut sim, mut standby) = standing_by("");
    let onward = sim.refer(&standby.refer(&format!("<{DAVE}>")));
    sim.exchange(&onward.answer(), "ACK");
    let identity = identity_in(&sim.confirm("NOTIFY"));
    sim.exchange(&onward.as_callee("BYE", 1), "200 BYE");
    sim.exchange(&standby.refer(&format!("<{identity}>")), "202 REFER");
    sim.confirm("NOTIFY");
    sim.assert_notified("SIP/2.0 404 Not Found", DONE);
    sim.assert_silent();
}

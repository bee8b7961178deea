//! Connect, Disconnect and Ack over a Pre-established Session.

use crate::harness::*;

fn standing_by(sim: &mut Sim, user: &str) -> (Radio, Standby) {
    let mut radio = Radio::of(user);
    let standby = sim.stand_by(&radio.calling(FACTORY));
    radio.tune(&standby.ok);
    (radio, standby)
}

/// From another server's `focus`, by an inviter whom Carol answers automatically.
fn inviting_carol(focus: &Radio) -> Sip {
    invitation(CAROL).sdp(&focus.sdp()).set("P-Asserted-Identity", "<sip:erin@poc.example.com>")
}

/// Carol has called the group, and Bob has been sent a Connect.
fn called() -> (Sim, Radio, Radio) {
    let mut sim = Sim::with_crew("", &[CAROL, BOB], "nick_name = 'Crew'");
    sim.publish(BOB, AUTOMATIC);
    let ((bob, _), carol) = (standing_by(&mut sim, BOB), Radio::of(CAROL));
    let carol = sim.tune_in(carol.clone(), &carol.calling(CREW));
    sim.assert_silent();
    (sim, carol, bob)
}

#[test]
fn an_automatic_answer_needs_no_invite_and_the_first_words_wait_for_the_ack() {
    let (mut sim, mut carol, bob) = called();
    carol.dialog.as_ref().unwrap().assert_has(&[("P-Answer-State", "Unconfirmed")]);
    sim.speak(&mut carol, "first words");
    sim.wait(SECOND);
    let [connect, repeat] = &sim.told(&bob)[..] else { panic!("not two Connects") };
    assert!(connect.starts_with(&format!("Connect 0xb800 type 3 flags 0 {CAROL} sip:")), "{connect}");
    assert!(connect.ends_with(&format!(" Crew {CREW}")) && connect == repeat, "{connect}");
    assert_eq!(sim.heard(&bob), "");

    sim.acknowledge(&bob, CONNECT, 0);
    sim.wait(2 * SECOND);
    assert_eq!((sim.told(&bob), sim.heard(&bob)), (vec![taken(CAROL)], "first words".to_owned()));
    sim.exchange(&carol.request("BYE", 2), "200 BYE");
    sim.wait(SECOND);
    sim.acknowledge(&bob, DISCONNECT, 0);
    sim.wait(9 * SECOND);
    assert_eq!(sim.told(&bob).iter().filter(|message| *message == "Disconnect").count(), 2);
    sim.assert_silent();
}

#[test]
fn it_serves_one_session_after_another_and_its_client_can_talk_in_each() {
    let (mut sim, mut carol, mut bob) = called();
    for _ in 0..2 {
        sim.acknowledge(&bob, CONNECT, 0);
        sim.let_go(&carol);
        sim.press(&bob);
        sim.speak(&mut bob, "yes");
        assert_eq!(sim.heard(&carol), "yes");
        sim.exchange(&carol.request("BYE", 2), "200 BYE");
        sim.speak(&mut bob, "gone");
        carol = Radio::of(CAROL);
        carol = sim.tune_in(carol.clone(), &carol.calling(CREW));
        sim.assert_silent();
    }
}

#[test]
fn a_client_that_is_busy_or_silent_leaves_and_a_silent_one_is_then_invited_on_demand() {
    for reason in [Some(1), Some(2), None] {
        let (mut sim, carol, bob) = called();
        match reason {
            Some(reason) => sim.acknowledge(&bob, CONNECT, reason),
            None => assert_eq!(sim.wait_for_output(), 4 * SECOND),
        }
        sim.assert_hung_up(&[carol.dialog.as_ref().unwrap()]);
        sim.join(&Radio::of(CAROL).calling(CREW));
        assert_eq!(sim.take_all().len(), usize::from(reason.is_none()));
    }
}

#[test]
fn another_servers_focus_gets_a_200_within_what_the_client_has_agreed() {
    let mut sim = Sim::new();
    sim.publish(CAROL, &format!("{AUTOMATIC}{WANTS_CONTENT}"));
    let mut carol = Radio::of(CAROL).with_terms("queuing=0;tb_priority=1");
    carol.tune(&sim.stand_by(&carol.calling(FACTORY)).ok);
    let focus = Radio::of(DAVE);
    let invite = |user| invitation(CAROL).sdp(&focus.sdp()).set("P-Asserted-Identity", format!("\"Dave\" <{user}>"));
    // A Connect has no place for a Subject.
    assert_eq!(sim.probe(&invite("sip:erin@poc.example.com").set("Subject", "crane 4")).uri(), CAROL);
    let ok = sim.join(
        &invite("sip:erin@poc.example.com").set("Referred-By", "<sip:erin@poc.example.com>").set("Privacy", "id"),
    );
    ok.assert_has(&[("P-Answer-State", "Unconfirmed"), ("P-Asserted-Identity", &format!("<{CAROL}>"))]);
    assert!(ok.media().ends_with("a=fmtp:TBCP queuing=0;tb_priority=1;timestamp=0"), "{ok:?}");
    let connect = sim.told(&carol).concat();
    assert!(connect.starts_with("Connect 0xa000 type 2 flags 0 sip:anonymous@anonymous.invalid sip:"), "{connect}");
}

#[test]
fn a_session_by_refer_starts_with_a_connect_and_a_grant_and_ends_with_a_disconnect() {
    let mut sim = Sim::with_crew("", &[CAROL, DAVE], "");
    let ((mut carol, mut standby), mut dave) = (standing_by(&mut sim, CAROL), Radio::of(DAVE));
    let onward = sim.refer(&standby.refer(&format!("<{CREW}>")));
    sim.exchange(&dave.answering(&onward), "ACK");
    let told = sim.told(&carol);
    assert!(told[0].starts_with("Connect 0x2800 type 3 ") && told[1..] == ["Granted 30 s of 2"], "{told:?}");
    sim.speak(&mut carol, "hello");
    assert_eq!(sim.heard(&dave), "hello");
    sim.exchange(&dave.request("BYE", 1), "200 BYE");
    assert_eq!(sim.told(&carol).last().unwrap(), "Disconnect");
}

#[test]
fn a_manual_answer_over_it_carries_voice_too() {
    let mut sim = Sim::with_crew("", &[DAVE, CAROL], "");
    sim.publish(CAROL, MANUAL);
    let ((mut carol, _), mut dave) = (standing_by(&mut sim, CAROL), Radio { payload_type: 97, ..Radio::of(DAVE) });
    let invite = dave.calling(CREW);
    let reinvite = sim.place(&invite);
    sim.exchange(&carol.answering(&reinvite), "ACK");
    dave.tune(&sim.take_ok(&invite));
    sim.speak(&mut dave, "hello");
    assert_eq!((sim.told(&carol), sim.heard(&carol)), (vec![taken(DAVE)], "hello".to_owned()));
}

#[test]
fn what_another_servers_focus_sends_waits_for_the_ack_too() {
    let (mut sim, mut focus) = (Sim::new(), Radio::of(DAVE));
    sim.publish(CAROL, AUTOMATIC);
    let (carol, _) = standing_by(&mut sim, CAROL);
    focus.tune(&sim.join(&inviting_carol(&focus)));
    sim.signal(&focus, 2, &[&[0, 0, 0, 1, 1, DAVE.len() as u8], DAVE.as_bytes()].concat());
    sim.speak(&mut focus, "first words");
    assert_eq!((sim.told(&carol).len(), sim.heard(&carol)), (1, String::new()));
    sim.acknowledge(&carol, CONNECT, 0);
    assert_eq!((sim.told(&carol), sim.heard(&carol)), (vec![taken(DAVE)], "first words".to_owned()));
}

#[test]
fn a_stream_that_the_user_has_barred_does_not_reach_them_though_it_is_pre_established() {
    let no_video = rule("<media-list><video/></media-list>", "allow-barring-media-stream", "true")
        + &rule("", "allow-auto-answermode", "true");
    let crew = format!("[[group]]\naddress = '{CREW}'\nmembers = {:?}", [BOB, CAROL, ERIN]);
    let mut sim = Sim::with_policies(&format!("{WITH_VIDEO}\n{crew}"), &[("users/carol", &no_video)]);
    sim.publish(CAROL, &(on("incoming-media-stream-barring") + AUTOMATIC));
    let [mut carol, mut bob] = [(CAROL, "203.0.113.7:4000"), (BOB, "203.0.113.8:4000")]
        .map(|(user, address)| Radio { address: address.parse().unwrap(), ..Radio::of(user) });
    carol.tune(&sim.stand_by(&carol.calling(FACTORY).sdp(MULTIMEDIA)).ok);
    let invite = bob.calling(CREW).sdp(&MULTIMEDIA.replace("113.7", "113.8"));
    sim.place(&invite);
    bob.tune(&sim.take_ok(&invite));
    sim.acknowledge(&carol, CONNECT, 0);
    sim.send_media(bob.port(4), stream_address(&bob.server, "video"), &rtp(96, (1, 0), bob.ssrc, b"frame"));
    sim.speak(&mut bob, "hello");
    assert_eq!(sim.heard(&carol), "hello");
    assert!(sim.datagrams.iter().all(|(_, _, to, _)| *to != carol.port(4)));
}

#[test]
fn a_codec_that_the_last_session_has_left_out_is_no_longer_pre_established() {
    let (mut sim, mut focus) = (Sim::new(), Radio::of(TEAM));
    sim.publish(CAROL, AUTOMATIC);
    let (carol, mut standby) = standing_by(&mut sim, CAROL);
    let onward = sim.refer(&standby.join(""));
    sim.exchange(&focus.answering(&onward).set("Contact", FOCUS), "ACK");
    sim.assert_notified("SIP/2.0 200 OK", "terminated;reason=noresource");
    let update = sim.exchange(&standby.request("UPDATE").sdp(&carol.sdp().replace("AVP 97", "AVP 97 0")), "INVITE");
    let only_pcmu = focus.sdp().replace("97\na=rtpmap:97 AMR/8000", "0");
    sim.exchange(&update.reply(200).sdp(&only_pcmu), "200 UPDATE");
    sim.exchange(&focus.request("BYE", 1), "200 BYE");
    sim.take_all();
    assert_eq!(sim.probe(&inviting_carol(&focus)).uri(), CAROL);
}

#[test]
fn a_profile_that_the_user_may_not_have_needs_an_invite() {
    let mut sim = Sim::with("qoe.profiles = ['basic']");
    sim.publish(CAROL, AUTOMATIC);
    standing_by(&mut sim, CAROL);
    let invite = inviting_carol(&Radio::of(DAVE));
    assert_eq!(sim.probe(&invite.with_profile("premium")).uri(), CAROL);
    sim.join(&inviting_carol(&Radio::of(DAVE)).with_profile("basic"));
}

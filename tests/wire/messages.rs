//! Group Advertisements (7.3.2.7) and Instant Personal Alerts.

use crate::harness::*;

const ADVERTISEMENT: &str = "Content-Type: application/vnd.poc.group-advertisement+xml\n\n<group-advertisement/>";

fn alert(from: &str, to: &str) -> Sip {
    Sip::initial(edge(), "MESSAGE", from, to).set("Accept-Contact", "*;+g.poc.talkburst;require;explicit")
}

/// With one more part, given with its headers.
fn advertisement(from: &str, to: &str, part: &str) -> Sip {
    let body = format!("--edge\n{ADVERTISEMENT}\n--edge\n{part}\n--edge--\n");
    alert(from, to)
        .set("Accept-Contact", "*;+g.poc.groupad;require;explicit")
        .typed("multipart/mixed;boundary=edge", &body)
}

fn with_picture(from: &str, to: &str) -> Sip {
    advertisement(from, to, "Content-Type: image/png\n\n###")
}

fn deliver(sim: &mut Sim, message: &Sip) -> Sip {
    let onward = sim.exchange(message, "MESSAGE");
    sim.exchange(&onward.reply(200), "200 MESSAGE");
    onward
}

#[test]
fn an_alert_passes_both_functions_once_and_its_response_comes_back() {
    let mut sim = Sim::new();
    for (from, to) in [(ALICE, BOB), (ALICE, DAVE), (DAVE, BOB)] {
        let onward = sim.exchange(&alert(from, to).typed("text/plain", "call me"), "MESSAGE");
        assert_eq!(
            (onward.uri(), onward.link, onward.body.as_str(), onward.get("Record-Route")),
            (to, core(), "call me", "".into())
        );
        sim.exchange(&onward.reply(486), "486 MESSAGE");
    }
    sim.assert_finished();
}

#[test]
fn an_alert_is_refused_by_policy_or_when_every_client_bars_it() {
    let mut sim = Sim::new();
    let neither = "no +g.poc.talkburst or +g.poc.groupad in Accept-Contact";
    sim.assert_turned_down(&alert(ALICE, BOB).without("Accept-Contact"), 403, "7.3.1/message.feature", neither);
    sim.assert_turned_down(&alert(DAVE, BOB).without("Accept-Contact"), 403, "7.4/feature", neither);
    sim.assert_turned_down(
        &alert("sip:mallory@other.example.net", BOB),
        403,
        "7.4/policy",
        &due_to("the invited user's access policy"),
    );
    sim.assert_turned_down(&alert(DAVE, BOB).set("Privacy", "id"), 433, "7.4/anonymity", "");
    sim.publish_for(BOB, &[("bed", ALERTS_BARRED)]);
    sim.assert_turned_down(&alert(DAVE, BOB), 480, "7.3.4.1.2.3/2", "");
    sim.publish_for(BOB, &[("desk", &format!("{BARRED}{WANTS_CONTENT}"))]);
    let onward = deliver(&mut sim, &alert(DAVE, BOB).set("Subject", "crane 4"));
    onward.assert_has(&[("Reject-Contact", &rejecting(&["bed"])), ("Subject", "crane 4")]);
}

#[test]
fn a_message_that_nobody_answers_gets_no_408_and_leaves_no_state() {
    let mut sim = Sim::new();
    sim.send(&alert(ALICE, BOB));
    assert_eq!(sim.times_of("MESSAGE", 40 * SECOND).len(), 11);
    sim.assert_finished();
}

#[test]
fn each_step_of_7_3_2_7_refuses_with_its_status_and_warning() {
    let (mut sim, turned_off) =
        (Sim::with("participating.group_advertisement = false"), due_to("Group Advertisement being turned off"));
    sim.assert_turned_down(&with_picture(DAVE, BOB), 403, "7.3.2.7/1", &turned_off);
    sim.assert_turned_down(&with_picture(ALICE, DAVE), 403, "7.3.1/message.support", &turned_off);
    let mut sim = Sim::new();
    sim.assert_turned_down(
        &with_picture("sip:x@spam.example.net", BOB),
        403,
        "7.3.2.7/2",
        &due_to("the invited user's access policy"),
    );
    let refusal =
        sim.assert_turned_down(&advertisement(DAVE, BOB, "Content-Type: video/mp4\n\nx"), 415, "7.3.2.7/4a", "");
    assert!(refusal.get("Accept").ends_with("image/*"));
    sim.assert_turned_down(&with_picture(DAVE, BOB).replacing("###", &"#".repeat(33)), 413, "7.3.2.7/4b", "");
}

#[test]
fn an_advertisement_loses_its_subject_and_what_the_clients_do_not_take() {
    let full = || with_picture(DAVE, BOB).set("Subject", "join").set("Call-Info", "<http://a.example/c>");
    for (keys, settings, has_picture, call_info) in [
        ("", None, false, ""),
        ("", Some(WANTS_CONTENT), true, "<http://a.example/c>"),
        ("content.remove_headers = 'Call-Info'", Some(WANTS_CONTENT), true, ""),
    ] {
        let mut sim = Sim::with(keys);
        settings.map(|settings| sim.publish(BOB, settings));
        let onward = deliver(&mut sim, &full());
        onward.assert_has(&[("Subject", ""), ("Call-Info", call_info)]);
        assert_eq!((onward.body.contains("<group-advertisement/>"), onward.body.contains("###")), (true, has_picture));
    }
}

#[test]
fn media_content_barring_keeps_an_advertisement_or_its_media_from_the_clients_that_have_it_on() {
    let bars = |kind| rule(&format!("<media-list><{kind}/></media-list>"), "allow-barring-media-content", "true");
    let mut sim =
        Sim::with_policies("", &[("users/bob", &bars("group-advertisement")), ("users/carol", &bars("file-transfer"))]);
    let strict = format!("{WANTS_CONTENT}{}", on("incoming-media-content-barring"));
    sim.publish_for(BOB, &[("strict", &strict)]);
    let barred = due_to("the invited user's media content barring");
    sim.assert_turned_down(&with_picture(DAVE, BOB), 403, "7.3.4.1.2.13/advertisement.1a", &barred);
    sim.publish_for(BOB, &[("lax", WANTS_CONTENT)]);
    deliver(&mut sim, &with_picture(DAVE, BOB)).assert_has(&[("Reject-Contact", &rejecting(&["strict"]))]);
    sim.publish(CAROL, &strict);
    assert!(!deliver(&mut sim, &with_picture(DAVE, CAROL)).body.contains("###"));
}

#[test]
fn neither_kind_passes_as_the_other() {
    let mut sim = Sim::with("participating.group_advertisement = false");
    sim.publish(BOB, ALERTS_BARRED);
    let both_tags = alert(DAVE, BOB).set("Accept-Contact", "*;+g.poc.talkburst;+g.poc.groupad");
    sim.exchange(&both_tags, "480 MESSAGE");
    sim.exchange(&with_picture(DAVE, CAROL).set("Accept-Contact", "*;+g.poc.talkburst"), "403 MESSAGE");
    sim.assert_turned_down(&alert(DAVE, CAROL).typed("image/png", &"#".repeat(33)), 413, "7.4/size", "");
}

#[test]
fn a_sender_whose_content_is_barred_gets_only_the_bare_advertisement_or_alert_through() {
    let mut sim =
        Sim::with_policies("", &[("users/bob", &rule(&identity(DAVE), "allow-barring-media-content", "true"))]);
    sim.publish(BOB, &format!("{WANTS_CONTENT}{}", on("incoming-media-content-barring")));
    let list = "###\n--edge\nContent-Type: application/resource-lists+xml\n\n<resource-lists/>";
    let body = deliver(&mut sim, &with_picture(DAVE, BOB).replacing("###", list)).body;
    assert_eq!(body.replace("\r\n", "\n"), format!("--edge\n{ADVERTISEMENT}\n--edge--\n"));
    assert_eq!(deliver(&mut sim, &alert(DAVE, BOB).typed("text/plain", "call me")).body, "");
}

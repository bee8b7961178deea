//! Wireshark's PoC1 dissector on every kind of floor message that the server sends.

use std::collections::BTreeSet;

use crate::harness::*;
use crate::tshark;

/// Each under `rtcp.app.poc1.`.
const FIELDS: [&str; 17] = [
    "stt",
    "ssrc.granted",
    "sip.uri",
    "disp.name",
    "participants",
    "reason.code",
    "new.time.request",
    "ack.subtype",
    "qsresp.priority",
    "qsresp.position",
    "conn.session.type",
    "conn.add.ind.mao",
    "conn.sdes.a.id",
    "conn.sdes.a.dn",
    "conn.sdes.sess.id",
    "conn.sdes.grp.dn",
    "conn.sdes.grp.id",
];

fn contest() -> Sim {
    let priorities = format!("preemptive_priority = '{ERIN}'\nlisten_only = '{FRED}'");
    let mut sim = Sim::with_crew("floor.max_talk = 2", &[ALICE, DAVE, ERIN, FRED], &priorities);
    let radio = |user, ssrc| Radio { ssrc, ..Radio::of(user) };
    let [mut alice] = sim.chat([radio(ALICE, 7)]);
    sim.press(&alice);
    let alone = std::mem::take(&mut sim.datagrams);
    let [mut dave, erin, fred] = sim.chat([radio(DAVE, 8).with_terms("queuing=0"), radio(ERIN, 9), radio(FRED, 1)]);
    sim.datagrams = alone;
    [&alice, &dave, &fred, &erin].into_iter().for_each(|radio| sim.press(radio));
    sim.let_go(&erin);
    sim.signal(&erin, QUEUE_STATUS_REQUEST, &[]);
    sim.speak(&mut alice, "on");
    sim.wait(5 * SECOND);
    sim.speak(&mut dave, "uninvited");
    [&alice, &dave].into_iter().for_each(|radio| sim.press(radio));
    sim.press_with_priority(&erin, 3);
    [&dave, &fred, &alice].into_iter().for_each(|radio| sim.send(&radio.request("BYE", 2)));
    sim
}

fn connection() -> Sim {
    let mut sim = Sim::with_crew("", &[ALICE, BOB], "nick_name = 'Crew'");
    sim.publish(BOB, AUTOMATIC);
    sim.stand_by(&Radio::of(BOB).calling(FACTORY));
    for invite in [
        Radio::of(ALICE).calling(CREW),
        Radio::of(ALICE).calling(FACTORY).listing(&[BOB]).set("Priv-Answer-Mode", "Auto"),
    ] {
        let ok = sim.join(&invite);
        sim.send(&ok.as_caller("BYE", 2));
    }
    sim.datagrams.retain(|(.., message)| [CONNECT, DISCONNECT].contains(&(message[0] & 0x1f)));
    sim
}

/// Another server asks our box to acknowledge a Taken.
fn acknowledgement() -> Sim {
    let (mut sim, focus) = (Sim::with_box("", "'network'"), Radio::of(DAVE));
    sim.publish(VERA, &box_use("unconditional"));
    let focus = sim.tune_in(focus.clone(), &invitation(VERA).sdp(&focus.sdp()));
    sim.signal(&focus, 18, &[0, 0, 0, 1, 1, 1, b'x']);
    sim
}

#[test]
fn tshark_reads_each_with_the_right_fields_and_no_warning() {
    let sent = [contest(), connection(), acknowledgement()].map(|mut sim| std::mem::take(&mut sim.datagrams)).concat();
    let messages: Vec<Vec<u8>> = sent.into_iter().map(|(.., bytes)| bytes).filter(|bytes| bytes[1] == 204).collect();
    if !tshark::is_installed("tshark") {
        return;
    }
    let of_poc = FIELDS.map(|field| format!("rtcp.app.poc1.{field}"));
    let general = ["_ws.expert.message", "_ws.malformed", "rtcp.length_check", "rtcp.app.subtype"];
    let fields: Vec<&str> = general.into_iter().chain(of_poc.iter().map(String::as_str)).collect();
    let lines = tshark::dissect(messages.iter(), &["-d", "udp.port==5060,rtcp"], &fields);
    let in_words = |line: &str| {
        let line = line.strip_prefix("\t\t1\t").or(line.strip_prefix("\t\tTrue\t")).unwrap_or_else(|| panic!("{line}"));
        let values = line.split('\t').filter(|value| !value.is_empty());
        let values = values.map(|value| if value.starts_with("sip:c1.") { "session" } else { value });
        values.collect::<Vec<_>>().join(" ").replace("True", "1").replace("False", "0")
    };
    let alice = format!("{ALICE} Alice \"Al\" A.");
    let expected = [
        "1 2 4",
        "1 2 3",
        &format!("2 7 {alice} 4"),
        &format!("2 8 {DAVE}"),
        &format!("2 9 {ERIN}"),
        "3 1",
        "3 3",
        "3 4",
        "3 5",
        "5",
        "6 1",
        "6 2 8",
        "6 3",
        "6 4",
        "7 18",
        "9 0 0",
        "9 1 1",
        "9 3 1",
        "11",
        &format!("15 1 1 {alice} session"),
        &format!("15 3 0 {ALICE} session Crew {CREW}"),
    ];
    assert_eq!(lines.lines().map(in_words).collect::<BTreeSet<_>>(), expected.map(String::from).into());
}

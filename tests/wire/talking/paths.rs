//! Ports, NAT, and strangers.

use std::net::SocketAddr;

use crate::harness::*;

const GROUP: &str = "[[group]]\naddress = 'sip:channel@poc.example.com'\ntype = 'chat'\n\
    members = ['sip:ann@poc.example.com', 'sip:ben@poc.example.com', 'sip:dave@other.example.net']";

fn at(address: &str) -> SocketAddr {
    address.parse().unwrap()
}

/// The INVITE of a client at 198.51.100.`host`, whose SDP says `claimed`.
fn behind_nat(sim: &mut Sim, user: &str, host: u8, claimed: &str) -> (Radio, Sip) {
    let radio = Radio { address: at(claimed), ..Radio::of(user) };
    let invite = sim.signed(&Sip::invite(handset(host), user, CHANNEL).sdp(&radio.sdp()));
    (radio, invite)
}

fn join(sim: &mut Sim, (mut radio, invite): (Radio, Sip)) -> Radio {
    radio.tune(&sim.exchange(&invite, "200 INVITE"));
    sim.send(&radio.request("ACK", 2));
    radio
}

#[test]
fn a_stranger_is_not_heard_and_moves_no_stream() {
    let mut sim = Sim::with_crew("", &[CAROL, DAVE], "");
    let [mut carol, dave] = sim.chat([CAROL, DAVE].map(Radio::of));
    sim.press(&carol);
    sim.datagrams.clear();
    for victim in [&carol, &dave] {
        for address in [stranger().remote, victim.port(400)] {
            let mut intruder = Radio { address, ..victim.clone() };
            sim.speak(&mut intruder, "boo");
            sim.let_go(&intruder);
        }
    }
    assert_eq!((sim.datagrams.len(), sim.counter("media_stray")), (0, 8));
    sim.speak(&mut carol, "hello");
    assert_eq!(sim.heard(&dave), "hello");
}

#[test]
fn a_client_behind_nat_is_answered_where_its_first_packets_come_from_and_only_from_its_own_host() {
    let mut sim = Sim::standalone(&format!("\n{GROUP}"));
    let [ann, ben] = [(ANN, 1), (BEN, 1)].map(|(user, host)| {
        let call = behind_nat(&mut sim, user, host, "10.0.0.7:4000");
        join(&mut sim, call)
    });
    assert_eq!(sim.datagrams, []);
    let seen_at = |radio: &Radio, address| Radio { address: at(address), ..radio.clone() };
    sim.press(&seen_at(&ann, "198.51.100.9:7000"));
    assert_eq!(sim.datagrams, []);

    let [mut outer_ann, mut outer_ben] = [seen_at(&ann, "198.51.100.1:7000"), seen_at(&ben, "198.51.100.1:7100")];
    sim.speak(&mut outer_ben, "keep-alive");
    sim.press(&outer_ann);
    assert_eq!(sim.told(&outer_ann).last().unwrap(), "Granted 30 s of 2");
    sim.speak(&mut outer_ann, "hello");
    sim.speak(&mut seen_at(&ann, "198.51.100.1:7200"), "boo");
    sim.speak(&mut seen_at(&ben, "198.51.100.1:7200"), "boo");
    sim.speak(&mut outer_ann, "again");
    assert_eq!(sim.heard(&outer_ben), "hello again");
    assert!(sim.datagrams.iter().all(|(_, _, to, _)| *to == outer_ann.port(2)));
}

#[test]
fn a_called_client_behind_nat_gets_the_first_words_once_it_has_opened_the_way() {
    let mut sim = Sim::standalone("");
    sim.sign_on(handset(2), BEN, "ben", AUTOMATIC);
    let (mut dave, mut ben) = (Radio::of(CAROL), Radio { address: at("10.0.0.7:4000"), ..Radio::of(BEN) });
    let invite = dave.calling(FACTORY).listing(&[BEN]);
    let invitation = sim.place(&invite);
    dave.tune(&sim.take_ok(&invite));
    sim.speak(&mut dave, "wake up");
    sim.exchange(&ben.answering(&invitation), "ACK");
    sim.wait(500);
    ben.address = at("198.51.100.2:7000");
    sim.speak(&mut ben, "keep-alive");
    sim.wait(100);
    assert_eq!(sim.heard(&ben), "wake up");
}

#[test]
fn without_a_guess_at_nat_a_client_is_taken_at_its_word() {
    let mut sim = Sim::standalone(&format!("sip.guess_nat = false\n{GROUP}"));
    let call = behind_nat(&mut sim, ANN, 1, "10.0.0.7:4000");
    let ann = join(&mut sim, call);
    sim.press(&Radio { address: at("198.51.100.1:7000"), ..ann.clone() });
    assert_eq!((sim.told(&ann), sim.datagrams.len()), (vec!["Idle".to_owned()], 0));
}

#[test]
fn no_description_turns_us_on_this_machine_or_on_many_hosts() {
    for address in ["127.0.0.1:4000", "224.0.0.1:4000", "0.0.0.0:4000"] {
        let (mut sim, radio) =
            (Sim::with_crew("", &[CAROL, DAVE], ""), Radio { address: at(address), ..Radio::of(DAVE) });
        sim.join(&radio.calling(CHANNEL));
        assert_eq!(sim.datagrams, []);
    }
}

#[test]
fn a_leg_cannot_take_the_peer_of_another() {
    let mut sim = Sim::with_crew("media.max_ports = 24", &[ERIN, DAVE, FRED], "");
    let [mut erin, dave] = sim.chat([ERIN, DAVE].map(Radio::of));
    sim.press(&erin);
    sim.speak(&mut erin, "mine");
    let [_] = sim.chat([Radio { address: erin.address, ..Radio::of(FRED) }]);
    sim.speak(&mut erin, "still");
    assert_eq!((sim.heard(&dave), sim.counter("media_clashes")), ("still".to_owned(), 1));
}

#[test]
fn when_no_port_is_left_for_a_host_its_next_call_gets_503() {
    let keys = format!("media.max_ports = 24\n{GROUP}");
    let mut sim = Sim::standalone(&keys);
    sim.sign_on(handset(1), ANN, "ann", SIMULTANEOUS);
    let call = behind_nat(&mut sim, ANN, 1, "10.0.0.7:4000");
    let ann = join(&mut sim, call);
    sim.take_all();
    let (_, second) = behind_nat(&mut sim, ANN, 1, "10.0.0.7:4004");
    sim.refusal(&second, 503).assert_has(&[("Warning", &warned("no media port is free"))]);
    assert_eq!(sim.counter("ports_exhausted"), 1);
    sim.exchange(&ann.request("BYE", 3), "200 BYE");
    let call = behind_nat(&mut sim, ANN, 1, "10.0.0.7:4004");
    join(&mut sim, call);
}

#[test]
fn nothing_about_our_inside_legs_is_shown_or_believed_outside() {
    for keys in ["", "participating.mode = 'proxy'"] {
        let mut sim = Sim::with_crew(keys, &[DAVE, CAROL], "");
        sim.publish(CAROL, MANUAL);
        let onward = sim.place(&Radio::of(DAVE).calling(CREW).set("P-Talkburst-Media", "0".repeat(32)));
        onward.assert_has(&[("P-Talkburst-Media", "")]);
        assert!(onward.media().contains("m=audio P "));
    }
}

#[test]
fn a_peer_that_two_legs_name_is_heard_on_the_one_that_is_left() {
    let mut sim = Sim::with_crew("media.max_ports = 24", &[ERIN, DAVE, FRED], "");
    let erin = Radio::of(ERIN);
    let [mut fred, erin, dave] = sim.chat([Radio { address: erin.address, ..Radio::of(FRED) }, erin, Radio::of(DAVE)]);
    sim.press(&fred);
    sim.assert_told([&dave], [""]);
    sim.exchange(&erin.request("BYE", 2), "200 BYE");
    sim.press(&fred);
    sim.speak(&mut fred, "mine");
    assert_eq!(sim.heard(&dave), "mine");
}

#[test]
fn a_new_port_at_the_nat_is_followed_after_a_silence_but_only_for_the_same_source() {
    let mut sim = Sim::standalone(&format!("\n{GROUP}"));
    let call = behind_nat(&mut sim, ANN, 1, "10.0.0.7:4000");
    let (ann, [mut dave]) = (join(&mut sim, call), sim.chat([Radio::of(DAVE)]));
    let [mut before, mut after, mut neighbour] = [(7000, ann.ssrc), (7100, ann.ssrc), (7200, dave.ssrc)]
        .map(|(port, ssrc)| Radio { address: SocketAddr::new(handset(1).remote.ip(), port), ssrc, ..ann.clone() });
    sim.speak(&mut before, "keep-alive");
    sim.wait(10 * SECOND);
    sim.press(&dave);
    sim.speak(&mut neighbour, "boo");
    sim.speak(&mut dave, "one");
    sim.speak(&mut after, "keep-alive");
    sim.speak(&mut dave, "two");
    assert_eq!([&before, &after, &neighbour].map(|radio| sim.heard(radio)), ["one", "two", ""]);
}

#[test]
fn a_client_that_sends_from_the_other_host_that_it_names_is_not_moved_by_its_neighbour() {
    let mut sim = Sim::standalone(&format!("\n{GROUP}"));
    let call = behind_nat(&mut sim, ANN, 1, "203.0.113.251:4000");
    let (mut ann, [mut dave]) = (join(&mut sim, call), sim.chat([Radio::of(DAVE)]));
    sim.speak(&mut ann, "keep-alive");
    sim.speak(&mut Radio { address: at("198.51.100.1:7000"), ..ann.clone() }, "boo");
    sim.press(&dave);
    sim.speak(&mut dave, "hello");
    assert_eq!(sim.heard(&ann), "hello");
}

#[test]
fn a_flood_from_a_talker_is_cut_off_for_the_rest_of_its_second() {
    let mut sim = Sim::with_crew("", &[CAROL, DAVE], "");
    let [mut carol, dave] = sim.chat([CAROL, DAVE].map(Radio::of));
    sim.press(&carol);
    sim.speak(&mut carol, &["a"; 4100].join(" "));
    sim.wait(SECOND);
    sim.speak(&mut carol, "b");
    assert_eq!((sim.heard(&dave), sim.counter("media_stray")), ("a ".repeat(4000) + "b", 100));
}

#[test]
fn media_is_at_the_address_that_the_signalling_came_to() {
    let mut sim = Sim::with_crew("media.address = ['192.0.2.0', '192.0.2.1']", &[CAROL, DAVE], "");
    for radio in sim.call_crew([DAVE, CAROL].map(Radio::of)) {
        assert!(radio.server.contains("c=IN IP4 192.0.2.1\r\n"), "{}", radio.server);
    }
}

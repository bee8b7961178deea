//! An anonymous talker is hidden by the terminating Participating Function, or else by the Controlling Function.

use crate::harness::*;

#[test]
fn no_listener_learns_who_an_anonymous_talker_is() {
    for keys in ["", "participating.mode = 'proxy'"] {
        let mut sim = Sim::with_crew(keys, &[ALICE, CAROL, DAVE], "allow_anonymous = true");
        let radio = Radio::of(ALICE);
        let alice = sim.tune_in(radio.clone(), &radio.calling(CHANNEL).set("Privacy", "id"));
        let [carol, dave] = sim.chat([CAROL, DAVE].map(Radio::of));
        sim.press(&alice);
        let [to_carol, to_dave] = [&carol, &dave].map(|radio| sim.told(radio).concat());
        assert!(to_carol.contains("@anonymous.invalid Anonymous") && !to_carol.to_lowercase().contains("alice"));
        assert_eq!(to_carol, to_dave);
    }
}

#[test]
fn a_talker_is_named_with_their_nick_name() {
    let mut sim = Sim::with_crew("", &[ALICE, CAROL], "");
    let [alice, carol] = sim.chat([ALICE, CAROL].map(Radio::of));
    sim.press(&alice);
    sim.assert_told([&carol], [&format!("Taken {ALICE} Alice \"Al\" A. of 2")]);
}

#[test]
fn a_private_inviter_whom_another_servers_focus_names_is_hidden() {
    let (mut sim, mut focus, mut carol) = (Sim::new(), Radio::of(DAVE), Radio::of(CAROL));
    sim.publish(CAROL, MANUAL);
    let onward = sim.place(&invitation(CAROL).set("Privacy", "id").sdp(&focus.sdp()));
    focus.tune(&sim.exchange(&carol.answering(&onward), "200 INVITE"));
    for talker in [DAVE, ERIN] {
        sim.signal(&focus, 2, &[&[0, 0, 0, 1, 1, talker.len() as u8], talker.as_bytes()].concat());
    }
    sim.assert_told([&carol], [&format!("Taken sip:anonymous@anonymous.invalid Anonymous; {}", taken(ERIN))]);
}

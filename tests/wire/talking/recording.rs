//! What a PoC Box hands over to be stored.

use talkburst::internals::Take;

use crate::harness::*;

/// Dave has called a group in which Vera's box has answered.
fn with_a_box(edit: fn(Sip) -> Sip) -> (Sim, Radio, Radio) {
    let vera = format!("allow_anonymous = true\n[[user]]\naddress = '{VERA}'\npoc_box = 'network'");
    let group = format!("[[group]]\naddress = '{CREW}'\nmembers = {:?}\n{vera}", [DAVE, ERIN, VERA]);
    let (mut sim, mut dave, mut erin) = (Sim::with_users("", &group), Radio::of(DAVE), Radio::of(ERIN));
    sim.publish(VERA, &box_use("unconditional"));
    let invite = edit(dave.calling(CREW));
    let onward = sim.place(&invite);
    dave.tune(&sim.take_ok(&invite));
    sim.exchange(&erin.answering(&onward), "ACK");
    (sim, dave, erin)
}

fn recorded(sim: &mut Sim) -> String {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let in_words = |take| match take {
        Take::Burst(burst) => {
            format!("[{} at {}]", text(&burst.talker.unwrap_or(b"somebody".into())), burst.date % 100)
        }
        Take::Voice(packet) => text(&packet[12..]),
        Take::Pause => "[pause]".to_owned(),
        Take::End => "[end]".to_owned(),
    };
    sim.recorded.drain(..).map(in_words).collect::<Vec<_>>().join(" ")
}

#[test]
fn it_records_each_burst_with_its_talker_and_time() {
    let (mut sim, mut dave, mut erin) = with_a_box(|invite| invite);
    sim.speak(&mut dave, "call me");
    sim.press(&erin);
    sim.wait(2 * SECOND);
    sim.let_go(&dave);
    sim.speak(&mut erin, "me too");
    sim.let_go(&erin);
    [&dave, &erin].into_iter().for_each(|radio| sim.send(&radio.request("BYE", 2)));
    assert_eq!(recorded(&mut sim), format!("[{DAVE} at 0] call me [pause] [{ERIN} at 2] me too [pause] [end]"));
}

#[test]
fn it_is_not_told_who_an_anonymous_talker_is() {
    let (mut sim, mut dave, _) = with_a_box(|invite| invite.set("Privacy", "id"));
    sim.speak(&mut dave, "guess");
    assert!(recorded(&mut sim).ends_with("@anonymous.invalid at 0] guess"));
}

#[test]
fn it_leaves_when_no_more_can_be_stored_and_the_others_go_on() {
    let (mut sim, mut dave, erin) = with_a_box(|invite| invite);
    sim.disk = Some(false);
    sim.speak(&mut dave, "one two");
    assert_eq!(recorded(&mut sim), format!("[{DAVE} at 0] one [end]"));
    assert_eq!((sim.heard(&erin), sim.counter("not_recorded")), ("one two".to_owned(), 1));
}

#[test]
fn sources_that_take_turns_start_one_burst_a_second_at_most() {
    let (mut sim, mut dave, _) = with_a_box(|invite| invite);
    for word in ["one", "two", "three", "four"] {
        dave.ssrc += 1;
        sim.speak(&mut dave, word);
    }
    sim.wait(SECOND);
    sim.speak(&mut dave, "five");
    assert_eq!(recorded(&mut sim), format!("[{DAVE} at 0] one [somebody at 0] two [somebody at 1] five"));
}

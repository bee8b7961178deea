//! Which of its Simultaneous PoC Sessions a client hears (7.3.1.12).

use crate::harness::*;

/// Carol's end of two sessions at another server, and that server's.
fn two_sessions(terms: [&str; 2]) -> (Sim, [(Radio, Radio); 2]) {
    let mut sim = Sim::new();
    sim.publish(CAROL, SIMULTANEOUS);
    let sessions = terms.map(|terms| {
        let (mut carol, mut focus) = (Radio::of(CAROL).with_terms(terms), Radio::of(TEAM));
        let onward = sim.place(&carol.calling(TEAM));
        let ok = sim.exchange(&focus.answering(&onward), "200 INVITE");
        sim.exchange(&ok.as_caller("ACK", 1), "ACK");
        carol.tune(&ok);
        (carol, focus)
    });
    (sim, sessions)
}

/// Somebody speaks in each of the sessions at `order`. Returns what Carol hears of each session.
fn talk(sim: &mut Sim, sessions: &mut [(Radio, Radio); 2], order: &[usize]) -> [String; 2] {
    for (turn, &session) in order.iter().enumerate() {
        sim.speak(&mut sessions[session].1, &turn.to_string());
    }
    sessions.each_ref().map(|(carol, _)| sim.heard(carol))
}

#[test]
fn the_current_one_is_heard_until_it_is_idle_and_floor_messages_of_both_pass() {
    let (mut sim, mut sessions) = two_sessions(["queuing=1"; 2]);
    assert_eq!(talk(&mut sim, &mut sessions, &[1, 0, 1]), ["", "0 2"]);
    sim.signal(&sessions[1].1, 5, &[]);
    assert_eq!(talk(&mut sim, &mut sessions, &[0, 1, 0]), ["0 2", ""]);
    sim.signal(&sessions[1].1, 5, &[]);
    sim.assert_told([&sessions[1].0], ["Idle; Idle"]);
}

#[test]
fn the_primary_one_breaks_in_and_a_locked_one_is_heard_alone() {
    let (mut sim, mut sessions) = two_sessions(["queuing=1", "poc_sess_priority=1"]);
    assert_eq!(talk(&mut sim, &mut sessions, &[0, 1, 0, 1]), ["0", "1 3"]);
    let (carol, focus) = &mut sessions[0];
    let onward = sim.exchange(&carol.request("UPDATE", 2).sdp(&carol.clone().with_terms("poc_lock=1").sdp()), "INVITE");
    sim.exchange(&onward.reply(200).sdp(&focus.sdp()), "200 UPDATE");
    sim.signal(focus, 5, &[]);
    assert_eq!(talk(&mut sim, &mut sessions, &[1, 0, 1]), ["1", ""]);
    sim.send(&sessions[0].0.request("BYE", 3));
    assert_eq!(talk(&mut sim, &mut sessions, &[1]), ["", "0"]);
}

#[test]
fn the_same_holds_for_sessions_of_our_own_controlling_function() {
    let mut sim = Sim::with_crew("", &[DAVE, CAROL], "");
    let [mut in_crew, carol_in_crew] = sim.call_crew([DAVE, CAROL].map(Radio::of));
    sim.publish(CAROL, SIMULTANEOUS);
    sim.exchange(
        &carol_in_crew.request("UPDATE", 1).sdp(&carol_in_crew.clone().with_terms("poc_sess_priority=0").sdp()),
        "200 UPDATE",
    );
    let [mut in_chat, carol_in_chat] = sim.chat([Radio::of(DAVE), Radio::of(CAROL).with_terms("poc_sess_priority=1")]);
    sim.speak(&mut in_crew, "one");
    sim.press(&in_chat);
    sim.speak(&mut in_chat, "two");
    sim.speak(&mut in_crew, "three");
    sim.let_go(&in_chat);
    sim.speak(&mut in_crew, "four");
    assert_eq!([&carol_in_crew, &carol_in_chat].map(|radio| sim.heard(radio)), ["one four", "two"]);
}

#[test]
fn one_that_is_on_hold_does_not_keep_another_from_being_heard() {
    let (mut sim, mut sessions) = two_sessions(["queuing=1"; 2]);
    assert_eq!(talk(&mut sim, &mut sessions, &[0, 1]), ["0", ""]);
    let (carol, focus) = &sessions[0];
    let held = carol.sdp().replace("8000\n", "8000\na=inactive\n");
    let onward = sim.exchange(&carol.request("UPDATE", 2).sdp(&held), "INVITE");
    sim.exchange(&onward.reply(200).sdp(&focus.sdp()), "200 UPDATE");
    assert_eq!(talk(&mut sim, &mut sessions, &[0, 1]), ["", "1"]);
}

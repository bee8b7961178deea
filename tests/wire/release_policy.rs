//! 7.2.1.16: when a session ends. Each type's usual end is tested with its set-up.

use crate::harness::*;

const FROM_A_BOX: &str = r#"<sip:box@192.0.2.2:5080>;automata;actor="msg-taker""#;

#[test]
fn a_pre_arranged_session_outlives_its_initiator_unless_the_operator_says_otherwise() {
    for auto_release in [false, true] {
        let mut sim = Sim::with_groups(&format!("controlling.auto_release = {auto_release}"), "");
        let Meeting { dave, erin, fred } = sim.meet();
        sim.exchange(&dave.as_caller("BYE", 2), "200 BYE");
        if auto_release {
            sim.assert_hung_up(&[&erin, &fred]);
        } else {
            sim.assert_silent();
            sim.exchange(&erin.as_callee("BYE", 1), "200 BYE");
            sim.assert_hung_up(&[&fred]);
        }
        sim.assert_finished();
    }
}

#[test]
fn one_may_be_left_alone_but_not_in_a_session_that_nobody_came_to() {
    let mut sim = Sim::with_groups("controlling.remaining_participants = 0", "");
    let Meeting { dave, erin, fred } = sim.meet();
    [erin.as_callee("BYE", 1), fred.as_callee("BYE", 1), dave.as_caller("BYE", 2)].iter().for_each(|bye| {
        sim.exchange(bye, "200 BYE");
        sim.assert_silent();
    });

    let invite = joining(DAVE, CRANES);
    sim.exchange(&invite, "100 INVITE");
    let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
    sim.send(&erin.reply(183).set("P-Answer-State", "Unconfirmed"));
    let dave = sim.take_ok(&invite);
    [erin, fred].iter().for_each(|invitation| sim.decline(invitation, 480));
    sim.assert_hung_up(&[&dave]);
    sim.assert_finished();
}

#[test]
fn a_cancel_calls_off_a_pre_arranged_session() {
    let mut sim = Sim::with_groups("", "");
    let invite = joining(DAVE, CRANES);
    sim.exchange(&invite, "100 INVITE");
    let invitations = [ERIN, FRED].map(|user| sim.invite_for(user));
    invitations.iter().for_each(|invitation| sim.send(&invitation.reply(100)));
    sim.exchange(&invite.cancel(), "200 CANCEL");
    let terminated = sim.take("487 INVITE");
    sim.send(&invite.ack_of(&terminated));
    for invitation in invitations {
        sim.confirm("CANCEL");
        sim.decline(&invitation, 487);
    }
    sim.assert_finished();
}

#[test]
fn the_shorter_of_the_operators_and_the_groups_time_limits_holds() {
    for (operators, groups) in [(60, 90), (90, 60)] {
        let mut sim =
            Sim::with_groups(&format!("controlling.max_duration = {operators}"), &format!("max_duration = {groups}"));
        let ok = sim.join(&joining(DAVE, LOUNGE));
        assert_eq!(sim.wait_for_output(), 60 * SECOND);
        sim.assert_hung_up(&[&ok]);
        sim.assert_finished();
    }
}

#[test]
fn boxes_are_not_left_to_talk_among_themselves() {
    for is_last_to_answer in [false, true] {
        let mut sim = Sim::with_groups("", "");
        let invite = joining(DAVE, CRANES);
        sim.exchange(&invite, "100 INVITE");
        let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
        sim.exchange(&erin.answer().set("Contact", FROM_A_BOX), "ACK");
        let dave = sim.take_ok(&invite);
        assert!(!dave.get("Contact").contains("automata"), "one box does not speak for a group");
        let mut last = [(fred.answer().set("Contact", FROM_A_BOX), "ACK"), (dave.as_caller("BYE", 2), "200 BYE")];
        last.rotate_left(is_last_to_answer.into());
        last.iter().for_each(|(message, label)| _ = sim.exchange(message, label));
        sim.assert_hung_up(&[&erin, &fred]);
        sim.assert_finished();
    }
}

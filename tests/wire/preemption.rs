//! 7.3.2.2 steps 19 to 21, and the lock of 7.3.1.12.

use crate::harness::*;

fn server(keys: &str, settings: &str) -> Sim {
    let mut sim = Sim::with(&format!(
        "qoe.profiles = 'government'\nqoe.preemption = true\nparticipating.max_sessions = 2\n{keys}"
    ));
    sim.publish(BOB, settings);
    sim
}

fn urgent(priority: &str) -> Sip {
    invitation(BOB).set("Resource-Priority", priority)
}

/// The INVITE must follow a BYE to each side of `victim`, and of no other call.
#[track_caller]
fn assert_preempts(sim: &mut Sim, invite: &Sip, victim: &Call, step: &str) -> Sip {
    sim.take_all();
    sim.steps();
    sim.send(invite);
    let sent: Vec<Sip> = sim.take_all().into_iter().filter(|sent| !sent.start.starts_with("SIP/")).collect();
    assert_eq!(sent.iter().map(Sip::label).collect::<Vec<_>>(), ["BYE", "BYE", "INVITE"]);
    for (bye, leg) in sent.iter().zip([&victim.ok, &victim.onward]) {
        bye.assert_has(&[("Call-ID", &leg.get("Call-ID")), ("Reason", "preemption;cause=1;text=\"UA Preemption\"")]);
        sim.send(&bye.reply(200));
    }
    assert!(sim.steps().iter().any(|ran| ran.id == step));
    sent[2].clone()
}

#[track_caller]
fn assert_spares(sim: &mut Sim, invite: &Sip) {
    sim.send(invite);
    assert!(sim.take_all().iter().all(|sent| sent.label() != "BYE"));
}

#[test]
fn a_client_with_one_session_at_a_time_loses_it_to_a_higher_one_and_answers_by_itself() {
    let mut sim = server("", AUTOMATIC);
    let call = sim.connect_with(&urgent("wps.3"), |answer| answer);
    sim.probe(&urgent("wps.3")).assert_has(&[("Answer-Mode", "Manual;Require")]);
    let onward = assert_preempts(&mut sim, &urgent("wps.2"), &call, "7.3.2.2/19");
    onward.assert_has(&[("Answer-Mode", "Auto")]);
}

#[test]
fn a_locked_session_gives_way_and_an_unlocked_one_does_not() {
    let locking = |answer: Sip| answer.replacing("TBCP\n", "TBCP\na=fmtp:TBCP poc_lock=1\n");
    let mut sim = server("", SIMULTANEOUS);
    let call = sim.connect_with(&invitation(BOB), locking);
    assert!(!call.ok.body.contains("poc_lock"));
    assert_preempts(&mut sim, &urgent("wps.4"), &call, "7.3.2.2/20");

    let mut sim = server("", SIMULTANEOUS);
    let call = sim.connect_with(&invitation(BOB), locking);
    let unlocking = call.onward.as_callee("UPDATE", 1).sdp(&format!("{ANSWER}a=fmtp:TBCP poc_lock=0\n"));
    let reinvite = sim.exchange(&unlocking, "INVITE");
    assert!(sim.exchange(&reinvite.answer(), "200 UPDATE").body.contains("a=fmtp:TBCP poc_lock=0\r\n"));
    assert_spares(&mut sim, &urgent("wps.4"));
}

#[test]
fn at_the_limit_the_lowest_session_gives_way() {
    let mut sim = server("", SIMULTANEOUS);
    sim.connect_with(&urgent("wps.2"), |answer| answer);
    let lowest = sim.connect_with(&urgent("wps.3"), |answer| answer);
    sim.assert_refused(&urgent("wps.3"), 486, "7.3.2.2/limit", TOO_MANY_SESSIONS);
    assert_preempts(&mut sim, &urgent("wps.0"), &lowest, "7.3.2.2/21");
}

#[test]
fn nothing_is_released_unless_the_operator_allows_it_and_the_invitation_needs_it() {
    let mut sim = Sim::with("qoe.profiles = 'government'");
    sim.publish(BOB, MANUAL);
    sim.connect_with(&invitation(BOB), |answer| answer);
    assert_spares(&mut sim, &urgent("wps.0"));

    let mut sim = server("", MANUAL);
    sim.connect_with(&invitation(BOB), |answer| {
        answer.set("Contact", "<sip:b@192.0.2.2:5080>;+sip.instance=\"<handset>\"")
    });
    sim.refusal(&urgent("wps.0").set("Priv-Answer-Mode", "Auto"), 403);
    sim.publish_for(BOB, &[("tablet", MANUAL)]);
    assert_spares(&mut sim, &urgent("wps.0"));
}

#[test]
fn an_invitation_that_still_rings_gives_way_as_busy() {
    let mut sim = server("", MANUAL);
    let ringing = sim.place(&invitation(BOB));
    sim.exchange(&ringing.reply(180), "180 INVITE");
    sim.place(&urgent("wps.0"));
    sim.take("486 INVITE");
    sim.take("CANCEL");
}

#[test]
fn the_clients_wishes_for_its_sessions_are_granted_with_the_setting_and_stay_here() {
    for (settings, granted) in [(SIMULTANEOUS, "\na=fmtp:TBCP poc_sess_priority=1;poc_lock=1"), ("", "")] {
        let mut sim = Sim::new();
        sim.publish(ALICE, settings);
        let call =
            sim.connect_with(&invite().replacing("tb_granted=1", "poc_sess_priority=1; poc_lock=1"), |answer| answer);
        assert!(call.onward.media().ends_with("a=fmtp:TBCP queuing=1;tb_priority=2"));
        assert!(call.ok.media().ends_with(&format!("udp TBCP{granted}")));
    }
}

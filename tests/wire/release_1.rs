//! Clients of release 1.0.

use crate::harness::*;

const OLD: &str = "PoC-client/OMA1.0 Acme/2";

#[test]
fn mao_needs_the_same_right_as_priv_answer_mode_and_other_values_are_dropped() {
    for (keys, branch, call) in branches("") {
        let (mut sim, step) = (Sim::with(&keys), step_in(branch, ["2", "5", "override"]));
        sim.assert_refused(
            &call(CAROL).set("P-Alerting-Mode", "MAO"),
            403,
            &step,
            &due_to("no right to override manual answer"),
        );
        sim.place(&call(CAROL).set("P-Alerting-Mode", "Auto"))
            .assert_has(&[("P-Alerting-Mode", ""), ("Priv-Answer-Mode", "")]);
    }
    Sim::new()
        .place(&invite().set("P-Alerting-Mode", "MAO"))
        .assert_has(&[("P-Alerting-Mode", "MAO"), ("Priv-Answer-Mode", "Auto")]);
}

#[test]
fn each_client_gets_the_override_in_the_form_that_it_knows() {
    let cases =
        [(&[OLD][..], "MAO", ""), (&["PoC-client/OMA2.0"], "", "Auto"), (&[OLD, "PoC-client/OMA2.0"], "MAO", "Auto")];
    for (header, value) in [("P-Alerting-Mode", "MAO"), ("Priv-Answer-Mode", "Auto")] {
        for (clients, old, new) in cases {
            let mut sim = Sim::new();
            for agent in clients {
                sim.exchange(&Sip::publish(core(), BOB, agent, MANUAL).set("User-Agent", agent), "200 PUBLISH");
            }
            let onward = sim.probe(&Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB]).set(header, value));
            onward.assert_has(&[("P-Alerting-Mode", old), ("Priv-Answer-Mode", new), ("Answer-Mode", "")]);
            sim.assert_refused(
                &invitation(BOB).set(header, value),
                403,
                "7.3.2.2/22",
                "121 Function not allowed due to an override that the invited user does not allow",
            );
        }
    }
}

#[test]
fn require_norefersub_does_without_the_notifys() {
    let mut sim = Sim::new();
    let mut standby = sim.stand_by(&pre_establishing(ALICE).set("User-Agent", OLD));
    let accepted =
        sim.exchange(&standby.join("").set("Require", "norefersub").set("P-Alerting-Mode", "MAO"), "202 REFER");
    accepted.assert_has(&[("Supported", "norefersub")]);
    let onward = sim.take("INVITE");
    onward.assert_has(&[("P-Alerting-Mode", "MAO")]);
    sim.exchange(&onward.answer(), "ACK");
    sim.assert_silent();
}

#[test]
fn where_recording_needs_notice_an_old_callers_invitation_stays_away_from_a_handsets_box() {
    let no_box = r#"*;automata;actor="principal";description="<poc recording device>";require;explicit"#;
    let by = |agent| invitation(CAROL).part(&format!("Content-Type: message/sipfrag\n\nUser-Agent: {agent}\n"));
    for mode in ["b2bua", "proxy"] {
        for (is_required, agent, rejected) in [(true, OLD, no_box), (true, "PoC-client/OMA2.0", ""), (false, OLD, "")] {
            let mut sim =
                Sim::with(&format!("participating.mode = '{mode}'\nparticipating.recording_notice = {is_required}"));
            sim.publish(CAROL, MANUAL);
            sim.place(&by(agent)).assert_has(&[("Reject-Contact", rejected)]);
        }
    }
}

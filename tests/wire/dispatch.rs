//! Which function takes a request, and whom we believe.

use crate::harness::*;

/// What an S-CSCF does with a request of ours: it puts us on the route once more.
fn sent_back(request: &Sip, routes: &str) -> Sip {
    let via = format!("SIP/2.0/UDP 192.0.2.2:5080;branch=z9hG4bK{}, {}", unique(), request.get("Via"));
    request.clone().set("Via", via).set("Route", routes)
}

#[test]
fn identity_is_believed_from_trusted_peers_only() {
    let mut sim = Sim::new();
    let untrusted = sim.refusal(&Sip::invite(stranger(), ALICE, TEAM), 403);
    assert_eq!(untrusted.get("Warning"), warned("121 Function not allowed due to a sender that is not trusted"));
    sim.refusal(&invite().without("P-Asserted-Identity"), 403);
    sim.exchange(&Sip::publish(stranger(), BOB, "handset", AUTOMATIC), "403 PUBLISH");
    assert_eq!(sim.state_count(), 0);

    let onward = sim.place(&invite().set("Route", "<sip:198.51.100.7;lr>").set("Privacy", "id"));
    assert!(!onward.to_string().contains("alice"));
    let forged = onward.answer().set("P-Asserted-Identity", "<sip:chief@poc.example.com>");
    sim.exchange(&forged, "200 INVITE").assert_has(&[("P-Asserted-Identity", "")]);
}

#[test]
fn a_user_is_known_by_any_spelling_of_the_address() {
    let mut sim = Sim::new();
    let onward =
        sim.place(&invite().set("P-Asserted-Identity", "<tel:+15550100>, <sip:%61lice@POC.example.com:5060;user=ip>"));
    assert!(onward.get("P-Asserted-Identity").starts_with(r#""Alice \"Al\" A." <sip:%61lice@"#));
}

#[test]
fn we_are_no_open_relay_and_no_open_factory() {
    let mut sim = Sim::new();
    sim.refusal(&Sip::invite(core(), DAVE, TEAM).set("Route", "<sip:198.51.100.7;lr>"), 403);
    sim.refusal(&Sip::invite(core(), DAVE, FACTORY).listing(&[BOB]), 403);
    sim.refusal(&invitation(BOB).set("Route", "<sip:poc.example.com;lr;orig>"), 403);

    sim.assert_finished();
}

#[test]
fn a_request_follows_its_remaining_route_else_the_core() {
    let mut sim = Sim::with("sip.aliases = 'as.example.com'\nparticipating.max_sessions = 9");
    let onward = sim.place(
        &invite().set("Route", "<sip:AS.example.com;lr;orig>, <sip:odi@192.0.2.4;lr>, <sip:far.example.net;lr>"),
    );
    assert_eq!(
        (onward.link, onward.get("Route")),
        (udp("192.0.2.4:5060"), "<sip:odi@192.0.2.4;lr>, <sip:far.example.net;lr>".into())
    );
    assert_eq!(sim.place(&invite().set("Route", "<sip:far.example.net;lr>")).link, core());
    assert_eq!(sim.place(&invite()).link, core());
    Sim::with("sip.core").refusal(&invite(), 480);
}

#[test]
fn a_core_can_name_the_function() {
    let mut sim = Sim::new();
    sim.publish(CAROL, MANUAL);
    let from_a_focus =
        || invitation(CAROL).set("P-Asserted-Identity", format!("<{ALICE}>")).plus("Route", "<sip:192.0.2.1;lr>");
    let onward = sim.place(
        &from_a_focus().plus("Route", "<sip:192.0.2.4;lr>").set("P-Served-User", format!("<{ALICE}>;sescase=orig")),
    );
    onward.assert_has(&[("Answer-Mode", "")]);
    sim.place(&from_a_focus()).assert_has(&[("Answer-Mode", "Manual;Require")]);
    let unfocused = Sip::invite(edge(), ALICE, CAROL).set("P-Served-User", format!("<{CAROL}>;sescase=term"));
    sim.steps();
    sim.refusal(&unfocused, 403);
    assert_eq!(sim.steps().iter().map(|step| step.id).collect::<Vec<_>>(), ["7.3.2.2/1", "7.3.2.2/2"]);
}

#[test]
fn no_function_runs_twice_on_a_request_that_the_core_sends_back() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        sim.publish(CAROL, MANUAL);
        for (invite, without_route) in [(invite(), 404), (invitation(CAROL), 482)] {
            let onward = sim.place(&invite);
            sim.steps();
            let again = sim.place(&sent_back(&onward, "<sip:192.0.2.1;lr;orig>, <sip:192.0.2.4;lr>"));
            assert_eq!(
                (again.link.remote, again.get("Call-ID")),
                (udp("192.0.2.4:5060").remote, onward.get("Call-ID"))
            );
            sim.refusal(&sent_back(&onward, "<sip:192.0.2.1;lr>"), without_route);
            assert_eq!(sim.steps(), []);
        }
    }
}

#[test]
fn a_mark_is_worthless_on_another_call_or_target_at_the_factory_or_later() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    sim.send(&onward.reply(100));
    let marked = |invite: Sip| {
        invite
            .set("P-Talkburst-Done", onward.get("P-Talkburst-Done"))
            .set("Route", "<sip:192.0.2.4;lr>")
            .without("Accept-Contact")
    };
    let same_call = |invite: Sip| marked(invite).set("Call-ID", onward.get("Call-ID"));
    sim.assert_refused(&marked(invite()), 403, "7.3.1.4/release1.1", NOT_FOR_POC);
    sim.assert_refused(
        &same_call(Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB])),
        403,
        "7.3.1.4/release1.1",
        NOT_FOR_POC,
    );
    let elsewhere = Sip::invite(edge(), ALICE, "sip:barred@other.example.net");
    sim.assert_refused(&same_call(elsewhere), 403, "7.3.1.4/release1.1", NOT_FOR_POC);
    sim.wait(80 * SECOND);
    sim.assert_refused(&same_call(invite()), 403, "7.3.1.4/release1.1", NOT_FOR_POC);
}

#[test]
fn the_operator_can_make_the_session_case_compulsory() {
    let mut sim = Sim::with("sip.require_session_case = true");
    sim.publish(BOB, MANUAL);
    assert_eq!(
        sim.refusal(&invitation(BOB), 403).get("Warning"),
        warned("121 Function not allowed due to a missing session case")
    );
    assert_eq!(
        sim.place(&Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB]).set("Route", "<sip:192.0.2.1;lr;orig>")).uri(),
        BOB
    );
}

#[test]
fn a_second_value_cannot_slip_past_the_policy() {
    let mut sim = Sim::proxy();
    for (name, first, second) in
        [("Priv-Answer-Mode", "Manual", "Auto"), ("Subject", "a", "b"), ("Referred-By", "<sip:a@b>", "<sip:c@d>")]
    {
        let refusal = sim.refusal(&invite().plus(name, first).plus(name, second), 400);
        assert_eq!(refusal.get("Warning"), warned(&format!("more than one {name}")));
    }
    sim.refusal(&invite().set("Priv-Answer-Mode", "Auto, Auto"), 400);
}

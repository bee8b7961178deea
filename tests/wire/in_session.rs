//! Requests other than INVITE that are sent to our Contact, in its dialog or outside.

use crate::harness::*;

fn connect(sim: &mut Sim, user: &str) -> Call {
    sim.connect_with(&Sip::invite(edge(), user, TEAM), |answer| answer.set("Contact", FOCUS))
}

#[test]
fn any_request_to_our_contact_reaches_the_focus_also_when_the_dialog_is_gone() {
    let mut sim = Sim::with("sip.require_session_case = true");
    sim.publish(CAROL, MANUAL);
    let contacts = [
        (connect(&mut Sim::new(), CAROL).ok.contact_uri(), "sip:s7@192.0.2.2:5080;session=prearranged"),
        (
            sim.probe(&invitation(CAROL).set("P-Served-User", "<sip:c@x>;sescase=term")).contact_uri(),
            "sip:session9@192.0.2.3:5061;session=adhoc",
        ),
    ];
    for (contact, focus) in contacts {
        for method in ["SUBSCRIBE", "REFER", "MESSAGE", "OPTIONS"] {
            let request = Sip::initial(edge(), method, CAROL, &contact).set("Refer-To", format!("<{DAVE}>"));
            let onward = sim.exchange(&request, method);
            assert_eq!((onward.uri(), onward.link), (focus, core()));
            sim.exchange(&onward.reply(403), &format!("403 {method}"));
        }
        sim.exchange(&Sip::initial(edge(), "SUBSCRIBE", DAVE, &contact), "403 SUBSCRIBE");
    }
}

#[test]
fn only_the_conference_event_is_served() {
    let mut sim = Sim::new();
    let subscribe = |from, to, event| Sip::initial(edge(), "SUBSCRIBE", from, to).set("Event", event);
    sim.exchange(&subscribe(ALICE, TEAM, "presence"), "489 SUBSCRIBE").assert_has(&[("Allow-Events", "conference")]);
    sim.exchange(&subscribe(DAVE, BOB, "conference"), "489 SUBSCRIBE");
    assert_eq!(sim.exchange(&subscribe(ALICE, TEAM, "conference"), "SUBSCRIBE").uri(), TEAM);
}

#[test]
fn a_refer_in_the_dialog_crosses_with_its_notifys_under_each_legs_own_id() {
    let mut sim = Sim::new();
    let call = connect(&mut sim, CAROL);
    let refers = [7, 9].map(|cseq| {
        let refer =
            call.ok.as_caller("REFER", cseq).set("Refer-To", format!("<{DAVE}>")).set("Referred-By", "<sip:boss@x>");
        let onward = sim.exchange(&refer, "REFER");
        onward.assert_has(&[
            ("Referred-By", &format!("<{CAROL}>")),
            ("P-Asserted-Identity", &format!("<{CAROL}>")),
            ("Contact", &call.onward.get("Contact")),
        ]);
        sim.exchange(&onward.reply(202), "202 REFER").assert_has(&[("Contact", &call.ok.get("Contact"))]);
        onward
    });
    let events = [(format!("refer;id={}", refers[1].cseq()), "refer;id=9"), ("refer".into(), "refer;id=7")];
    for (cseq, (there, here)) in (1..).zip(events) {
        let notify = call.onward.as_callee("NOTIFY", cseq).set("Event", there).set("Subscription-State", "terminated");
        let onward = sim.exchange(&notify.typed("message/sipfrag", "SIP/2.0 200 OK\n"), "NOTIFY");
        onward.assert_has(&[
            ("Event", here),
            ("Subscription-State", "terminated"),
            ("Content-Type", "message/sipfrag"),
        ]);
        sim.exchange(&onward.reply(200), "200 NOTIFY");
    }
    sim.exchange(&call.onward.as_callee("NOTIFY", 3).set("Event", "refer"), "481 NOTIFY");
    sim.release(&call);
    sim.assert_finished();
}

#[test]
fn adding_a_user_takes_the_same_right_to_override_as_calling_one() {
    let mut sim = Sim::new();
    let call = connect(&mut sim, CAROL);
    let refers = [
        call.ok.as_caller("REFER", 2).set("Refer-To", format!("<{DAVE}?Priv-Answer-Mode=auto>")),
        Sip::initial(edge(), "REFER", CAROL, &call.ok.contact_uri())
            .set("Refer-To", format!("<{DAVE}>"))
            .set("P-Alerting-Mode", "MAO"),
    ];
    for refer in refers {
        sim.assert_turned_down(&refer, 403, "7.3.1/in-session.override", &due_to("no right to override manual answer"));
    }
}

#[test]
fn a_message_and_a_subscription_cross_the_dialog_and_the_subscription_ends_by_itself() {
    let mut sim = Sim::new();
    let call = connect(&mut sim, CAROL);
    let message = sim.exchange(&call.onward.as_callee("MESSAGE", 1).typed("text/plain", "proceed"), "MESSAGE");
    assert_eq!(
        (message.get("Call-ID"), message.body.as_str(), message.get("Contact")),
        (call.ok.get("Call-ID"), "proceed", "".into())
    );
    sim.exchange(&message.reply(200), "200 MESSAGE");

    for (cseq, seconds) in [(2, "600"), (3, "60")] {
        let onward = sim.exchange(
            &call.ok.as_caller("SUBSCRIBE", cseq).set("Event", "conference").set("Expires", 900),
            "SUBSCRIBE",
        );
        onward.assert_has(&[("Event", "conference"), ("Expires", "900")]);
        sim.exchange(&onward.reply(200).set("Expires", seconds), "200 SUBSCRIBE").assert_has(&[("Expires", seconds)]);
    }
    sim.release(&call);
    sim.wait(93 * SECOND);
    assert_eq!(sim.state_count(), 0);
}

#[test]
fn over_a_pre_established_session_another_user_is_added_or_expelled_by_the_focus() {
    let mut sim = Sim::new();
    let mut standby = sim.stand_by(&pre_establishing(ALICE));
    sim.exchange(&standby.request("MESSAGE"), "403 MESSAGE");
    let call = sim.join_over(&mut standby);
    for refer_to in [format!("<{DAVE}>"), format!("<{DAVE};method=BYE>")] {
        let onward = sim.exchange(&standby.refer(&refer_to).set("Refer-Sub", "false"), "REFER");
        onward.assert_has(&[("Call-ID", &call.onward.get("Call-ID")), ("Refer-To", &refer_to), ("Refer-Sub", "false")]);
        sim.exchange(&onward.reply(202).set("Refer-Sub", "false"), "202 REFER").assert_has(&[("Refer-Sub", "false")]);
    }
}

#[test]
fn a_dialog_holds_sixteen_subscriptions() {
    let mut sim = Sim::new();
    let call = connect(&mut sim, CAROL);
    for cseq in 2..=18 {
        sim.exchange(
            &call.ok.as_caller("REFER", cseq).set("Refer-To", format!("<{DAVE}>")),
            if cseq < 18 { "REFER" } else { "403 REFER" },
        );
    }
}

#[test]
fn refer_to_goes_on_with_one_method_and_only_harmless_headers() {
    let mut sim = Sim::new();
    let call = connect(&mut sim, CAROL);
    let cases = [
        (format!("<{DAVE}?Priv-Answer-Mode=Auto>;method=BYE"), format!("<{DAVE};method=BYE>")),
        (format!("<{DAVE}?Resource-Priority=wps.0&Subject=a&Route=x>"), format!("<{DAVE}?Subject=a>")),
        (
            format!("<{};method=BYE>", call.ok.contact_uri()),
            "<sip:s7@192.0.2.2:5080;session=prearranged;method=BYE>".into(),
        ),
    ];
    for (cseq, (given, sent)) in (2..).zip(cases) {
        let onward =
            sim.exchange(&call.ok.as_caller("REFER", cseq).set("Refer-To", given).set("Max-Forwards", 9), "REFER");
        onward.assert_has(&[("Refer-To", &sent), ("Max-Forwards", "8")]);
    }
}

#[test]
fn a_failure_that_would_end_the_dialog_crosses_as_one_that_does_not() {
    let mut sim = Sim::new();
    let call = connect(&mut sim, CAROL);
    for (cseq, (status, passed_on)) in (2..).zip([(404, 403), (482, 500), (486, 486)]) {
        let onward = sim.exchange(&call.ok.as_caller("MESSAGE", cseq), "MESSAGE");
        sim.exchange(&onward.reply(status), &format!("{passed_on} MESSAGE"));
    }
}

#[test]
fn a_subscription_over_a_pre_established_session_goes_to_the_session_of_the_moment() {
    let mut sim = Sim::new();
    let mut standby = sim.stand_by(&pre_establishing(ALICE));
    for _ in 0..2 {
        let call = sim.join_over(&mut standby);
        let onward = sim.exchange(&standby.request("SUBSCRIBE").set("Event", "conference"), "SUBSCRIBE");
        assert_eq!(onward.get("Call-ID"), call.onward.get("Call-ID"));
        sim.exchange(&onward.reply(200), "200 SUBSCRIBE");
        sim.exchange(&call.onward.as_callee("BYE", 1), "200 BYE");
    }
}

#[test]
fn a_notify_without_a_subscription_does_not_prolong_a_proxied_dialog() {
    let mut sim = Sim::proxy();
    let call = sim.connect();
    let notify =
        sim.exchange(&call.onward.as_callee("NOTIFY", 1).set("Subscription-State", "active;expires=600000"), "NOTIFY");
    sim.exchange(&notify.reply(200), "200 NOTIFY");
    sim.release(&call);
    sim.assert_finished();
}

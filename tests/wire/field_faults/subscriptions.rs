//! REFER and subscriptions.

use crate::harness::*;

const DONE: &str = "terminated;reason=noresource";

fn standing_by() -> (Sim, Standby) {
    let mut sim = Sim::new();
    let standby = sim.stand_by(&pre_establishing(ALICE));
    (sim, standby)
}

fn notify(request: Sip, event: &str, state: &str) -> Sip {
    request.set("Event", event).set("Subscription-State", state)
}

#[test]
fn fault_33_the_outcome_of_a_refer_is_in_its_last_notify() {
    let (mut sim, mut standby) = standing_by();
    for (status, line) in [
        (486, "486 Busy Here"),
        (503, "503 Service Unavailable"),
        (417, "417 Unknown Resource-Priority"),
        (404, "404 Not Found"),
    ] {
        let onward = sim.refer(&standby.join(""));
        sim.exchange(&onward.reply(status).set("Warning", "399 cf \"105 x\""), "ACK");
        assert!(sim.assert_notified(&format!("SIP/2.0 {line}"), DONE).body.contains("Warning: 399 cf \"105 x\"\r\n"));
        sim.assert_silent();
    }
    sim.refer(&standby.join(""));
    sim.times_of("INVITE", 32 * SECOND);
    sim.assert_notified("SIP/2.0 408 Request Timeout", DONE);
}

#[test]
fn fault_33_a_refused_refer_ends_the_matter_and_the_call_goes_on() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let refer = sim.exchange(&call.ok.as_caller("REFER", 2).set("Refer-To", format!("<{DAVE}>")), "REFER");
    sim.exchange(&refer.reply(603), "603 REFER");
    sim.exchange(&notify(call.onward.as_callee("NOTIFY", 1), "refer", "active"), "481 NOTIFY");
    sim.release(&call);
    sim.wait(33 * SECOND);
    assert_eq!(sim.state_count(), 0);
}

#[test]
fn fault_34_a_subscription_outlives_the_referrers_bye() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let call = sim.connect();
        let refer = sim.exchange(&call.ok.as_caller("REFER", 2).set("Refer-To", format!("<{DAVE}>")), "REFER");
        sim.exchange(&refer.reply(202), "202 REFER");
        sim.release(&call);
        for (cseq, state) in [(1, "active;expires=200"), (2, DONE)] {
            let onward = sim.exchange(&notify(call.onward.as_callee("NOTIFY", cseq), "refer", state), "NOTIFY");
            sim.exchange(&onward.reply(200), "200 NOTIFY");
            sim.wait(150 * SECOND);
        }
        assert_eq!(sim.state_count(), 0);
    }
}

#[test]
fn fault_34_the_last_notify_still_comes_when_the_pre_established_session_is_released() {
    let (mut sim, mut standby) = standing_by();
    let onward = sim.refer(&standby.join(""));
    sim.send(&onward.reply(100));
    sim.exchange(&standby.request("BYE"), "200 BYE");
    sim.confirm("CANCEL");
    sim.decline(&onward, 487);
    sim.assert_notified("SIP/2.0 487 Request Terminated", DONE);
    sim.assert_finished();
}

#[test]
fn fault_34_our_bye_waits_for_the_last_notify() {
    let (mut sim, mut standby) = standing_by();
    sim.wait(1768 * SECOND - 1);
    let onward = sim.refer(&standby.join(""));
    sim.decline(&onward, 486);
    let last = sim.take("NOTIFY");
    sim.wait(400);
    sim.assert_silent();
    sim.send(&last.reply(200));
    sim.confirm("BYE");
    sim.assert_finished();
}

#[test]
fn fault_34_unsubscribing_does_not_end_the_referred_call() {
    let (mut sim, mut standby) = standing_by();
    let onward = sim.refer(&standby.join(""));
    for (asked, granted, state) in [(900, "300", "active;expires=300"), (0, "0", "terminated;reason=timeout")] {
        let subscribe = standby.request("SUBSCRIBE").set("Event", "refer").set("Expires", asked);
        sim.exchange(&subscribe, "200 SUBSCRIBE").assert_has(&[("Expires", granted)]);
        sim.assert_notified("SIP/2.0 100 Trying", state);
    }
    sim.exchange(&standby.request("SUBSCRIBE").set("Event", "refer"), "403 SUBSCRIBE");
    sim.exchange(&onward.answer(), "ACK");
    sim.assert_silent();
}

#[test]
fn fault_35_refer_to_is_taken_with_or_without_brackets_and_sent_with_them_escaped() {
    let (mut sim, mut standby) = standing_by();
    let onward = sim.refer(&standby.refer(&format!("{TEAM};session=chat?Subject=a%20b")));
    assert_eq!((onward.uri(), onward.get("Subject")), (&*format!("{TEAM};session=chat"), "a b".into()));

    let call = sim.connect();
    let refers = [call.ok.as_caller("REFER", 2), Sip::initial(edge(), "REFER", ALICE, &call.ok.contact_uri())];
    for refer in refers {
        let onward = sim.exchange(
            &refer.set("Refer-To", format!("{DAVE};user=x?Answer-Mode=Manual;Require&Subject=\"a%20b\"")),
            "REFER",
        );
        onward
            .assert_has(&[("Refer-To", &format!("<{DAVE};user=x?Answer-Mode=Manual%3BRequire&Subject=%22a%20b%22>"))]);
    }
}

#[test]
fn fault_36_a_notify_ahead_of_the_2xx_is_taken() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let apart =
        Sip::initial(edge(), "SUBSCRIBE", ALICE, &call.ok.contact_uri()).set("Contact", "<sip:a@192.0.2.3:5061>");
    for (subscribe, is_apart) in [(call.ok.as_caller("SUBSCRIBE", 2), false), (apart, true)] {
        let onward = sim.exchange(&subscribe.set("Event", "conference"), "SUBSCRIBE");
        let dialog = if is_apart { &onward } else { &call.onward };
        for cseq in 1..3 {
            let passed =
                sim.exchange(&notify(dialog.as_callee("NOTIFY", cseq), "conference", "active;expires=600"), "NOTIFY");
            sim.exchange(&passed.reply(200), "200 NOTIFY");
            if cseq == 1 {
                sim.exchange(&onward.reply(200).set("Expires", 600), "200 SUBSCRIBE");
                sim.wait(400 * SECOND);
            }
        }
    }
}

#[test]
fn fault_36_a_481_to_a_notify_ends_the_subscription_and_nothing_else() {
    let (mut sim, mut standby) = standing_by();
    sim.exchange(&standby.join(""), "202 REFER");
    let (first, onward) = (sim.take("NOTIFY"), sim.take("INVITE"));
    sim.send(&onward.reply(180));
    sim.send(&first.reply(481));
    sim.exchange(&onward.answer(), "ACK");
    sim.assert_silent();

    let subscribe = sim.exchange(&standby.request("SUBSCRIBE").set("Event", "conference"), "SUBSCRIBE");
    sim.exchange(&subscribe.reply(200).set("Expires", 600), "200 SUBSCRIBE");
    let passed = sim.exchange(&notify(onward.as_callee("NOTIFY", 1), "conference", "active"), "NOTIFY");
    sim.exchange(&passed.reply(481), "481 NOTIFY");
    sim.exchange(&notify(onward.as_callee("NOTIFY", 2), "conference", "active"), "481 NOTIFY");
    sim.exchange(&standby.request("BYE"), "200 BYE");
    sim.confirm("BYE");
    sim.assert_finished();
}

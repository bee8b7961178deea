use crate::harness::*;

/// A call on whose onward leg we refresh by UPDATE, long before anything is due on the other.
fn refreshing(sim: &mut Sim, interval: u32) -> Call {
    sim.connect_with(&invite(), |answer| {
        answer.set("Session-Expires", format!("{interval};refresher=uac")).set("Allow", "UPDATE")
    })
}

fn assert_hung_up(sim: &mut Sim) {
    let links = [sim.confirm("BYE").link, sim.confirm("BYE").link];
    assert!(links.contains(&edge()) && links.contains(&core()));
    sim.assert_finished();
}

#[test]
fn fault_30_a_422_is_answered_on_any_request_and_the_largest_min_se_is_kept() {
    let mut sim = Sim::with("sip.session_expires = 100");
    let first = sim.place(&invite().set("Min-SE", 9000));
    let second = sim.exchange(&first.reply(422).set("Min-SE", 200), "INVITE");
    second.assert_has(&[
        ("Session-Expires", "200"),
        ("Min-SE", "200"),
        ("CSeq", "2 INVITE"),
        ("From", &first.get("From")),
        ("To", &first.get("To")),
    ]);
    let ok =
        sim.exchange(&second.answer().set("Session-Expires", "200;refresher=uac").set("Allow", "UPDATE"), "200 INVITE");
    ok.assert_has(&[("Session-Expires", "9000;refresher=uac")]);
    sim.send(&ok.as_caller("ACK", 1));
    sim.take_all();

    assert_eq!(sim.wait_for_output(), 100 * SECOND);
    let refresh = sim.take("UPDATE");
    refresh.assert_has(&[("Session-Expires", "200;refresher=uac"), ("Min-SE", "200")]);
    let again = sim.exchange(&refresh.reply(422).set("Min-SE", 400), "UPDATE");
    again.assert_has(&[("Session-Expires", "400;refresher=uac"), ("Min-SE", "400")]);
    sim.send(&again.reply(200).set("Session-Expires", "400;refresher=uac"));
    sim.exchange(&second.as_callee("UPDATE", 1).set("Session-Expires", 400).set("Min-SE", 90), "200 UPDATE");
    assert_eq!(sim.wait_for_output(), 200 * SECOND);
    sim.take("UPDATE").assert_has(&[("Min-SE", "400")]);
}

#[test]
fn fault_30_no_interval_is_below_90_seconds_or_the_operators_minimum() {
    let mut sim = Sim::new();
    let call = refreshing(&mut sim, 10);
    sim.exchange(&call.ok.as_caller("UPDATE", 2).set("Session-Expires", 89), "422 UPDATE")
        .assert_has(&[("Min-SE", "90")]);
    assert_eq!(sim.wait_for_output(), 45 * SECOND);

    let mut sim = Sim::with("sip.min_session_expires = 600");
    sim.refusal(&invite().set("Session-Expires", 599), 422).assert_has(&[("Min-SE", "600")]);
    let invite = invite();
    let onward = sim.place(&invite);
    onward.assert_has(&[("Min-SE", "600")]);
    sim.exchange(&onward.reply(422).set("Min-SE", 100), "500 INVITE");
}

#[test]
fn fault_31_each_dialog_has_its_own_timer_and_each_2xx_may_swap_the_role() {
    let mut sim = Sim::new();
    let call = refreshing(&mut sim, 120);
    assert_eq!(sim.wait_for_output(), 60 * SECOND);
    let refresh = sim.take("UPDATE");
    assert_eq!(refresh.link, core());
    sim.send(&refresh.reply(200).set("Session-Expires", "120;refresher=uas"));
    sim.wait(80 * SECOND);
    sim.assert_silent();

    let unchanged = call.onward.as_callee("INVITE", 1).sdp(ANSWER).set("Session-Expires", "150;refresher=uas");
    let ok = sim.exchange(&unchanged, "200 INVITE");
    ok.assert_has(&[("Session-Expires", "150;refresher=uas"), ("Require", "timer")]);
    assert_eq!(ok.body, call.onward.body);
    sim.send(&call.onward.as_callee("ACK", 1));
    assert_eq!(sim.wait_for_output(), 75 * SECOND);
    assert_eq!(sim.take("UPDATE").link, core());
}

#[test]
fn fault_31_we_refresh_for_a_peer_without_timers_by_re_invite_with_unchanged_sdp() {
    let mut sim = Sim::new();
    let call = sim.connect_with(&invite().without("Supported"), |answer| answer);
    call.ok.assert_has(&[("Session-Expires", "1800;refresher=uas"), ("Require", "")]);
    assert_eq!(sim.wait_for_output(), 900 * SECOND);
    for first in [call.ok, call.onward] {
        assert_eq!(sim.take_where(|refresh| refresh.link == first.link).body, first.body);
    }
}

#[test]
fn fault_32_a_refresh_that_gets_408_481_or_nothing_ends_the_call() {
    for status in [Some(408), Some(481), None] {
        let mut sim = Sim::new();
        refreshing(&mut sim, 600);
        sim.wait_for_output();
        let refresh = sim.take("UPDATE");
        match status {
            Some(status) => sim.send(&refresh.reply(status)),
            None => assert_eq!(sim.times_of("UPDATE", 32 * SECOND).len(), 10),
        }
        assert_hung_up(&mut sim);
    }
}

#[test]
fn fault_32_a_session_ends_at_its_expiry_whatever_our_role() {
    let mut sim = Sim::new();
    sim.connect_with(&invite().set("Session-Expires", 120), |answer| answer);
    assert_eq!(sim.wait_for_output(), 88 * SECOND);
    assert_hung_up(&mut sim);

    let start = sim.now;
    refreshing(&mut sim, 120);
    for expected in [60, 90] {
        sim.wait_for_output();
        let refresh = sim.take("UPDATE");
        assert_eq!(sim.now - start, expected * SECOND);
        sim.send(&refresh.reply(500));
    }
    assert_eq!(sim.wait_for_output(), 30 * SECOND);
    assert_hung_up(&mut sim);
}

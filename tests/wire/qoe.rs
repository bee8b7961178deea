//! QoE Profiles and Resource-Priority.

use crate::harness::*;

const PROFILES: &str = "qoe.profiles = ['basic', 'premium', 'government']";
const CHIEF: &str = "sip:chief@poc.example.com";

fn server(keys: &str) -> Sim {
    let chief = format!(
        "[[user]]\naddress = '{CHIEF}'\nmax_priority = 'wps.2'\nqoe_profiles = ['basic', 'premium', 'government']"
    );
    Sim::with_users(&format!("{PROFILES}\n{keys}"), &chief)
}

fn unauthorized(profile: &str) -> String {
    format!("115 {profile} QoE Profile not authorized")
}

#[test]
fn each_branch_authorizes_the_profile() {
    for (keys, branch, call) in branches("") {
        let (mut sim, step) = (server(&keys), step_in(branch, ["6", "11", "6"]));
        sim.assert_refused(&call(CAROL).with_profile("premium"), 403, &step, &unauthorized("premium"));
        sim.assert_refused(&call(CHIEF).with_profile("gold mandatory"), 403, &step, &unauthorized("gold"));
        assert!(sim.place(&call(CAROL).with_profile("basic")).body.contains("a=poc-qoe:basic\r\n"));
        assert!(
            sim.place(&call(CHIEF).with_profile("premium mandatory")).body.contains("a=poc-qoe:premium mandatory\r\n")
        );
    }
}

#[test]
fn each_branch_authorizes_resource_priority_and_its_profile() {
    for (keys, branch, call) in branches("") {
        let mut sim = server(&keys);
        let urgent = |user, priority, profile| call(user).set("Resource-Priority", priority).with_profile(profile);
        for (user, priority) in [(CAROL, "wps.4"), (CHIEF, "wps.1"), (CHIEF, "wps.3, dsn.flash"), (CHIEF, "")] {
            let step = step_in(branch, ["5a", "10a", "5a"]);
            sim.assert_refused(&urgent(user, priority, "government"), 403, &step, &unauthorized("government"));
        }
        let mismatch = if branch == "proxy" { unauthorized("premium") } else { "114 QoE Assignment Error".to_owned() };
        sim.assert_refused(&urgent(CHIEF, "wps.2", "premium"), 403, &step_in(branch, ["5b", "10b", "5b"]), &mismatch);
        sim.place(&urgent(CHIEF, "WPS.2, ets.3", "government")).assert_has(&[("Resource-Priority", "WPS.2, ets.3")]);
    }
}

#[test]
fn a_required_priority_must_be_understood() {
    let call =
        || Sip::invite(edge(), CHIEF, TEAM).set("Require", "resource-priority").set("Resource-Priority", "dsn.flash");
    let refusal = server("qoe.priorities = ['wps.3', 'wps.2']").refusal(&call(), 417);
    refusal.assert_has(&[("Accept-Resource-Priority", "wps.3, wps.2")]);
    Sim::new().refusal(&call(), 420).assert_has(&[("Unsupported", "resource-priority")]);
}

#[test]
fn without_profiles_the_attribute_is_neither_judged_nor_passed_on() {
    assert!(!Sim::new().place(&invite().with_profile("gold")).body.contains("poc-qoe"));
}

#[test]
fn congestion_refuses_the_lower_profiles_first() {
    for (keys, branch, call) in branches("qoe.congested_at = { basic = 0 }\nqoe.retry_after = 30").into_iter().take(2) {
        let mut sim = server(&keys);
        sim.publish(CHIEF, MANUAL);
        let refusal = sim.assert_refused(&call(CHIEF), 503, &step_in(branch, ["1", "1", ""]), "");
        refusal.assert_has(&[("Retry-After", "30")]);
        sim.assert_refused(&invitation(CHIEF).with_profile("basic"), 503, "7.3.2.2/1", "");
        sim.place(&call(CHIEF).with_profile("premium"));
        sim.place(&call(CHIEF).set("Resource-Priority", "wps.4"));
    }
    let mut sim = server("qoe.congested_at = { basic = 1 }");
    let call = sim.connect();
    sim.refusal(&invite(), 503).assert_has(&[("Retry-After", "")]);
    sim.release(&call);
    sim.place(&invite());
}

#[test]
fn an_invitation_needs_the_invitees_right_to_a_mandatory_profile_other_than_government() {
    let mut sim = server("");
    sim.publish(CAROL, MANUAL);
    sim.assert_refused(
        &invitation(CAROL).with_profile("premium mandatory"),
        403,
        "7.3.2.2/15",
        &unauthorized("premium"),
    );
    sim.probe(&invitation(CAROL).with_profile("premium"));
    let urgent = invitation(CAROL).with_profile("government mandatory").set("Resource-Priority", "wps.0");
    let call = sim.connect_with(&urgent, |answer| answer.with_profile("government"));
    call.onward.assert_has(&[("Resource-Priority", "wps.0")]);
    assert!(call.ok.body.contains("a=poc-qoe:government\r\n"));
}

#[test]
fn an_answer_with_a_profile_that_the_user_may_not_have_is_refused_after_the_200() {
    for (settings, step) in [(AUTOMATIC, "7.3.2.3/answer.1"), (MANUAL, "7.3.2.3.2/200.1c")] {
        let mut sim = server("");
        sim.publish(BOB, settings);
        let invite = invitation(BOB);
        let onward = sim.place(&invite);
        let refusal = sim.exchange(&onward.answer().with_profile("government"), "403 INVITE");
        sim.assert_refusing_step(&refusal, step, &unauthorized("government"));
        assert_eq!(refusal.body, "");
        sim.take("ACK");
        sim.confirm("BYE");
        sim.send(&invite.ack_of(&refusal));
        sim.take_all();
        sim.assert_finished();
    }
}

#[test]
fn the_same_over_a_pre_established_session_leaves_that_standing() {
    let mut sim = server("");
    sim.publish(CAROL, MANUAL);
    let mut standby = sim.stand_by(&pre_establishing(CAROL));
    let reinvite = sim.place(&invitation(CAROL));
    let refusal = sim.exchange(&reinvite.answer().with_profile("premium"), "403 INVITE");
    sim.assert_refusing_step(&refusal, "7.3.2.3.3/200.qoe", &unauthorized("premium"));
    sim.take("ACK");
    sim.assert_silent();
    sim.join_over(&mut standby);
}

#[test]
fn a_later_offer_cannot_raise_the_profile() {
    let mut sim = server("");
    let call = sim.connect();
    let raising = |cseq, profile| call.ok.as_caller("UPDATE", cseq).sdp(OFFER).with_profile(profile);
    sim.assert_turned_down(&raising(2, "premium"), 403, "7.3.1/in-session.profile", &unauthorized("premium"));
    assert!(sim.exchange(&raising(3, "basic"), "INVITE").body.contains("a=poc-qoe:basic"));

    let mut standby = sim.stand_by(&pre_establishing(CAROL));
    let update = standby.request("UPDATE").sdp(OFFER).with_profile("premium");
    sim.assert_turned_down(&update, 403, "7.3.1.3/profile", &unauthorized("premium"));
}

#[test]
fn other_requests_need_the_right_to_their_priority_too() {
    let mut sim = server("");
    let publish = |user| Sip::publish(core(), user, "handset", MANUAL).set("Resource-Priority", "wps.3");
    sim.assert_turned_down(&publish(CAROL), 403, "7.3.1.14/4", &unauthorized("government"));
    sim.exchange(&publish(CHIEF), "200 PUBLISH");
    let subscribe = |user| {
        Sip::initial(edge(), "SUBSCRIBE", user, TEAM).set("Event", "conference").set("Resource-Priority", "wps.3")
    };
    sim.assert_turned_down(&subscribe(CAROL), 403, "7.3.1/in-session.priority", &unauthorized("government"));
    sim.exchange(&subscribe(CHIEF), "SUBSCRIBE");
}

#[test]
fn a_pre_established_session_fixes_the_priority_of_its_sessions() {
    let mut sim = server("");
    let urgent = |user| pre_establishing(user).set("Resource-Priority", "wps.3");
    sim.assert_refused(&urgent(CAROL), 403, "7.3.1.2/priority", &unauthorized("government"));
    sim.assert_refused(&urgent(CHIEF).with_profile("basic"), 403, "7.3.1.2/assignment", "114 QoE Assignment Error");
    sim.assert_refused(
        &pre_establishing(CAROL).with_profile("premium"),
        403,
        "7.3.1.2/profile",
        &unauthorized("premium"),
    );

    let mut ordinary = sim.stand_by(&pre_establishing(CHIEF).with_profile("premium"));
    let refer = ordinary.join("").set("Resource-Priority", "wps.3");
    sim.assert_turned_down(&refer, 403, "7.3.1.5/9b", &unauthorized("government"));
    let mut standby = sim.stand_by(&urgent(CHIEF).with_profile("government"));
    sim.assert_turned_down(
        &standby.join("").set("Resource-Priority", "wps.0"),
        403,
        "7.3.1.5/9a",
        &unauthorized("government"),
    );
    let onward = sim.refer(&standby.join("").set("Resource-Priority", "wps.2"));
    onward.assert_has(&[("Resource-Priority", "wps.3")]);
    assert!(onward.body.contains("a=poc-qoe:government"));
}

#[test]
fn a_second_profile_cannot_slip_past_the_first() {
    for (keys, _, call) in branches("") {
        server(&keys).refusal(&call(CAROL).with_profile("government").with_profile("basic"), 403);
    }
}

#[test]
fn a_session_goes_out_with_the_profile_that_it_was_given() {
    let mut sim = server("");
    assert!(
        sim.place(&Sip::invite(edge(), CHIEF, TEAM).set("Resource-Priority", "wps.3"))
            .body
            .contains("a=poc-qoe:government\r\n")
    );

    sim.publish(CAROL, MANUAL);
    let mut standby = sim.stand_by(&pre_establishing(CAROL).with_profile("basic"));
    let reinvite = sim.place(&invitation(CAROL).with_profile("government"));
    let ok = sim.exchange(&reinvite.answer().with_profile("government"), "200 INVITE");
    sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
    let body = sim.refer(&standby.join("")).body;
    assert!(body.contains("a=poc-qoe:basic\r\n") && !body.contains("government"));
}

//! 7.3.1.14 and RFC 3903.

use crate::harness::*;

fn conditional(tag: &str) -> Sip {
    Sip::initial(core(), "PUBLISH", CAROL, CAROL).set("Event", "poc-settings").set("SIP-If-Match", tag)
}

fn assert_reachable(sim: &mut Sim, is_reachable: bool) {
    let invite = invitation(CAROL);
    if !is_reachable {
        sim.refusal(&invite, 480);
        return;
    }
    let call = sim.connect_with(&invite, |answer| answer);
    sim.release(&call);
}

#[test]
fn settings_hold_until_they_expire() {
    let mut sim = Sim::new();
    let ok = sim.exchange(&Sip::publish(core(), CAROL, "handset", MANUAL).set("Expires", 60), "200 PUBLISH");
    ok.assert_has(&[("Expires", "60"), ("Server", "PoC-serv/OMA2.1")]);
    sim.wait(60 * SECOND - 1);
    assert_reachable(&mut sim, true);
    sim.wait(1);
    assert_reachable(&mut sim, false);
    sim.exchange(&conditional(&ok.get("SIP-ETag")), "412 PUBLISH");
    sim.assert_finished();
}

#[test]
fn an_entity_tag_refreshes_changes_and_removes_once() {
    let mut sim = Sim::new();
    let first = sim.publish(CAROL, MANUAL).get("SIP-ETag");
    sim.wait(3000 * SECOND);
    let second = sim.exchange(&conditional(&first), "200 PUBLISH").get("SIP-ETag");
    sim.exchange(&conditional(&first), "412 PUBLISH");
    sim.wait(3000 * SECOND);
    assert_reachable(&mut sim, true);
    sim.exchange(&Sip::publish(core(), CAROL, "handset", BARRED).set("SIP-If-Match", second), "200 PUBLISH");
    assert_reachable(&mut sim, false);
    let fourth = sim.publish(CAROL, MANUAL).get("SIP-ETag");
    assert_reachable(&mut sim, true);
    sim.exchange(&conditional(&fourth).set("Expires", 0), "200 PUBLISH").assert_has(&[("Expires", "0")]);
    assert_reachable(&mut sim, false);
}

#[test]
fn a_faulty_publication_is_told_why_and_changes_nothing() {
    let mut sim = Sim::new();
    sim.publish(CAROL, MANUAL);
    let publish = |settings| Sip::publish(core(), CAROL, "handset", settings);
    let xml = |text| publish("").typed("application/poc-settings+xml", text);
    let not_own = warned("121 Function not allowed due to an address that is not the sender's, or not served here");
    let cases = [
        (publish(BARRED).set("Event", "presence"), 489, "Allow-Events", "poc-settings".into()),
        (publish(BARRED).set("P-Asserted-Identity", format!("<{BOB}>")), 403, "Warning", not_own.clone()),
        (Sip::publish(core(), DAVE, "handset", BARRED), 403, "Warning", not_own),
        (publish(BARRED).set("Expires", 59), 423, "Min-Expires", "60".into()),
        (publish(BARRED).set("Expires", "soon"), 400, "Warning", warned("malformed Expires")),
        (publish(BARRED).set("SIP-If-Match", "a, b"), 400, "Warning", warned("SIP-If-Match needs exactly one tag")),
        (publish(BARRED).set("Content-Type", "text/xml"), 415, "Accept", "application/poc-settings+xml".into()),
        (xml(""), 400, "Warning", warned("neither a body nor SIP-If-Match")),
        (publish("<am-settings>"), 400, "Warning", warned("malformed XML")),
        (publish(&AUTOMATIC.replace("automatic", "maybe")), 400, "Warning", warned("setting with an unknown value")),
        (xml("<!DOCTYPE a [<!ENTITY b 'c'>]><a/>"), 400, "Warning", warned("XML with a DOCTYPE")),
        (xml("<poc-settings><entity/></poc-settings>"), 400, "Warning", warned("entity without an id")),
    ];
    for (request, status, name, value) in cases {
        sim.exchange(&request, &format!("{status} PUBLISH")).assert_has(&[(name, &value)]);
    }
    assert_reachable(&mut sim, true);
}

#[test]
fn the_scope_says_whose_setting_counts() {
    for (scope, is_reachable) in
        [("'client'", true), ("'user'", false), ("{ session_barring = 'user' }", false), ("{ privacy = 'user' }", true)]
    {
        let mut sim = Sim::with(&format!("participating.settings_scope = {scope}"));
        sim.publish(CAROL, MANUAL);
        sim.exchange(&Sip::publish(core(), CAROL, "tablet", BARRED), "200 PUBLISH");
        assert_reachable(&mut sim, is_reachable);
    }
}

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
        (publish("<am-settings>"), 400, "Warning", warned("malformed XML: an end tag does not match its start tag")),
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

#[test]
fn the_operator_bounds_the_lifetime() {
    let mut sim = Sim::with("participating.min_settings_expires = 10\nparticipating.max_settings_expires = 20");
    let publish = |seconds| Sip::publish(core(), CAROL, "handset", MANUAL).set("Expires", seconds);
    sim.exchange(&publish(9), "423 PUBLISH").assert_has(&[("Min-Expires", "10")]);
    sim.exchange(&publish(21), "200 PUBLISH").assert_has(&[("Expires", "20")]);
    sim.wait(20 * SECOND);
    assert_reachable(&mut sim, false);
}

#[test]
fn each_of_the_fourteen_settings_takes_its_own_values_only() {
    let mut sim = Sim::new();
    let switches = [
        "invited-parties-identity-information",
        "included-media-content",
        "referenced-media-content",
        "text-content",
        "incoming-condition-based-barring",
        "outgoing-condition-based-barring",
        "incoming-media-content-barring",
        "incoming-media-stream-barring",
    ];
    let word = |name: &str, word: &str| format!("<r2:{name}>{word}</r2:{name}>");
    let mut cases: Vec<_> = switches.iter().map(|name| (on(name), "true")).collect();
    cases.extend([
        (AUTOMATIC.to_owned(), "automatic"),
        (BARRED.to_owned(), "true"),
        (ALERTS_BARRED.to_owned(), "true"),
        (SIMULTANEOUS.to_owned(), "true"),
        (word("privacy", "id"), ">id"),
        (word("incoming-condition-based-barring", "business"), "business"),
    ]);
    cases.extend(
        ["unwilling", "unwillingness", "conditional", "unconditional"].map(|value| (word("poc-box-use", value), value)),
    );
    for (setting, value) in cases {
        sim.publish(CAROL, &setting);
        let wrong = setting.replace(value, &format!("{value}x"));
        sim.assert_turned_down(
            &Sip::publish(core(), CAROL, "handset", &wrong),
            400,
            "7.3.1.14/5",
            "setting with an unknown value",
        );
    }
}

#[test]
fn the_operator_names_the_elements_and_sets_a_users_defaults() {
    let user = "sip:erin@poc.example.com";
    let mut sim = Sim::with_users(
        "participating.setting_elements = { text_content = '{urn:acme}tc/text', privacy = 'hidden' }",
        &format!(
            "[[user]]\naddress = '{user}'\nauto_answer_from = '*'\ndefault_settings = {{ answer_mode = 'automatic', text_content = true }}"
        ),
    );
    let invite = || invitation(user).set("Subject", "crane 4");
    sim.publish(user, "<r2:text-content active='false'/>");
    sim.probe(&invite()).assert_has(&[("Answer-Mode", "Auto"), ("Subject", "crane 4")]);
    sim.publish(user, "<tc xmlns='urn:acme'><text active='false'/></tc><r2:hidden>id</r2:hidden>");
    sim.place(&invite()).assert_has(&[("Subject", "")]);
    sim.take("183 INVITE").assert_has(&[("Privacy", "id")]);
}

#[test]
fn the_operator_can_ask_for_the_cores_third_party_register() {
    let mut sim = Sim::with("participating.require_registration = true");
    let publish = || Sip::publish(core(), CAROL, "handset", MANUAL);
    let register = |seconds| {
        let register = Sip::initial(core(), "REGISTER", "sip:scscf.example.com", CAROL).without("P-Asserted-Identity");
        register.set("Contact", "<sip:scscf.example.com>").set("Expires", seconds)
    };
    let unregistered = due_to("a user who is not registered");
    sim.assert_turned_down(&publish(), 403, "7.3.1.14/3", &unregistered);
    sim.exchange(&register(600_000).over(stranger()), "403 REGISTER");
    sim.exchange(&register(600_000).set("To", format!("<{DAVE}>")), "404 REGISTER");
    sim.exchange(&register(600_000), "200 REGISTER")
        .assert_has(&[("Contact", "<sip:scscf.example.com>;expires=600000")]);
    sim.wait(500_000 * SECOND);
    let tag = sim.exchange(&publish(), "200 PUBLISH").get("SIP-ETag");
    assert_eq!(sim.probe(&invitation(CAROL)).link, core());
    sim.exchange(&register(0), "200 REGISTER");
    sim.exchange(&publish(), "403 PUBLISH");
    sim.exchange(&conditional(&tag).set("Expires", 0), "200 PUBLISH");
}

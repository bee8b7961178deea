//! RFC 3261 §10.3, and the way back to a client.

use talkburst::internals::Link;

use crate::harness::*;

fn contacts(sim: &mut Sim, request: Sip) -> Vec<String> {
    sim.exchange_signed(&request, "200 REGISTER").items("Contact")
}

fn anns(contact: &str) -> Sip {
    register(handset(1), ANN, contact)
}

/// The INVITE that a call to Ann sends her contact.
fn call_ann(sim: &mut Sim, link: Link, contact: &str, edit: impl FnOnce(Sip) -> Sip) -> Sip {
    sim.exchange_signed(&edit(register(link, ANN, contact)), "200 REGISTER");
    sim.publish(ANN, MANUAL);
    sim.place(&invitation(ANN))
}

#[test]
fn contacts_are_added_refreshed_listed_and_removed() {
    let mut sim = Sim::standalone("");
    let ok = sim.exchange_signed(
        &anns("<sip:a@198.51.100.1>;q=0.5;expires=120;audio, sip:b@198.51.100.1").set("Expires", 9999),
        "200 REGISTER",
    );
    ok.assert_has(&[("Date", "Tue, 01 Jan 2030 00:00:00 GMT")]);
    assert_eq!(
        ok.items("Contact"),
        ["<sip:a@198.51.100.1>;q=0.5;audio;expires=120", "<sip:b@198.51.100.1>;expires=3600"]
    );
    sim.wait(100 * SECOND);
    let refreshed = contacts(&mut sim, anns("<sip:%62@198.51.100.1;x=1>").set("Expires", 60));
    assert_eq!(refreshed, ["<sip:a@198.51.100.1>;q=0.5;audio;expires=20", "<sip:%62@198.51.100.1;x=1>;expires=60"]);
    sim.wait(20 * SECOND);
    assert_eq!(contacts(&mut sim, anns("").without("Contact")).len(), 1);
    assert_eq!(
        contacts(&mut sim, anns("<sip:c@198.51.100.1>, <sip:b@198.51.100.1>;expires=0")),
        ["<sip:c@198.51.100.1>;expires=3600"]
    );
    assert_eq!(contacts(&mut sim, anns("*").set("Expires", 0)), [""; 0]);
    sim.assert_finished();
}

#[test]
fn a_faulty_register_is_told_why_and_changes_nothing() {
    let mut sim = Sim::standalone("registrar.min_expires = 30\nregistrar.max_expires = 40");
    let first = anns("<sip:a@198.51.100.1>").set("CSeq", "7 REGISTER");
    contacts(&mut sim, first.clone());
    let many: Vec<String> = (0..17).map(|number| format!("<sip:{number}@198.51.100.1>")).collect();
    let cases = [
        (anns("<sip:b@198.51.100.1>, <sip:c@198.51.100.1>;expires=29"), 423, "Min-Expires", "30".to_owned()),
        (anns("*"), 400, "Warning", warned("Contact: * needs Expires: 0 and no other contact")),
        (
            anns("*, <sip:b@a>").set("Expires", 0),
            400,
            "Warning",
            warned("Contact: * needs Expires: 0 and no other contact"),
        ),
        (anns("<mailto:a@example.com>"), 400, "Warning", warned("no SIP URI in Contact")),
        (anns("sip:b@a?Route=%3Csip:c%3E"), 400, "Warning", warned("no SIP URI in Contact")),
        (anns("<sip:b@a>;q=2"), 400, "Warning", warned("malformed q")),
        (anns(&many.join(",")), 403, "Warning", warned("more than 16 contacts")),
        (
            anns("<sip:a@198.51.100.1>;expires=0").set("Call-ID", first.get("Call-ID")),
            500,
            "Warning",
            warned("CSeq out of order"),
        ),
    ];
    for (request, status, name, value) in cases {
        sim.exchange_signed(&request, &format!("{status} REGISTER")).assert_has(&[(name, &value)]);
    }
    assert_eq!(contacts(&mut sim, anns("").without("Contact")), ["<sip:a@198.51.100.1>;expires=40"]);
}

#[test]
fn a_device_that_moves_replaces_its_contact_and_the_oldest_of_too_many_goes() {
    let mut sim = Sim::standalone("");
    contacts(&mut sim, anns(&contact_at(handset(1), "a")));
    assert_eq!(contacts(&mut sim, register(handset(2), ANN, &contact_at(handset(2), "a"))).len(), 1);
    let moved = format!("{}, {};expires=0", contact_at(handset(1), "a"), contact_at(handset(2), "a"));
    assert_eq!(contacts(&mut sim, anns(&moved)), [format!("{};expires=3600", contact_at(handset(1), "a"))]);
    assert_eq!(contacts(&mut sim, anns(&format!("{};expires=0", contact_at(handset(2), "a")))).len(), 1);
    let all = (0..16).map(|number| contacts(&mut sim, anns(&format!("<sip:{number}@198.51.100.1>")))).last().unwrap();
    assert!(all.len() == 16 && all[0].starts_with("<sip:0@"));
}

#[test]
fn a_client_must_register_before_it_publishes_and_is_not_called_once_it_has_left() {
    let mut sim = Sim::standalone("");
    sim.exchange_signed(&Sip::publish(handset(1), ANN, "a", AUTOMATIC), "403 PUBLISH");
    sim.sign_on(handset(1), ANN, "a", AUTOMATIC);
    contacts(&mut sim, anns("*").set("Expires", 0));
    sim.refusal(&invitation(ANN), 480);
}

#[test]
fn a_client_behind_nat_is_reached_and_kept_reachable_the_way_that_it_came() {
    let mut sim = Sim::standalone("");
    let hidden = |register: Sip| register.set("Via", format!("SIP/2.0/UDP 10.0.0.5:5060;branch=z9hG4bK{}", unique()));
    let onward = call_ann(&mut sim, handset(1), "<sip:a@10.0.0.5:5060>;+g.poc.talkburst", hidden);
    assert_eq!((onward.uri(), onward.link), ("sip:a@10.0.0.5:5060", handset(1)));
    let ok = sim.exchange(&onward.answer().set("Contact", "<sip:a@10.0.0.5:5060>"), "200 INVITE");
    assert_eq!(sim.exchange(&ok.as_caller("ACK", 1), "ACK").link, handset(1));
    sim.wait(60 * SECOND);
    let keep_alive = |second| (second * SECOND, handset(1), b"\r\n\r\n".to_vec());
    assert_eq!(std::mem::take(&mut sim.sent), [keep_alive(25), keep_alive(50)]);
    assert_eq!(sim.exchange(&ok.as_caller("BYE", 2), "BYE").link, handset(1));

    let mut sim = Sim::standalone("registrar.keep_alive = 0");
    sim.exchange_signed(&hidden(anns("<sip:a@10.0.0.5:5060>")), "200 REGISTER");
    sim.assert_finished();
}

#[test]
fn a_client_may_name_another_port_of_its_own_but_no_other_host() {
    let elsewhere = |contact: &str| call_ann(&mut Sim::standalone(""), handset(1), contact, |register| register).link;
    assert_eq!(elsewhere("<sip:a@198.51.100.1:7000>"), udp("198.51.100.1:7000"));
    for contact in [
        "<sip:a@192.0.2.4>",
        "<sip:a@198.51.100.1;maddr=192.0.2.4>",
        "<sip:a@192.0.2.1>",
        "<sip:a@198.51.100.1:7000;ob>",
    ] {
        assert_eq!(elsewhere(contact), handset(1));
    }
}

#[test]
fn a_connection_that_a_client_registered_over_is_kept_and_used() {
    let (mut sim, link) = (Sim::standalone(""), tcp("198.51.100.1:40000", 7));
    let contact = format!("{};reg-id=1", contact_at(handset(1), "a"));
    let ok = sim.exchange_signed(
        &register(link, ANN, &contact).set("Supported", "outbound").set("Expires", 900),
        "200 REGISTER",
    );
    ok.assert_has(&[("Require", "outbound")]);
    assert_eq!(sim.reliances, [(link.connection.unwrap(), true)]);
    let second = tcp("198.51.100.1:40001", 8);
    assert_eq!(call_ann(&mut sim, second, &contact.replace("id=1", "id=2"), |register| register).link, second);
    sim.assert_silent();
    sim.wait(900 * SECOND);
    assert_eq!(sim.reliances.last(), Some(&(link.connection.unwrap(), false)));
}

#[test]
fn only_a_trusted_proxys_path_is_followed() {
    let path = |register: Sip| register.set("Path", "<sip:192.0.2.4;lr>").set("Supported", "path");
    let onward = call_ann(&mut Sim::standalone(""), edge(), "<sip:a@10.0.0.5>", path);
    assert_eq!(
        (onward.uri(), onward.link, onward.get("Route")),
        ("sip:a@10.0.0.5", udp("192.0.2.4:5060"), "<sip:192.0.2.4;lr>".into())
    );
    let onward = call_ann(&mut Sim::standalone(""), handset(1), "<sip:a@10.0.0.5>", path);
    assert_eq!((onward.link, onward.get("Route")), (handset(1), "".into()));
}

#[test]
fn two_registered_clients_have_a_session_in_either_mode_and_a_private_caller_stays_unknown() {
    for mode in ["b2bua", "proxy"] {
        let mut sim = Sim::standalone(&format!("participating.mode = '{mode}'"));
        sim.sign_on(handset(2), BEN, "b", MANUAL);
        let invite = sim.signed(&Sip::invite(handset(1), ANN, FACTORY).listing(&[BEN]).set("Privacy", "id"));
        let onward = sim.place(&invite);
        assert!(
            onward.link == handset(2)
                && !onward.to_string().contains("ann@")
                && onward.get("P-Talkburst-Done").is_empty()
        );
        let ok = sim.exchange(&onward.answer(), "200 INVITE");
        sim.exchange(&ok.as_caller("ACK", 2), "ACK");
        sim.exchange(&onward.as_callee("BYE", 1), "200 BYE");
        assert_eq!(sim.confirm("BYE").link, handset(1));
        sim.assert_finished();
    }
}

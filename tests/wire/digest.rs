//! Digest authentication of clients that are not behind a core.

use crate::harness::*;

fn unsigned() -> Sip {
    register(handset(1), ANN, &contact_at(handset(1), "a")).without("P-Asserted-Identity")
}

fn signer(sim: &mut Sim) -> Signer {
    Signer::new(&sim.exchange(&unsigned(), "401 REGISTER"), "ann")
}

/// The request must be challenged anew. Returns whether only its nonce was at fault.
#[track_caller]
fn is_stale(sim: &mut Sim, request: &Sip) -> bool {
    sim.exchange(request, "401 REGISTER").get("WWW-Authenticate").contains("stale=true")
}

#[test]
fn a_challenge_offers_both_algorithms_and_leaves_no_state() {
    let mut sim = Sim::standalone("");
    let challenge = sim.exchange(&unsigned().set("P-Asserted-Identity", format!("<{ANN}>")), "401 REGISTER");
    let nonce = Signer::new(&challenge, "ann").nonce;
    let offer =
        |algorithm| format!("Digest realm=\"poc.example.com\", nonce=\"{nonce}\", algorithm={algorithm}, qop=\"auth\"");
    assert_eq!(challenge.get("WWW-Authenticate"), format!("{}, {}", offer("MD5"), offer("SHA-256")));
    let to_baresip = sim.exchange(&unsigned().set("User-Agent", "baresip v1.0.0"), "401 REGISTER");
    assert_eq!(to_baresip.get("WWW-Authenticate").matches("Digest").count(), 1);
    assert!(sim.refusal(&Sip::invite(handset(1), ANN, FACTORY), 407).get("Proxy-Authenticate").starts_with("Digest "));
    assert_eq!(sim.state_count(), 0);
}

#[test]
fn each_algorithm_is_taken_if_the_operator_offers_it() {
    for (keys, status) in [("", 200), ("registrar.algorithms = 'sha-256'", 401)] {
        let mut sim = Sim::standalone(keys);
        let mut signer = Signer { algorithm: "SHA-256".into(), ..signer(&mut sim) };
        sim.exchange(&signer.sign(&unsigned()), "200 REGISTER");
        signer.algorithm = "MD5".into();
        sim.exchange(&signer.sign(&unsigned()), &format!("{status} REGISTER"));
    }
}

#[test]
fn a_user_name_may_have_its_domain() {
    let mut sim = Sim::standalone("");
    for username in ["ann@poc.example.com", ANN] {
        let mut signer = Signer { username: username.into(), ..signer(&mut sim) };
        sim.exchange(&signer.sign(&unsigned()), "200 REGISTER");
    }
}

#[test]
fn wrong_credentials_are_challenged_alike() {
    let mut sim = Sim::standalone("");
    let good = signer(&mut sim);
    for (username, password) in [("ann", PASSWORD.trim()), ("carol", ""), ("nobody@elsewhere", PASSWORD)] {
        let mut signer = Signer { username: username.into(), password: password.into(), ..good.clone() };
        assert!(!is_stale(&mut sim, &signer.sign(&unsigned())));
    }
    let elsewhere = good.clone().sign(&Sip { start: format!("REGISTER {BEN} SIP/2.0"), ..unsigned() });
    assert!(!is_stale(&mut sim, &Sip { start: unsigned().start, ..elsewhere }));
    assert!(!is_stale(&mut sim, &unsigned().set("Authorization", "NoOneKnowsThisScheme opaque-data=here")));
}

#[test]
fn credentials_are_good_once_from_one_address_and_for_five_minutes() {
    let mut sim = Sim::standalone("");
    let mut signer = signer(&mut sim);
    let [first, second] = [signer.sign(&unsigned()), signer.sign(&unsigned())];
    let ok = sim.exchange(&second, "200 REGISTER");
    assert_eq!(sim.exchange(&second, "200 REGISTER"), ok);
    sim.exchange(&first, "200 REGISTER");
    let replayed = |original: &Sip| unsigned().set("Authorization", original.get("Authorization"));
    for port in 0..SHARDS {
        assert!(is_stale(&mut sim, &replayed(&first).over(udp(&format!("198.51.100.1:600{port}")))));
    }
    assert!(is_stale(&mut sim, &signer.sign(&unsigned()).over(handset(2))));
    sim.wait(299 * SECOND);
    let late = signer.sign(&unsigned());
    sim.exchange(&late, "200 REGISTER");
    assert!(is_stale(&mut sim, &replayed(&late)));
    sim.wait(SECOND);
    assert!(is_stale(&mut sim, &signer.sign(&unsigned())));
    signer.nonce = "0".repeat(48);
    assert!(is_stale(&mut sim, &signer.sign(&unsigned())));
}

#[test]
fn a_client_is_who_its_password_says_whatever_it_claims() {
    let mut sim = Sim::standalone("");
    let mut signer = signer(&mut sim);
    sim.exchange(&signer.sign(&unsigned().set("To", format!("<{BEN}>"))), "403 REGISTER");
    sim.exchange(&signer.sign(&Sip::publish(handset(1), BEN, "b", BARRED)), "403 PUBLISH");
    sim.sign_on(handset(2), BEN, "b", MANUAL);
    let claiming =
        Sip::invite(handset(1), ALICE, FACTORY).listing(&[BEN]).set("P-Preferred-Identity", format!("<{ALICE}>"));
    let onward = sim.place(&signer.sign(&claiming));
    assert!(onward.get("P-Asserted-Identity") == format!("<{ANN}>") && !onward.to_string().contains("alice"));
    let posing = Sip::invite(handset(1), ANN, BEN).set("Contact", "<sip:a@198.51.100.1>;isfocus");
    sim.refusal(&signer.sign(&posing), 403).assert_has(&[("Warning", &warned("105 Isfocus already assigned"))]);
    let routed = Sip::invite(handset(1), ANN, TEAM).set("Route", "<sip:poc.example.com;lr>, <sip:192.0.2.4;lr>");
    sim.refusal(&signer.sign(&routed), 403);
    sim.refusal(&signer.sign(&Sip::invite(handset(1), ANN, "sip:x@192.0.2.4")), 480);
}

#[test]
fn a_client_may_call_through_a_core_and_its_credentials_stay_here() {
    let mut sim = Sim::with_users(
        "participating.mode = 'proxy'",
        &format!("[[user]]\naddress = '{ANN}'\npassword = '{PASSWORD}'\nnick_name = 'Ann'"),
    );
    let signed = sim.signed(&Sip::invite(handset(1), ANN, TEAM).set("Resource-Priority", "wps.0"));
    let onward = sim.place(&signed.clone().set("P-Asserted-Identity", format!("<{ALICE}>")));
    onward.assert_has(&[
        ("P-Asserted-Identity", &format!("\"Ann\" <{ANN}>")),
        ("Proxy-Authorization", ""),
        ("Resource-Priority", ""),
    ]);
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    let ack = ok.as_caller("ACK", 2).set("Proxy-Authorization", signed.get("Proxy-Authorization"));
    let ack = sim.exchange(&ack.plus("Proxy-Authorization", "Digest realm=\"other\""), "ACK");
    ack.assert_has(&[("Proxy-Authorization", "Digest realm=\"other\"")]);
    sim.exchange(&unsigned(), "403 REGISTER");
}

#[test]
fn a_retransmission_is_no_replay_when_its_nonce_has_just_expired() {
    let mut sim = Sim::standalone("");
    let signed = sim.signed(&unsigned().set("P-Asserted-Identity", format!("<{ANN}>")));
    sim.wait(300 * SECOND - 1);
    let ok = sim.exchange(&signed, "200 REGISTER");
    sim.wait(500);
    for port in 0..SHARDS {
        assert_eq!(sim.exchange(&signed.clone().over(udp(&format!("198.51.100.1:600{port}"))), "200 REGISTER"), ok);
    }
}

#[test]
fn stale_credentials_beside_good_ones_do_no_harm() {
    let mut sim = Sim::standalone("");
    let signed = signer(&mut sim).sign(&unsigned());
    let both = signed
        .clone()
        .set("Authorization", "Digest realm=\"poc.example.com\", username=ann")
        .plus("Authorization", signed.get("Authorization"));
    sim.exchange(&both, "200 REGISTER");
}

#[test]
fn a_client_cannot_aim_the_requests_of_its_dialogs_at_another_host() {
    let mut sim = Sim::standalone("");
    sim.sign_on(handset(1), ANN, "a", MANUAL);
    for route in ["<sip:192.0.2.1:5060;lr>", "<sip:192.0.2.4;lr>"] {
        let invite = sim
            .signed(&Sip::invite(handset(1), ANN, FACTORY).set("From", format!("<{ANN}>")).set("Record-Route", route));
        sim.exchange(&invite, "100 INVITE");
        let ok = sim.take("200 INVITE");
        sim.send(&ok.as_caller("ACK", 2).without("Route"));
        assert_eq!(sim.place(&invitation(ANN)).link, handset(1));
    }

    let mut sim = Sim::standalone("participating.mode = 'proxy'");
    sim.sign_on(handset(1), ANN, "a", MANUAL);
    let call = sim.connect_with(&invitation(ANN), |answer| answer);
    let ack = call.ok.as_caller("INFO", 2).plus("Route", "<sip:192.0.2.4;lr>");
    assert_eq!(sim.exchange(&ack, "INFO").link, handset(1));
}

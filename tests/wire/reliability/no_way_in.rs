//! What a stranger, or a user with a password, must not be able to do.

use crate::harness::*;

const CLAIMS: [(&str, &str); 4] = [
    ("P-Asserted-Identity", "<sip:alice@poc.example.com>"),
    ("P-Served-User", "<sip:alice@poc.example.com>;sescase=orig"),
    ("Resource-Priority", "wps.0"),
    ("P-Talkburst-Done", "0123456789abcdef"),
];

fn claiming(request: Sip) -> Sip {
    CLAIMS.iter().fold(request, |request, (name, value)| request.set(name, value))
}

#[track_caller]
fn assert_no_claims(sent: &Sip) {
    CLAIMS.iter().for_each(|(name, value)| assert!(!sent.get(name).contains(value), "{sent:?}"));
}

fn with_ann(keys: &str) -> Sim {
    Sim::with_users(keys, &format!("[[user]]\naddress = '{ANN}'\npassword = '{PASSWORD}'"))
}

#[test]
fn a_stranger_makes_us_keep_nothing_and_send_nothing_to_anybody_else() {
    for (mut sim, challenges) in [(Sim::with_groups("", ""), false), (Sim::standalone(""), true)] {
        for method in [
            "INVITE",
            "MESSAGE",
            "SUBSCRIBE",
            "REFER",
            "PUBLISH",
            "REGISTER",
            "OPTIONS",
            "BYE",
            "NOTIFY",
            "CANCEL",
            "ACK",
        ] {
            for (target, route) in [
                (BOB, "<sip:192.0.2.1;lr;orig>"),
                (FACTORY, ""),
                (CRANES, ""),
                (TEAM, "<sip:203.0.113.5;lr>"),
                ("sip:x@203.0.113.5", ""),
            ] {
                let request = claiming(Sip::initial(stranger(), method, ALICE, target)).set("Route", route);
                sim.send(&request.clone().set("Via", "SIP/2.0/UDP 203.0.113.5;maddr=203.0.113.5;branch=z9hG4bK1"));
                sim.wait(40 * SECOND);
                let sent = sim.take_all();
                let is_refusal = |sent: &Sip| {
                    sent.link == stranger()
                        && (["403", "481"].contains(&sent.uri())
                            || (challenges && ["401", "407"].contains(&sent.uri())))
                };
                assert!(sent.len() <= 1 && sent.iter().all(is_refusal) && sim.state_count() == 0, "{sent:?}");
            }
        }
    }
}

#[test]
fn an_answer_to_a_datagram_that_may_be_forged_is_at_most_three_times_its_size() {
    let mut sim = Sim::standalone("");
    let mut sizes = Vec::new();
    for padding in (0..120).step_by(8) {
        let request = format!(
            "REGISTER sip:a SIP/2.0\r\nv:SIP/2.0/UDP a;rport\r\nf:sip:a\r\nt:sip:a@b\r\ni:1\r\nCSeq:1 REGISTER\r\nX:{}\r\n\r\n",
            "x".repeat(padding)
        );
        sim.send_bytes(stranger(), request.as_bytes());
        sizes.push(sim.sent.pop().map_or(0, |(.., answer)| answer.len()));
        assert!(sizes[sizes.len() - 1] <= 3 * request.len());
    }
    assert!(sizes[0] == 0 && sizes[sizes.len() - 1] > 0, "{sizes:?}");
}

#[test]
fn a_clients_claims_are_stripped_from_its_requests_and_responses() {
    for mode in ["b2bua", "proxy"] {
        let mut sim = with_ann(&format!("participating.mode = '{mode}'"));
        for request in [
            Sip::invite(handset(1), ANN, TEAM),
            Sip::initial(handset(1), "MESSAGE", ANN, TEAM).set("Accept-Contact", "*;+g.poc.talkburst"),
        ] {
            let signed = claiming(sim.signed(&request)).set("Route", "<sip:192.0.2.1;lr;orig>");
            let onward = sim.exchange(&signed, &request.label());
            assert_no_claims(&onward);
            assert!(onward.get("P-Asserted-Identity").contains(ANN) && onward.get("Route").is_empty());
            let ok = sim.exchange(&onward.answer(), &format!("200 {}", request.label()));
            if request.label() == "INVITE" {
                sim.exchange(&claiming(ok.as_caller("ACK", 2)), "ACK");
                assert_no_claims(&sim.exchange(&claiming(ok.as_caller("MESSAGE", 3)), "MESSAGE"));
                let asked = sim.exchange(&onward.as_callee("MESSAGE", 1), "MESSAGE");
                assert_no_claims(&sim.exchange(&claiming(asked.reply(200)), "200 MESSAGE"));
                assert_no_claims(&sim.exchange(&claiming(ok.as_caller("BYE", 4)), "BYE"));
            }
            sim.take_all();
        }
    }
}

#[test]
fn a_user_can_neither_publish_nor_register_for_another() {
    let mut sim = Sim::standalone("");
    sim.sign_on(handset(1), ANN, "a", MANUAL);
    sim.sign_on(handset(2), BEN, "b", MANUAL);
    let as_ann = |request: Sip| request.set("P-Asserted-Identity", format!("<{ANN}>"));
    for request in [Sip::publish(handset(1), BEN, "urn:b", BARRED), register(handset(1), BEN, "*").set("Expires", 0)] {
        sim.exchange_signed(&as_ann(request.clone()), &format!("403 {}", request.label()));
    }
    assert_eq!(sim.place(&invitation(BEN)).link, handset(2));
}

#[test]
fn nobody_can_cancel_or_hang_up_anothers_call_with_all_but_one_of_its_names() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let (ringing, call) = (invite(), sim.connect());
        let onward = sim.place(&ringing);
        sim.exchange(&onward.reply(180), "180 INVITE");
        let (cancel, bye) = (ringing.cancel().over(stranger()), call.ok.as_caller("BYE", 9).over(stranger()));
        let other = |request: &Sip, name| request.clone().set(name, format!("{}0", request.get(name)));
        let own_via = cancel.clone().set("Via", cancel.get("Via").replace("192.0.2.3:5061", "198.51.100.7"));
        for guess in [
            other(&cancel, "Via"),
            other(&cancel, "Call-ID"),
            other(&cancel, "From"),
            own_via,
            cancel.clone(),
            other(&bye, "Call-ID"),
            other(&bye, "From"),
        ] {
            sim.exchange(&guess, &format!("481 {}", guess.label()));
            sim.assert_silent();
        }
        sim.exchange(&ringing.over(stranger()), "482 INVITE");
        sim.release(&call);
        assert_eq!(sim.exchange(&onward.answer(), "200 INVITE").link, edge());
    }
}

#[test]
fn knowing_a_sessions_identity_lets_no_outsider_join_watch_add_or_expel() {
    let mut sim = Sim::with_groups("", "");
    for start in [joining(DAVE, CRANES), Sip::invite(edge(), ALICE, FACTORY).listing(&[ERIN, FRED])] {
        let session = sim.meet_by(&start).erin.contact_uri();
        let refer = |target: String| {
            Sip::initial(edge(), "REFER", OLGA, &session)
                .set("Contact", "<sip:o@192.0.2.3:5061>")
                .set("Refer-To", target)
        };
        sim.refusal(&joining(OLGA, &session), 403);
        for request in [subscribe(OLGA, &session), refer(format!("<{OLGA}>")), refer(format!("<{ERIN};method=BYE>"))] {
            sim.exchange(&request, &format!("403 {}", request.label()));
            sim.assert_silent();
        }
    }
}

#[test]
fn no_password_is_in_a_mistake_or_in_a_printed_configuration() {
    let parse = |line: &str| {
        talkburst::Config::parse(format!("domain = 'a'\n[[user]]\naddress = 'sip:a@a'\n{line}").as_bytes(), "".as_ref())
    };
    for line in [
        "password = 'hunter2'",
        "password = hunter2",
        "password = ['hunter2']",
        "pasword = 'hunter2'",
        "password = \"hunter2\\n\"",
        "password = 'hunter2",
    ] {
        assert!(!format!("{:?}", parse(line)).contains("hunter2"), "{line}");
    }
}

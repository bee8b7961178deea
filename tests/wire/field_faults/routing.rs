use crate::harness::*;

#[test]
fn fault_17_a_response_goes_back_the_way_that_its_request_came() {
    let (source, connection) = (udp("198.51.100.7:40000"), tcp("198.51.100.7:40000", 9));
    let by_sent_by = talkburst::internals::Link { remote: "198.51.100.7:5070".parse().unwrap(), ..connection };
    let cases = [
        (
            "",
            source,
            "10.0.0.1:5070;rport;branch=z9hG4bK1",
            source,
            "10.0.0.1:5070;branch=z9hG4bK1;received=198.51.100.7;rport=40000",
        ),
        ("", source, "10.0.0.1:5070;received=1.2.3.4", udp("198.51.100.7:5070"), "10.0.0.1:5070;received=198.51.100.7"),
        ("", source, "198.51.100.7;maddr=1.2.3.4", udp("198.51.100.7:5060"), "198.51.100.7;maddr=1.2.3.4"),
        ("sip.guess_nat = true", source, "10.0.0.1:5070", source, "10.0.0.1:5070;received=198.51.100.7"),
        ("", connection, "phone.example.net:5070", by_sent_by, "phone.example.net:5070;received=198.51.100.7"),
        (
            "",
            udp("[2001:db8::9]:7"),
            "[fd00::1];received=[::2];rport",
            udp("[2001:db8::9]:7"),
            "[fd00::1];received=2001:db8::9;rport=7",
        ),
    ];
    for (keys, source, via, destination, stamped) in cases {
        let options = Sip::initial(source, "OPTIONS", DAVE, "sip:192.0.2.1")
            .set("Via", format!("SIP/2.0/UDP {via}, SIP/2.0/UDP next"));
        let ok = Sim::with(keys).exchange(&options, "200 OPTIONS");
        assert_eq!((ok.link, ok.get("Via")), (destination, format!("SIP/2.0/UDP {stamped}, SIP/2.0/UDP next")));
    }
}

#[test]
fn fault_18_ack_and_bye_follow_the_contact_and_not_the_invite() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    let ok = sim.exchange(&onward.answer().set("Contact", "<sip:b@192.0.2.9:5099>"), "200 INVITE");
    for request in [sim.take("ACK"), sim.exchange(&ok.as_caller("BYE", 2), "BYE")] {
        assert_eq!((request.uri(), request.link), ("sip:b@192.0.2.9:5099", udp("192.0.2.9:5099")));
    }
}

#[test]
fn fault_18_a_client_behind_nat_is_reached_over_its_known_flow() {
    let cases = [
        ("", "sip:a@10.0.0.1", udp("10.0.0.1:5060")),
        ("sip.guess_nat = true", "sip:a@10.0.0.1", edge()),
        ("sip.guess_nat = true", "sip:a@203.0.113.1", udp("203.0.113.1:5060")),
        ("", "sip:a@10.0.0.1;ob", edge()),
        ("", "sip:a@phone.invalid", edge()),
    ];
    for ((keys, contact, destination), mode) in cases.into_iter().flat_map(|case| [(case, "b2bua"), (case, "proxy")]) {
        let mut sim = Sim::with(&format!("{keys}\nparticipating.mode = '{mode}'"));
        let call = sim.connect_with(&invite().set("Contact", format!("<{contact}>")), |answer| answer);
        let bye = sim.exchange(&call.onward.as_callee("BYE", 1), "BYE");
        assert_eq!((bye.uri(), bye.link), (contact, destination));
    }
}

#[test]
fn fault_19_the_route_set_is_flattened_then_kept_by_the_callee_and_reversed_by_the_caller() {
    let routes = ["<sip:192.0.2.11;lr>", "\"a, b\" <sip:192.0.2.12;lr;x=1,2>", "<sip:192.0.2.13;lr>;y"];
    let recorded = |message: Sip| {
        message.plus("Record-Route", format!("{} ,\r\n {}", routes[0], routes[1])).plus("Record-Route", routes[2])
    };
    let mut sim = Sim::new();
    let call = sim.connect_with(&recorded(invite()), recorded);
    assert_eq!(call.ok.items("Record-Route"), routes);
    let bye = sim.exchange(&call.onward.as_callee("BYE", 1), "BYE");
    assert_eq!((bye.items("Route"), bye.link), (routes.map(String::from).to_vec(), udp("192.0.2.11:5060")));

    let call = sim.connect_with(&invite(), recorded);
    let bye = sim.exchange(&call.ok.as_caller("BYE", 2), "BYE");
    assert_eq!(
        (bye.items("Route"), bye.link),
        (routes.iter().rev().map(|route| route.to_string()).collect(), udp("192.0.2.13:5060"))
    );
}

#[test]
fn fault_20_every_bye_is_built_from_its_dialog_strict_routers_too() {
    let mut sim = Sim::new();
    let strict = |answer: Sip| answer.set("Record-Route", "<sip:192.0.2.12;lr>, <sip:192.0.2.11>");
    let call = sim.connect_with(&invite().set("Route", "<sip:192.0.2.4;lr>"), strict);
    let clean_up = sim.exchange(&strict(call.onward.answer().tagged("second")), "BYE");
    for bye in [clean_up, sim.exchange(&call.ok.as_caller("BYE", 2), "BYE")] {
        assert_eq!((bye.uri(), bye.link), ("sip:192.0.2.11", udp("192.0.2.11:5060")));
        assert_eq!(bye.items("Route"), ["<sip:192.0.2.12;lr>", "<sip:callee@192.0.2.4:5060>"]);
    }
}

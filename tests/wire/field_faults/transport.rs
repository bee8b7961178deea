use talkburst::Transport;

use crate::harness::*;

const ANY_TRANSPORT: &str = "sip.core = '192.0.2.2:5080'";

fn large() -> Sip {
    invite().set("Accept-Language", "x".repeat(700))
}

#[test]
fn fault_05_an_odd_header_that_we_do_not_need_does_not_lose_the_call() {
    let odd = [
        ("Date", "yesterday"),
        ("P-Associated-URI", "<sip:a@bad host;x=\"y\">"),
        ("Diversion", "\"open"),
        ("X-Empty", ""),
    ];
    let invite = odd.iter().fold(Sip::invite(edge(), ALICE, "sip:*21#@other.example.net"), |invite, (name, value)| {
        invite.set(name, value)
    });
    Sim::proxy().place(&invite).assert_has(&odd);
    assert_eq!(Sim::new().place(&invite).uri(), "sip:*21#@other.example.net");
}

#[test]
fn fault_14_a_datagram_and_its_content_length_may_disagree() {
    let mut sim = Sim::proxy();
    let [long, short, unmeasured] = [invite(), invite(), invite()];
    sim.send_bytes(edge(), format!("{long}surplus").as_bytes());
    let onward = sim.take("INVITE");
    assert_eq!(onward.body, long.body);
    sim.send_bytes(edge(), unmeasured.to_string().replace("Content-Length", "X-Length").as_bytes());
    assert_eq!(sim.take("INVITE").body, unmeasured.body);
    sim.take_all();

    sim.send_bytes(edge(), short.to_string().trim_end().as_bytes());
    assert_eq!(sim.take("400 INVITE").get("Warning"), warned("body shorter than Content-Length"));
    sim.send_bytes(core(), onward.answer().to_string().trim_end().as_bytes());
    sim.assert_silent();
}

#[test]
fn fault_15_a_large_request_tries_tcp_and_goes_back_to_udp() {
    for mode in ["b2bua", "proxy"] {
        let mut sim = Sim::with(&format!("{ANY_TRANSPORT}\nparticipating.mode = '{mode}'"));
        let over_tcp = sim.place(&large());
        assert_eq!(over_tcp.link.transport, Transport::Tcp);
        sim.bounce(&over_tcp);
        let over_udp = sim.take("INVITE");
        assert_eq!(
            (over_udp.link, over_udp.to_string()),
            (core(), over_tcp.to_string().replacen("SIP/2.0/TCP", "SIP/2.0/UDP", 1))
        );
        assert_eq!(sim.times_of("INVITE", SECOND), [500]);
        assert_eq!((sim.counter("switched_to_tcp"), sim.counter("fell_back_to_udp")), (1, 1));
    }
}

#[test]
fn fault_15_the_operator_sets_the_limit_and_a_named_transport_is_kept() {
    assert_eq!(Sim::with(&format!("{ANY_TRANSPORT}\nsip.udp_max_bytes = 9000")).place(&large()).link, core());
    assert_eq!(Sim::new().place(&large()).link, core());
    let too_large = Sip::invite(tcp("192.0.2.3:5061", 1), ALICE, TEAM)
        .part(&format!("Content-Type: image/png\n\n{}", "x".repeat(66_000)));
    Sim::with("content.max_media_bytes = 99000").refusal(&too_large, 513);
}

#[test]
fn fault_16_each_request_has_its_own_transport_and_a_via_to_match() {
    let mut sim = Sim::with(ANY_TRANSPORT);
    let onward = sim.place(&large());
    let ok = sim.exchange(&onward.answer().set("Contact", "<sip:192.0.2.2:5080>"), "200 INVITE");
    let (ack, bye) = (sim.take("ACK"), sim.exchange(&ok.as_caller("BYE", 2), "BYE"));
    let transports = [onward, ack, bye].map(|request| (request.link.transport, request.get("Via")[8..11].to_owned()));
    assert_eq!(
        transports,
        [(Transport::Tcp, "TCP".into()), (Transport::Udp, "UDP".into()), (Transport::Udp, "UDP".into())]
    );
}

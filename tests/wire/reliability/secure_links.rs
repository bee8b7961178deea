//! What TLS changes above the socket.

use talkburst::Transport;
use talkburst::internals::Link;

use crate::harness::*;

const KEYS: &str = "sip.listen = ['udp:192.0.2.1:5060', 'tcp:192.0.2.1:5060', 'tls:192.0.2.1:5061']";

fn tls(is_certified: bool) -> Link {
    Link { transport: Transport::Tls, listener: 2, is_certified, ..tcp("198.51.100.7:40000", 9) }
}

#[test]
fn a_certificate_makes_a_peer_trusted_and_its_dialog_stays_on_that_connection() {
    for mode in ["b2bua", "proxy"] {
        let mut sim = Sim::with(&format!("{KEYS}\nparticipating.mode = '{mode}'"));
        sim.refusal(&Sip::invite(tls(false), ALICE, TEAM), 403);
        let request = Sip::invite(tls(true), ALICE, TEAM).set("Contact", "<sip:caller@198.51.100.7:5060>");
        let call = sim.connect_with(&request, |answer| {
            answer.set("Privacy", "id").set("P-Asserted-Identity", format!("<{TEAM}>"))
        });
        assert!(
            call.ok.to_string().contains("@192.0.2.1:5061;transport=tls")
                && call.ok.get("P-Asserted-Identity").contains(TEAM)
        );
        let bye = sim.exchange(&call.onward.as_callee("BYE", 1), "BYE");
        assert!(bye.link == tls(true) && bye.get("Via").starts_with("SIP/2.0/TLS 192.0.2.1:5061;"), "{bye:?}");
    }
}

#[test]
fn a_sips_route_or_transport_tls_leaves_by_tls_on_its_own_default_port() {
    let mut sim = Sim::with(KEYS);
    for route in ["<sips:192.0.2.4;lr>", "<sip:192.0.2.4;transport=TLS;lr>"] {
        assert_eq!(
            sim.probe(&invite().set("Route", route)).link,
            Link::to(Transport::Tls, 2, "192.0.2.4:5061".parse().unwrap())
        );
    }
}

//! Next hops that go by a name, and trying another server when one fails (RFC 3263).

use talkburst::internals::{Candidate, Hooks, Link, Resolution};

use crate::harness::*;

/// Each server's port, rank and weight.
type Zone = [(u16, u16, u16)];

const TWO: &Zone = &[(5081, 1, 0), (5082, 2, 0)];

fn at(port: u16) -> Link {
    udp(&format!("192.0.2.2:{port}"))
}

/// Returns the names that were asked about. Without a zone, DNS fails.
fn answer(sim: &mut Sim, zone: Option<&Zone>) -> Vec<String> {
    let candidate = |&(port, rank, weight): &(u16, u16, u16)| {
        let host = if port < 6000 { "192.0.2.2" } else { "198.51.100.2" };
        Candidate::at(udp(&format!("{host}:{port}")), rank, weight)
    };
    let found = zone.map(|zone| Resolution { candidates: zone.iter().map(candidate).collect(), lasts: 20 * SECOND });
    let mut asked = Vec::new();
    for engine in &mut sim.engines {
        for name in engine.take_questions().collect::<Vec<_>>() {
            engine.resolved(&name, found.clone().ok_or_else(String::new));
            asked.push(name.to_string());
        }
    }
    sim.settle();
    asked
}

fn resolving(keys: &str) -> Sim {
    Sim::hosted(&format!("participating.max_sessions = 999\n{keys}"), &Hooks { has_resolver: true, ..Hooks::default() })
}

fn with_cores(mode: &str, zone: &Zone) -> Sim {
    let mut sim = resolving(&format!("sip.core = 'udp:core.example.net'\nparticipating.mode = '{mode}'"));
    answer(&mut sim, Some(zone));
    sim
}

/// Lets the first server stay silent, and returns the INVITEs to both.
fn fail_over(sim: &mut Sim, request: &Sip) -> (Sip, Sip) {
    let first = sim.place(request);
    sim.wait(2 * SECOND);
    let second = sim.take_where(|sent| sent.link == at(5082));
    assert!(
        first.link == at(5081)
            && first.transaction() != second.transaction()
            && first.get("Call-ID") == second.get("Call-ID")
    );
    assert_eq!(sim.take_all(), [first.clone(), first.clone()]);
    (first, second)
}

#[test]
fn a_silent_server_is_left_after_two_seconds_and_avoided_for_a_while() {
    for mode in ["b2bua", "proxy"] {
        let (mut sim, request) = (with_cores(mode, TWO), invite());
        let (_, second) = fail_over(&mut sim, &request);
        let ok = sim.exchange(&second.answer().set("Contact", "<sip:callee@b.example.net>"), "200 INVITE");
        assert_eq!(sim.exchange(&ok.as_caller("ACK", 1), "ACK").link, at(5082));
        assert_eq!((sim.probe(&invite()).link, sim.counter("failed_over")), (at(5082), 1));
        sim.wait(40 * SECOND);
        answer(&mut sim, Some(TWO));
        sim.take_all();
        assert_eq!(sim.place(&invite()).link, at(5081));
    }
}

#[test]
fn a_503_or_a_transport_error_moves_on_at_once_and_the_last_failure_reaches_the_caller() {
    let mut sim = with_cores("b2bua", &[(5081, 1, 0), (5082, 2, 0), (5083, 3, 0)]);
    let first = sim.place(&invite());
    assert_eq!(sim.exchange(&first.reply(503), "ACK").transaction(), first.transaction().replace("INVITE", "ACK"));
    let second = sim.take("INVITE");
    sim.bounce(&second);
    let third = sim.take("INVITE");
    assert_eq!([second.link, third.link, sim.exchange(&first.reply(503), "ACK").link], [at(5082), at(5083), at(5081)]);
    sim.decline(&third, 503);
    sim.take("500 INVITE");
}

#[test]
fn a_server_that_answers_late_is_cancelled_or_if_it_accepts_the_other_is() {
    let mut sim = with_cores("b2bua", TWO);
    let (first, second) = fail_over(&mut sim, &invite());
    assert_eq!(sim.exchange(&first.reply(180), "CANCEL").link, at(5081));
    sim.decline(&first, 487);
    sim.assert_silent();
    sim.exchange(&second.answer(), "200 INVITE");

    let mut sim = with_cores("b2bua", TWO);
    let (first, second) = fail_over(&mut sim, &invite());
    sim.exchange(&second.reply(180), "180 INVITE");
    sim.exchange(&first.answer(), "200 INVITE");
    assert_eq!([sim.take("CANCEL").link, sim.take("ACK").link], [at(5082), at(5081)]);
    let crossing = second.answer().tagged("other").set("Contact", "<sip:callee@b.example.net>");
    assert_eq!([sim.exchange(&crossing, "ACK").link, sim.confirm("BYE").link], [at(5082); 2]);
    sim.assert_silent();
}

#[test]
fn a_request_stays_where_it_is_once_it_rings_or_is_cancelled_and_never_moves_out_of_the_trust_domain() {
    for (zone, rings, is_cancelled) in
        [(TWO, true, false), (TWO, false, true), (&[(5081, 1, 0), (6000, 2, 0)], false, false)]
    {
        let (mut sim, request) = (with_cores("b2bua", zone), invite());
        let first = sim.place(&request);
        rings.then(|| sim.send(&first.reply(100)));
        is_cancelled.then(|| sim.send(&request.cancel()));
        sim.wait(40 * SECOND);
        assert!(sim.take_all().iter().all(|sent| [edge(), at(5081)].contains(&sent.link)));
    }
}

#[test]
fn servers_of_one_rank_share_the_calls_by_their_weights() {
    let mut sim = with_cores("b2bua", &[(5081, 1, 3), (5082, 1, 1), (5083, 2, 9)]);
    let ports: Vec<_> = (0..200).map(|_| sim.probe(&invite()).link.remote.port()).collect();
    let [heavy, light] = [5081, 5082].map(|port| ports.iter().filter(|&&got| got == port).count());
    assert!((130..170).contains(&heavy) && heavy + light == 200, "{heavy} and {light}");
}

#[test]
fn requests_wait_for_the_first_answer_and_the_last_one_serves_while_dns_is_down() {
    let mut sim = resolving("sip.core = 'core.example.net'");
    sim.send(&invite());
    sim.assert_silent();
    assert_eq!(answer(&mut sim, Some(TWO)), ["core.example.net"; SHARDS as usize]);
    let onward = sim.take("INVITE");
    sim.decline(&onward, 486);
    sim.wait(20 * SECOND);
    assert_eq!(answer(&mut sim, None).len(), usize::from(SHARDS));
    assert_eq!(sim.probe(&invite()).link, at(5081));
    sim.wait(5 * SECOND);
    answer(&mut sim, Some(&[]));
    sim.exchange(&invite(), "480 INVITE");
}

#[test]
fn the_name_in_a_trusted_peers_route_is_looked_up_once_and_else_the_core_takes_it() {
    let routed =
        |link| Sip::invite(link, ALICE, TEAM).set("Route", "<sip:odi@SCSCF.example.net:5090;transport=udp;lr>");
    let mut sim = resolving("");
    sim.refusal(&routed(stranger()), 403);
    sim.send(&routed(edge()));
    assert_eq!(answer(&mut sim, Some(&[(5090, 0, 0)])), ["udp:scscf.example.net:5090"]);
    let first = sim.take("INVITE");
    sim.decline(&first, 486);
    assert_eq!([first.link, sim.probe(&routed(edge())).link], [at(5090); 2]);

    for is_answered in [true, false] {
        let mut sim = resolving("");
        sim.send(&routed(edge()));
        if is_answered {
            _ = answer(&mut sim, None)
        } else {
            sim.wait(5 * SECOND)
        }
        assert_eq!(sim.take("INVITE").link, core());
    }
}

#[test]
fn without_a_core_only_the_listed_domains_are_reached() {
    let mut sim = resolving("sip.core\ndns.domains = 'Other.example.net'");
    answer(&mut sim, Some(TWO));
    assert_eq!(sim.probe(&invite()).link, at(5081));
    sim.refusal(&Sip::invite(edge(), ALICE, "sip:x@third.example.net"), 480);
}

#[test]
fn each_invitation_of_a_private_caller_suits_the_server_that_it_goes_to() {
    let mut sim = with_cores("b2bua", &[(5081, 1, 1), (6000, 1, 1)]);
    let invitees: Vec<String> = (0..20).map(|number| format!("sip:u{number}@other.example.net")).collect();
    sim.send(
        &Sip::invite(edge(), ALICE, FACTORY)
            .listing(&invitees.iter().map(String::as_str).collect::<Vec<_>>())
            .set("Privacy", "id"),
    );
    let invitations = sim.take_all().into_iter().filter(|sent| sent.label() == "INVITE");
    let seen: std::collections::BTreeSet<_> =
        invitations.map(|sent| (sent.link.remote.port(), sent.to_string().contains("alice"))).collect();
    assert_eq!(seen, [(5081, true), (6000, false)].into());
}

#[test]
fn a_large_request_tries_its_server_over_udp_before_the_next() {
    let mut sim = resolving("sip.core = 'core.example.net'\nsip.udp_max_bytes = 500");
    answer(&mut sim, Some(TWO));
    assert_eq!(sim.place(&invite()).link.transport, talkburst::Transport::Tcp);
    sim.wait(2 * SECOND);
    assert_eq!(sim.take("INVITE").link, at(5081));
}

#[test]
fn a_name_that_fails_and_is_not_used_again_is_forgotten() {
    let mut sim = resolving("");
    sim.send(&invite().set("Route", "<sip:gone.example.net;lr>"));
    let asked = [(); 4].map(|()| (answer(&mut sim, None).len(), sim.wait(5 * SECOND)).0);
    assert_eq!(asked, [1, 1, 0, 0]);
}

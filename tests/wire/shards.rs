//! State has one owner, wherever its messages arrive.

use crate::harness::*;

#[test]
fn the_traffic_of_one_peer_socket_spreads_over_all_shards() {
    let mut sim = Sim::new();
    for user in 0..90 {
        sim.connect_with(&Sip::invite(core(), &format!("sip:user{user}@poc.example.com"), TEAM), |answer| answer);
    }
    let total = sim.state_count();
    assert!(sim.engines.iter().all(|engine| engine.state_count() > total / 6));
}

#[test]
fn a_cancel_and_an_ack_without_any_identity_find_their_invite() {
    for (mode, seed) in (1..12).flat_map(|seed| [("b2bua", seed), ("proxy", seed)]) {
        let mut sim = Sim::seeded(&format!("participating.mode = '{mode}'"), seed);
        let invite = invite().set("From", "<sip:anonymous@anonymous.invalid>;tag=1");
        let onward = sim.place(&invite);
        sim.send(&onward.reply(100));
        sim.wait(150 * SECOND);
        sim.exchange(&invite.cancel().over(udp("192.0.2.3:5062")), "200 CANCEL");
        sim.confirm("CANCEL");
        sim.exchange(&onward.reply(487), "ACK");
        let terminated = sim.take("487 INVITE");
        sim.send(&invite.ack_of(&terminated));
        sim.assert_finished();
    }
}

#[test]
fn the_ack_of_a_proxied_failure_that_bears_another_functions_tag_finds_the_proxy() {
    for seed in 1..12 {
        let mut sim = Sim::seeded("participating.mode = 'proxy'", seed);
        sim.publish(BOB, AUTOMATIC);
        let invite =
            invitation(BOB).set("P-Asserted-Identity", format!("<{ALICE}>")).set("Route", "<sip:192.0.2.1;lr;orig>");
        let onward = sim.place(&invite);
        sim.take("183 INVITE");
        sim.exchange(&onward.reply(486), "ACK");
        let busy = sim.take("486 INVITE");
        sim.send(&invite.ack_of(&busy));
        sim.assert_finished();
    }
}

#[test]
fn a_backlog_between_shards_sheds_only_new_requests() {
    let mut sim = Sim::new();
    let call = sim.connect();
    sim.engines.iter_mut().for_each(|engine| engine.set_backlog(5000));
    assert_eq!(sim.refusal(&invite(), 503).get("Retry-After"), "1");
    sim.release(&call);
    assert_eq!(sim.counter("shed"), 1);
    sim.assert_finished();
}

//! One node of a cluster, with the test in the place of Redis.

use talkburst::internals::{Errand, Finding};

use crate::harness::*;

const LOUNGE: &str = "sip:lounge@poc.example.com";
const OURS: &str = "sip:192.0.2.1:5060";

fn node() -> Sim {
    let keys = "cluster = { redis = 'redis://x', dispatcher = 'udp:192.0.2.4:5060', secret = '0123456789abcdef' }";
    Sim::with_users(keys, &format!("[[group]]\naddress = '{LOUNGE}'\ntype = 'chat'\nopen_to = '*'"))
}

/// Each with its shard.
fn errands(sim: &mut Sim) -> Vec<(usize, Errand)> {
    sim.engines
        .iter_mut()
        .enumerate()
        .flat_map(|(shard, it)| it.take_errands().into_iter().map(move |errand| (shard, errand)))
        .collect()
}

/// There must be just the errand `expected`. Returns its shard.
#[track_caller]
fn only(sim: &mut Sim, expected: Errand) -> usize {
    let [(shard, errand)] = errands(sim).try_into().unwrap();
    assert_eq!(errand, expected);
    shard
}

fn tell(sim: &mut Sim, shard: usize, finding: Finding) {
    sim.engines[shard].take_finding(finding);
    sim.settle();
}

fn lounge() -> std::sync::Arc<[u8]> {
    LOUNGE.as_bytes().into()
}

fn guest(name: &str) -> Sip {
    Sip::invite(edge(), &format!("sip:{name}@other.example.net"), LOUNGE)
}

#[test]
fn a_lease_is_claimed_once_for_all_who_wait_and_released_with_the_session() {
    let mut sim = node();
    ["yan", "zoe"].into_iter().for_each(|name| sim.send(&guest(name)));
    let shard = only(&mut sim, Errand::Claim(lounge()));
    sim.assert_silent();
    tell(&mut sim, shard, Finding::Owner(lounge(), Some(OURS.into())));
    let oks = [sim.take("200 INVITE"), sim.take("200 INVITE")];
    assert_eq!((oks[0].contact_uri(), errands(&mut sim)), (oks[1].contact_uri(), Vec::new()));
    for ok in oks {
        sim.send(&ok.as_caller("ACK", 1));
        sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
    }
    only(&mut sim, Errand::Release(lounge()));
}

#[test]
fn nothing_is_left_of_a_request_that_is_served_while_an_earlier_one_waits_again() {
    let mut sim = node();
    [subscribe(DAVE, LOUNGE), guest("yan"), subscribe(ERIN, LOUNGE)].iter().for_each(|request| sim.send(request));
    let shard = only(&mut sim, Errand::Locate(lounge()));
    tell(&mut sim, shard, Finding::Owner(lounge(), None));
    only(&mut sim, Errand::Claim(lounge()));
    sim.wait(3 * 3600 * SECOND);
    assert_eq!(sim.state_count(), 0);
}

#[test]
fn a_lease_that_is_not_used_or_comes_too_late_is_released() {
    let mut sim = node();
    for (invite, wait, label) in [(guest("yan").without("Accept-Contact"), 0, "4"), (guest("zoe"), 5 * SECOND, "504")] {
        sim.send(&invite);
        let shard = only(&mut sim, Errand::Claim(lounge()));
        sim.wait(wait);
        tell(&mut sim, shard, Finding::Owner(lounge(), Some(OURS.into())));
        let failure = sim.take_where(|sent| sent.label().starts_with(label));
        sim.send(&invite.ack_of(&failure));
        only(&mut sim, Errand::Release(lounge()));
    }
}

#[test]
fn a_request_goes_to_the_node_with_the_lease_only_if_that_is_trusted() {
    let mut sim = node();
    for (owner, label) in
        [("sip:192.0.2.9:5062", "INVITE"), ("sip:198.51.100.7:5060", "504 INVITE"), ("nonsense", "504 INVITE")]
    {
        sim.send(&guest("zoe"));
        let shard = only(&mut sim, Errand::Claim(lounge()));
        tell(&mut sim, shard, Finding::Owner(lounge(), Some(owner.into())));
        assert_eq!(sim.take(label).link, if label == "INVITE" { udp("192.0.2.9:5062") } else { edge() });
    }
    sim.send(&subscribe("sip:zoe@other.example.net", LOUNGE));
    let shard = only(&mut sim, Errand::Locate(lounge()));
    tell(&mut sim, shard, Finding::Owner(lounge(), None));
    sim.take("404 SUBSCRIBE");
}

#[test]
fn a_users_request_goes_through_the_dispatcher_once_their_state_is_read_and_that_holds_for_a_second() {
    let (mut sim, alice) = (node(), || ALICE.as_bytes().into());
    sim.send(&joining(ALICE, LOUNGE));
    let shard = only(&mut sim, Errand::Recall(alice()));
    tell(&mut sim, shard, Finding::State(alice(), [None, None]));
    let onward = sim.take("INVITE");
    assert_eq!(onward.link, udp("192.0.2.4:5060"));
    sim.decline(&onward, 486);
    sim.place(&invite());
    sim.wait(SECOND);
    sim.take_all();
    sim.send(&invite());
    only(&mut sim, Errand::Recall(alice()));
    tell(&mut sim, shard, Finding::Failed(Errand::Recall(alice())));
    sim.take("INVITE");
}

#[test]
fn the_release_of_one_session_comes_before_the_claim_for_the_next() {
    let mut sim = node();
    sim.send(&guest("yan"));
    let shard = only(&mut sim, Errand::Claim(lounge()));
    tell(&mut sim, shard, Finding::Owner(lounge(), Some(OURS.into())));
    let ok = sim.take("200 INVITE");
    sim.send(&ok.as_caller("ACK", 1));
    // One of these passes no other shard first, and so comes in the turn of the BYE.
    for message in [ok.as_caller("BYE", 2)].into_iter().chain((0..30).map(|_| guest("zoe"))) {
        sim.engines[shard].receive(edge(), message.to_string().as_bytes());
    }
    sim.settle();
    assert_eq!(errands(&mut sim), [(shard, Errand::Release(lounge())), (shard, Errand::Claim(lounge()))]);
}

//! Who gets 503, and who does not.

use crate::harness::*;

const PRIORITIES: &str = "qoe.profiles = ['basic', 'government']";
const CHIEF: &str = "sip:chief@poc.example.com";

fn with_a_chief(keys: &str) -> Sim {
    Sim::with_users(
        &format!("{PRIORITIES}\n{keys}"),
        &format!("[[user]]\naddress = '{CHIEF}'\nmax_priority = 'wps.1'\npassword = '{PASSWORD}'"),
    )
}

fn overload(sim: &mut Sim, is_overloaded: bool) {
    sim.engines.iter_mut().for_each(|engine| engine.set_overloaded(is_overloaded));
}

#[track_caller]
fn assert_shed(sim: &mut Sim, request: &Sip) {
    let held = sim.state_count();
    sim.exchange(request, &format!("503 {}", request.label())).assert_has(&[("Retry-After", "1")]);
    sim.assert_silent();
    assert_eq!(sim.state_count(), held);
}

#[test]
fn new_requests_are_shed_without_state_while_calls_in_progress_go_on() {
    let mut sim = Sim::new();
    let (call, ringing) = (sim.connect(), invite());
    let onward = sim.place(&ringing);
    overload(&mut sim, true);
    [invite(), subscribe(ALICE, TEAM), Sip::publish(core(), BOB, "handset", "")]
        .iter()
        .for_each(|request| assert_shed(&mut sim, request));
    sim.exchange(&ringing, "100 INVITE");
    sim.exchange(&onward.answer(), "ACK");
    sim.take_ok(&ringing);
    sim.exchange(&call.ok.as_caller("UPDATE", 2), "200 UPDATE");
    sim.exchange(&Sip::initial(stranger(), "OPTIONS", DAVE, "sip:poc.example.com"), "200 OPTIONS");
    sim.release(&call);
    overload(&mut sim, false);
    sim.connect();
    assert_eq!(sim.counter("shed"), 3);
}

#[test]
fn the_shard_that_reads_the_socket_has_the_others_shed_for_it() {
    let mut sim = Sim::new();
    sim.engines[usize::from(edge().remote.port() % u16::from(SHARDS))].set_overloaded(true);
    (0..12).for_each(|number| {
        assert_shed(&mut sim, &Sip::invite(edge(), &format!("sip:u{number}@poc.example.com"), TEAM))
    });
}

#[test]
fn only_a_priority_that_its_sender_has_a_right_to_passes() {
    let mut sim = with_a_chief("");
    sim.publish(BOB, MANUAL);
    overload(&mut sim, true);
    let urgent = |link, user, value| Sip::invite(link, user, TEAM).set("Resource-Priority", value);
    sim.probe(&urgent(edge(), CHIEF, "wps.1"));
    sim.probe(&invitation(BOB).set("Resource-Priority", "wps.0"));
    let signed = sim.signed(&urgent(handset(1), CHIEF, "wps.2"));
    sim.probe(&signed);
    for refused in [urgent(edge(), CHIEF, "wps.0"), urgent(edge(), ALICE, "wps.4"), urgent(edge(), CHIEF, "x.1")] {
        assert_shed(&mut sim, &refused);
    }
}

#[test]
fn our_own_request_passes_when_the_core_sends_it_back_and_a_made_up_mark_does_not() {
    let mut sim = Sim::proxy();
    sim.publish(BOB, MANUAL);
    let alert = Sip::initial(edge(), "MESSAGE", ALICE, BOB).set("Accept-Contact", "*;+g.poc.talkburst");
    let onward =
        sim.exchange(&alert.clone().set("Route", "<sip:192.0.2.1;lr;orig>, <sip:192.0.2.2:5080;lr>"), "MESSAGE");
    overload(&mut sim, true);
    let back = onward
        .clone()
        .without("Route")
        .set("Via", format!("SIP/2.0/UDP 192.0.2.2:5080;branch=z9hG4bKback, {}", onward.get("Via")));
    sim.exchange(&back, "MESSAGE");
    assert_shed(&mut sim, &back.set("Call-ID", "another"));
}

#[test]
fn the_limits_on_sessions_and_transactions_hold_to_the_one_and_free_up_again() {
    for (keys, room) in [("limits.max_sessions = 3", 3), ("limits.max_transactions = 2", 2)] {
        let mut sim = with_a_chief(&format!("{keys}\nparticipating.max_sessions = 99"));
        let by_chief = || Sip::invite(edge(), CHIEF, TEAM);
        let ringing: Vec<_> = (0..room).map(|_| sim.place(&by_chief())).collect();
        (0..100).for_each(|_| assert_shed(&mut sim, &by_chief()));
        sim.probe(&by_chief().set("Resource-Priority", "wps.1"));
        ringing.iter().for_each(|onward| sim.decline(onward, 486));
        sim.wait(40 * SECOND);
        sim.take_all();
        sim.place(&by_chief());
    }
}

#[test]
fn an_untrusted_source_has_an_allowance_that_costs_nobody_else_theirs() {
    let mut sim = Sim::with("limits.source_rate = 2");
    let answered = |sim: &mut Sim, link, count| {
        (0..count).for_each(|_| sim.send(&Sip::initial(link, "OPTIONS", DAVE, "sip:poc.example.com")));
        sim.take_all().iter().filter(|sent| sent.label() == "200 OPTIONS").count()
    };
    assert_eq!([stranger(), udp("198.51.100.8:5060"), edge()].map(|link| answered(&mut sim, link, 50)), [20, 20, 50]);
    assert_eq!(
        ["[2001:db8:1::1]:5060", "[2001:db8:1::2]:5060"].map(|address| answered(&mut sim, udp(address), 15)),
        [15, 5]
    );
    sim.exchange(&invite().over(stranger()).reply(200).as_caller("BYE", 2), "481 BYE");
    sim.exchange(&Sip::initial(tcp("198.51.100.7:5060", 1), "OPTIONS", DAVE, "sip:poc.example.com"), "503 OPTIONS");
    sim.wait(3 * SECOND);
    assert_eq!((answered(&mut sim, stranger(), 50), sim.counter("throttled")), (6, 30 + 30 + 10 + 1 + 44));
}

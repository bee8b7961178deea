//! Floor control, as part 4.3 of our completion of the standard has it.

use crate::harness::*;

const OUTSIDERS: [&str; 3] = [DAVE, ERIN, FRED];
const GRANTED: &str = "Granted 30 s of 3";

fn three(keys: &str, group_keys: &str) -> (Sim, [Radio; 3]) {
    let mut sim = Sim::with_crew(keys, &OUTSIDERS, group_keys);
    let radios = sim.chat(OUTSIDERS.map(Radio::of));
    (sim, radios)
}

/// Dave has the floor.
fn with_a_talker(keys: &str, group_keys: &str) -> (Sim, [Radio; 3]) {
    let (mut sim, mut radios) = three(keys, group_keys);
    sim.press(&radios[0]);
    sim.speak(&mut radios[0], "hello");
    sim.datagrams.clear();
    (sim, radios)
}

#[test]
fn a_request_is_granted_and_a_release_leaves_the_floor_idle() {
    let (mut sim, [dave, erin, fred]) = three("", "");
    sim.press(&dave);
    let to_erin = sim.datagrams.iter().find(|(_, _, to, _)| *to == erin.port(2)).unwrap().3.clone();
    assert_eq!(to_erin[12..16], dave.ssrc.to_be_bytes());
    sim.assert_told([&dave, &erin, &fred], [GRANTED, &taken(DAVE), &taken(DAVE)]);
    sim.press(&dave);
    sim.assert_told([&dave, &erin], [GRANTED, ""]);
    sim.let_go(&erin);
    sim.assert_told([&dave, &erin], ["", &taken(DAVE)]);
    sim.let_go(&dave);
    sim.assert_told([&dave, &erin, &fred], ["Idle"; 3]);
    sim.wait(200 * SECOND);
    let times = sim.datagrams.iter().filter(|(_, _, to, _)| *to == erin.port(2)).map(|(time, ..)| time / SECOND);
    assert_eq!(times.collect::<Vec<_>>(), [1, 2, 4, 7, 12, 20, 33, 54, 88]);
}

#[test]
fn the_initiators_invite_is_a_request_in_every_mode_and_a_joiners_is_not() {
    for (keys, members) in
        [("", OUTSIDERS), ("", [CAROL, BOB, DAVE]), ("participating.mode = 'proxy'", [CAROL, BOB, DAVE])]
    {
        let mut sim = Sim::with_crew(keys, &members, "");
        let [first, second, third] = sim.call_crew(members.map(Radio::of));
        sim.assert_told([&first, &second, &third], ["Granted 30 s of 2", &taken(members[0]), &taken(members[0])]);
        // The first Granted may have come before the 200.
        sim.wait(3999);
        assert_eq!(sim.told(&first), [GRANTED; 3]);
        sim.wait(1);
        sim.assert_told([&first, &second, &third], ["Idle"; 3]);
        sim.exchange(&third.request("BYE", 2), "200 BYE");
        let third = sim.tune_in(third.clone(), &third.calling(CREW));
        sim.assert_told([&first, &third], ["", "Idle"]);
    }
}

#[test]
fn one_who_is_alone_is_denied_and_a_talker_who_is_left_alone_is_revoked() {
    let (mut sim, radio) = (Sim::with_crew("", &OUTSIDERS, ""), Radio::of(DAVE));
    let dave = sim.tune_in(radio.clone(), &radio.calling(CHANNEL));
    sim.press(&dave);
    sim.assert_told([&dave], ["Idle; Deny 3"]);
    let [erin] = sim.chat([Radio::of(ERIN)]);
    sim.press(&dave);
    sim.exchange(&erin.request("BYE", 2), "200 BYE");
    sim.let_go(&dave);
    sim.assert_told([&dave], ["Granted 30 s of 2; Revoke 1; Idle"]);
}

#[test]
fn without_queuing_on_both_sides_a_second_request_is_denied() {
    for (keys, terms) in [("floor.queuing = false", ALL_TERMS), ("", "tb_priority=1"), ("", "queuing=0")] {
        let mut sim = Sim::with_crew(keys, &OUTSIDERS, "");
        let [dave, erin] = sim.chat([Radio::of(DAVE), Radio::of(ERIN).with_terms(terms)]);
        assert!(!erin.server.contains("queuing=1"));
        sim.press(&dave);
        sim.press(&erin);
        sim.let_go(&dave);
        sim.assert_told([&erin], [&format!("{}; Deny 1; Idle", taken(DAVE))]);
    }
}

#[test]
fn the_queue_goes_by_priority_and_then_by_time() {
    let (mut sim, [dave, erin, fred]) = with_a_talker("", &format!("high_priority = '{FRED}'"));
    assert!(erin.server.contains("queuing=1;tb_priority=1;timestamp=1") && fred.server.contains("tb_priority=2"));
    sim.press_with_priority(&erin, 3);
    sim.assert_told([&erin], ["Queued 1 at priority 1"]);
    sim.press(&fred);
    sim.assert_told([&erin, &fred], ["", "Queued 2 at priority 1"]);
    sim.press_with_priority(&fred, 3);
    sim.assert_told([&dave, &erin, &fred], ["", "Queued 2 at priority 1", "Queued 1 at priority 2"]);
    sim.let_go(&dave);
    sim.assert_told(
        [&dave, &erin, &fred],
        [&taken(FRED), &format!("{}; Queued 1 at priority 1", taken(FRED)), GRANTED],
    );
    sim.let_go(&erin);
    sim.signal(&erin, QUEUE_STATUS_REQUEST, &[]);
    sim.let_go(&fred);
    sim.assert_told([&erin], [&format!("{}; Not queued; Idle", taken(FRED))]);
}

#[test]
fn a_request_that_was_made_earlier_and_came_later_goes_first() {
    let (mut sim, [_, erin, fred]) = with_a_talker("", "");
    let stamped = |time: u64| [&[103, 8][..], &time.to_be_bytes()].concat();
    sim.signal(&erin, REQUEST, &stamped(9));
    sim.signal(&fred, REQUEST, &stamped(8));
    sim.assert_told([&erin, &fred], ["Queued 1 at priority 1; Queued 2 at priority 1", "Queued 1 at priority 1"]);
}

#[test]
fn a_pre_emptive_request_revokes_the_talker_who_is_heard_for_the_grace() {
    let (mut sim, [mut dave, erin, fred]) = with_a_talker(&format!("floor.preemptive_priority = '{ERIN}'"), "");
    sim.press_with_priority(&erin, 3);
    sim.assert_told([&dave, &erin], ["Revoke 4", "Queued 1 at priority 3"]);
    sim.wait(2999);
    sim.speak(&mut dave, "but");
    assert_eq!((sim.told(&dave), sim.heard(&fred)), (vec!["Revoke 4".to_owned(); 2], "but".to_owned()));
    sim.wait(1);
    sim.speak(&mut dave, "still");
    sim.assert_told([&dave, &erin], [&taken(ERIN), GRANTED]);
    assert_eq!(sim.heard(&fred), "");
}

#[test]
fn one_pre_emptive_talker_does_not_give_way_to_another() {
    let (mut sim, [dave, erin, _]) = three("floor.preemptive_priority = '*'", "");
    [&dave, &erin].into_iter().for_each(|radio| sim.press_with_priority(radio, 3));
    sim.assert_told([&dave, &erin], [GRANTED, &format!("{}; Queued 1 at priority 3", taken(DAVE))]);
}

#[test]
fn the_groups_list_counts_before_the_operators_and_a_listener_is_denied() {
    let (mut sim, [dave, erin, _]) = three("floor.listen_only = '*'", &format!("normal_priority = '{DAVE}'"));
    assert!(erin.server.contains("tb_priority=0"));
    sim.press(&erin);
    sim.press(&dave);
    sim.assert_told([&dave, &erin], [GRANTED, &format!("Deny 5; {}", taken(DAVE))]);
}

#[test]
fn a_burst_that_is_too_long_is_revoked_and_its_talker_must_wait() {
    let keys = "floor.max_talk = 2\nfloor.grace = 1\nfloor.retry_after = 7";
    let (mut sim, [dave, erin, _]) = with_a_talker(keys, "");
    sim.wait(2 * SECOND);
    sim.assert_told([&dave, &erin], ["Revoke 2 for 8 s", ""]);
    sim.wait(SECOND);
    sim.assert_told([&dave, &erin], ["Idle"; 2]);
    sim.wait(6999);
    sim.datagrams.clear();
    sim.press(&dave);
    sim.assert_told([&dave], ["Deny 4"]);
    sim.wait(1);
    sim.datagrams.clear();
    sim.press(&dave);
    sim.assert_told([&dave], ["Granted 2 s of 3"]);
}

#[test]
fn a_talker_without_a_limit_keeps_the_floor_until_they_fall_silent() {
    let (mut sim, [mut dave, erin, _]) = three("floor.max_talk = 0\nfloor.end_of_media = 6", "");
    sim.press(&dave);
    for _ in 0..20 {
        sim.speak(&mut dave, "and");
        sim.wait(5999);
    }
    sim.assert_told([&dave, &erin], ["Granted 65535 s of 3", &taken(DAVE)]);
    sim.wait(1);
    sim.assert_told([&dave, &erin], ["Idle"; 2]);
}

#[test]
fn a_release_waits_a_little_for_the_last_packet_that_it_names() {
    for comes in [true, false] {
        let (mut sim, [mut dave, erin, _]) = with_a_talker("", "");
        sim.signal(&dave, RELEASE, &[0, 2, 0, 0]);
        sim.assert_told([&erin], [""]);
        if comes {
            sim.speak(&mut dave, "over")
        } else {
            sim.wait(300)
        }
        assert_eq!(
            (sim.told(&erin), sim.heard(&erin)),
            (vec!["Idle".to_owned()], if comes { "over" } else { "" }.into())
        );
    }
}

#[test]
fn the_floor_passes_on_when_the_talker_leaves_and_a_newcomer_is_told_who_has_it() {
    let (mut sim, [dave, erin, fred]) = with_a_talker("", "");
    sim.press(&erin);
    sim.exchange(&dave.request("BYE", 2), "200 BYE");
    sim.assert_told([&dave, &erin, &fred], ["", "Queued 1 at priority 1; Granted 30 s of 2", &taken(ERIN)]);
    let dave = sim.tune_in(dave.clone(), &dave.calling(CHANNEL));
    sim.assert_told([&dave], [&taken(ERIN)]);
}

#[test]
fn a_silent_session_is_released_unless_it_is_a_chat_groups() {
    let mut sim = Sim::with_crew("floor.inactivity", &OUTSIDERS, "");
    sim.chat([DAVE, ERIN].map(Radio::of));
    let radios = sim.call_crew(OUTSIDERS.map(Radio::of));
    sim.let_go(&radios[0]);
    sim.wait(29 * SECOND);
    sim.press(&radios[1]);
    sim.let_go(&radios[1]);
    assert_eq!(sim.wait_for_output(), 30 * SECOND);
    sim.assert_hung_up(&radios.each_ref().map(|radio| radio.dialog.as_ref().unwrap()));
}

#[test]
fn an_mbcp_client_is_served_and_what_we_do_not_know_is_skipped() {
    let mut sim = Sim::with_crew("", &OUTSIDERS, "");
    let mbcp = Radio::of(DAVE).with_terms("multimedia=1;mbc_scheme=x;queuing=1");
    let sdp = mbcp.sdp().replace("m=application", "i=speech\na=label:s\nm=application") + "a=floorid:0 mstrm:s\n";
    let dave = sim.tune_in(mbcp.clone(), &mbcp.calling(CHANNEL).sdp(&sdp));
    assert!(dave.server.ends_with("a=fmtp:TBCP queuing=1;multimedia=1\r\na=floorid:0 mstrm:s\r\n"), "{}", dave.server);
    sim.chat([Radio::of(ERIN)]);
    let both = [floor_message(13, 1, &[1, 2, 3]), floor_message(REQUEST, 1, &[110, 2, 0, 9, 102, 2, 0, 1])].concat();
    sim.send_media(dave.port(2), stream_address(&dave.server, "application"), &both);
    sim.assert_told([&dave], ["Granted 30 s of 2"]);
}

#[test]
fn a_flood_of_requests_from_one_client_is_cut_off() {
    let (mut sim, [dave, ..]) = three("", "");
    (0..1000).for_each(|_| sim.press(&dave));
    assert_eq!((sim.told(&dave).len(), sim.counter("media_stray")), (50, 950));
}

#[test]
fn a_talker_who_presses_again_while_their_last_packet_is_awaited_gets_a_new_burst() {
    let (mut sim, [mut dave, erin, _]) = with_a_talker("", "");
    sim.signal(&dave, RELEASE, &[0, 2, 0, 0]);
    sim.press(&dave);
    dave.sequence = 2;
    sim.speak(&mut dave, "and more");
    sim.wait(SECOND);
    sim.assert_told([&dave], [&format!("Idle; {GRANTED}")]);
    assert_eq!(sim.heard(&erin), "and more");
}

#[test]
fn one_who_is_left_alone_in_the_queue_is_denied() {
    let (mut sim, [dave, erin, fred]) = with_a_talker("", "");
    sim.press(&erin);
    [&fred, &dave].into_iter().for_each(|radio| _ = sim.exchange(&radio.request("BYE", 2), "200 BYE"));
    sim.assert_told([&erin], ["Queued 1 at priority 1; Deny 3; Idle"]);
}

#[test]
fn a_newcomer_does_not_stop_the_repeats_of_idle() {
    let mut sim = Sim::with_crew("", &OUTSIDERS, "");
    let [dave, erin] = sim.chat([DAVE, ERIN].map(Radio::of));
    sim.press(&dave);
    sim.let_go(&dave);
    sim.chat([Radio::of(FRED)]);
    sim.wait(2 * SECOND);
    sim.assert_told([&erin], ["Idle; Idle"]);
}

#[test]
fn the_next_in_the_queue_is_granted_before_that_talker_can_pre_empt_them() {
    let (mut sim, [dave, erin, _]) = with_a_talker(&format!("floor.preemptive_priority = '{DAVE}'"), "");
    sim.press(&erin);
    sim.signal(&dave, RELEASE, &[0, 2, 0, 0]);
    sim.press_with_priority(&dave, 3);
    sim.assert_told([&erin], [&format!("Queued 1 at priority 1; {GRANTED}; Revoke 4")]);
}

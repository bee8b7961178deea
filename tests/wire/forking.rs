//! Forking to a user's contacts (RFC 3261 §16.7), by the caller's preferences (RFC 3841).

use crate::harness::*;

/// Contact N is at handset N + 1, and has these parameters.
fn server(keys: &str, contacts: &[&str]) -> Sim {
    let mut sim = Sim::standalone(keys);
    for (number, params) in (1..).zip(contacts) {
        sim.exchange_signed(
            &register(handset(number), ANN, &format!("<sip:a@{}>{params}", handset(number).remote)),
            "200 REGISTER",
        );
    }
    sim.publish(ANN, MANUAL);
    sim
}

fn proxy(contacts: &[&str]) -> Sim {
    server("participating.mode = 'proxy'", contacts)
}

/// The requests with `label` that the server has sent, by handset.
fn forks(sim: &mut Sim, label: &str) -> Vec<Sip> {
    let mut sent: Vec<Sip> = sim.take_all().into_iter().filter(|sent| sent.label() == label).collect();
    sent.sort_by_key(|sent| sent.link.remote);
    sent
}

fn handsets(forks: &[Sip]) -> Vec<u16> {
    forks.iter().map(|fork| fork.link.remote.port() % 100).collect()
}

#[test]
fn the_first_to_answer_gets_the_session_and_the_others_are_cancelled() {
    for mode in ["b2bua", "proxy"] {
        let mut sim = server(&format!("participating.mode = '{mode}'"), &["", "", ""]);
        sim.send(&invitation(ANN));
        let [first, second, third] = forks(&mut sim, "INVITE").try_into().unwrap();
        sim.exchange(&first.reply(180).tagged("first"), "180 INVITE");
        sim.decline(&third, 486);
        let ok = sim.exchange(&second.answer().set("Contact", "<sip:a@10.0.0.2>"), "200 INVITE");
        assert_eq!(sim.exchange(&ok.as_caller("ACK", 1), "ACK").link, handset(2));
        assert_eq!(sim.confirm("CANCEL").link, handset(1));
        sim.decline(&first, 487);
        sim.send(&ok.as_caller("BYE", 2));
        assert_eq!(sim.confirm("BYE").link, handset(2));
        sim.take("200 BYE");
        sim.assert_finished();
    }
}

#[test]
fn a_second_answer_is_hung_up() {
    let mut sim = server("", &["", ""]);
    sim.send(&invitation(ANN));
    let [first, second] = forks(&mut sim, "INVITE").try_into().unwrap();
    sim.exchange(&first.answer(), "200 INVITE");
    sim.take("ACK");
    assert_eq!(sim.exchange(&second.answer().tagged("late"), "ACK").link, handset(2));
    assert_eq!(sim.confirm("BYE").link, handset(2));
    sim.assert_silent();
}

#[test]
fn when_all_fail_the_caller_gets_the_best_failure() {
    for (statuses, best) in [
        ([480, 486], 486),
        ([500, 404], 404),
        ([486, 415], 415),
        ([503, 503], 500),
        ([486, 302], 302),
        ([486, 603], 603),
    ] {
        let (mut sim, invite) = (proxy(&["", ""]), invitation(ANN));
        sim.send(&invite);
        for (fork, status) in forks(&mut sim, "INVITE").iter().zip(statuses) {
            sim.assert_silent();
            sim.decline(fork, status);
        }
        let failure = sim.take(&format!("{best} INVITE"));
        sim.send(&invite.ack_of(&failure));
        sim.assert_finished();
    }
}

#[test]
fn the_challenges_of_all_branches_reach_the_caller() {
    let mut sim = proxy(&["", ""]);
    sim.send(&invitation(ANN));
    for (fork, realm) in forks(&mut sim, "INVITE").iter().zip(["a", "b"]) {
        sim.send(&fork.reply(401).set("WWW-Authenticate", format!("Digest realm={realm}")));
    }
    sim.take("401 INVITE").assert_has(&[("WWW-Authenticate", "Digest realm=a, Digest realm=b")]);
}

#[test]
fn a_lower_q_is_tried_when_the_higher_has_failed_unless_that_was_final_or_cancelled() {
    for (status, is_cancelled, next) in [(486, false, vec![1]), (603, false, vec![]), (487, true, vec![])] {
        let (mut sim, invite) = (proxy(&[";q=0.1", ";q=0.9"]), invitation(ANN));
        sim.send(&invite);
        let [first] = forks(&mut sim, "INVITE").try_into().unwrap();
        assert_eq!(sim.exchange(&first.reply(180), "180 INVITE").link, edge());
        is_cancelled.then(|| sim.exchange(&invite.cancel(), "CANCEL"));
        sim.decline(&first, status);
        assert_eq!((first.link, handsets(&forks(&mut sim, "INVITE"))), (handset(2), next));
    }
}

#[test]
fn the_callers_preferences_choose_the_contacts() {
    let contacts = [
        "",
        ";+g.poc.talkburst;+sip.instance=\"<urn:A>\";mobility=\"mobile\";+x.size=\"#5:9\"",
        ";+g.poc.talkburst;automata;actor=\"msg-taker\";language=\"fi,sv\"",
        ";audio;methods=\"OPTIONS\"",
    ];
    let cases = [
        ("*;+g.poc.talkburst;require;explicit", "", "", vec![1, 2, 3]),
        ("*;+g.poc.talkburst;require", "", "", vec![1, 2, 3, 4]),
        ("*;mobility=\"fixed\";require", "", "", vec![1, 3, 4]),
        ("*;mobility=\"!fixed\";require;explicit", "", "", vec![1, 2]),
        ("*;language=\"en,SV\";require;explicit", "", "", vec![1, 3]),
        ("*;+x.size=\"#>=9\";require;explicit", "", "", vec![1, 2]),
        ("*;+x.size=\"#<=4\";require;explicit", "", "", vec![1]),
        ("", "*;+sip.instance=\"<urn:A>\"", "", vec![1, 3, 4]),
        ("", "*;+sip.instance=\"<urn:a>\"", "", vec![1, 2, 3, 4]),
        ("", "*;sip.automata;actor=\"msg-taker\";require", "", vec![1, 2, 4]),
        ("", "*;automata;video", "", vec![1, 2, 3, 4]),
        ("", "", "", vec![1, 2, 3]),
        ("*;automata;actor=\"msg-taker\"", "", "no-fork", vec![3]),
        ("*;audio", "", "sequential", vec![4]),
    ];
    for (accept, reject, disposition, chosen) in cases {
        let headers = [("Accept-Contact", accept), ("Reject-Contact", reject), ("Request-Disposition", disposition)];
        let invite = headers
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .fold(invitation(ANN).without("Accept-Contact"), |invite, (name, value)| invite.set(name, value));
        let mut sim = proxy(&contacts);
        sim.send(&invite);
        assert_eq!(handsets(&forks(&mut sim, "INVITE")), chosen, "{accept} {reject}");
    }
}

#[test]
fn only_explicit_preferences_can_leave_nobody() {
    let mut sim = proxy(&[";methods=\"OPTIONS\""]);
    sim.refusal(&invitation(ANN), 480);
    sim.refusal(&invitation(ANN).set("Reject-Contact", ["*;audio"; 64].join(",")), 400);
    sim.place(&invitation(ANN).without("Accept-Contact"));
}

#[test]
fn standing_alone_the_automatic_client_rings_first_and_an_alert_skips_the_one_that_bars_it() {
    let mut sim = Sim::standalone("");
    sim.sign_on(handset(1), ANN, "truck", &format!("{AUTOMATIC}{ALERTS_BARRED}"));
    sim.sign_on(handset(2), ANN, "desk", MANUAL);
    sim.sign_on(handset(3), ANN, "bed", BARRED);
    sim.send(&invitation(ANN));
    let first = forks(&mut sim, "INVITE");
    sim.decline(&first[0], 486);
    assert_eq!((handsets(&first), handsets(&forks(&mut sim, "INVITE"))), (vec![1], vec![2]));

    sim.send(&Sip::initial(edge(), "MESSAGE", DAVE, ANN).set("Accept-Contact", "*;+g.poc.talkburst"));
    let alerts = forks(&mut sim, "MESSAGE");
    assert_eq!(handsets(&alerts), [2, 3]);
    alerts.iter().for_each(|alert| sim.send(&alert.reply(200)));
    assert_eq!(forks(&mut sim, "200 MESSAGE").len(), 1);
}

#[test]
fn a_round_that_only_rings_gives_way_to_the_next_after_30_seconds() {
    let mut sim = server("", &[";q=0.1", ""]);
    let first = sim.place(&invitation(ANN));
    sim.exchange(&first.reply(180), "180 INVITE");
    assert_eq!(sim.wait_for_output(), 30 * SECOND);
    sim.confirm("CANCEL");
    assert_eq!(sim.exchange(&first.reply(487), "INVITE").link, handset(1));
}

#[test]
fn a_late_answers_short_timer_does_not_end_the_session() {
    let mut sim = proxy(&["", ""]);
    sim.send(&invitation(ANN));
    let [first, second] = forks(&mut sim, "INVITE").try_into().unwrap();
    let ok = sim.exchange(&first.answer(), "200 INVITE");
    sim.send(&second.answer().tagged("late").set("Session-Expires", 90));
    sim.wait(600 * SECOND);
    assert_eq!(sim.exchange(&ok.as_caller("BYE", 2), "BYE").link, handset(1));
}

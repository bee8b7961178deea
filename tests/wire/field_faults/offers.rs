use crate::harness::*;

fn offer_with(attribute: &str) -> String {
    OFFER.replace("a=rtcp:4001", attribute)
}

#[test]
fn fault_10_each_leg_keeps_one_origin_whose_version_rises_with_each_change() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let (mut to_callee, mut to_caller) = (vec![call.onward.origin()], vec![call.ok.origin()]);
    for (cseq, attribute, answer) in
        [(2, "a=sendonly", Some("a=recvonly")), (3, "a=inactive", None), (4, "a=ptime:40", Some("a=recvonly"))]
    {
        let offer = call
            .ok
            .as_caller("UPDATE", cseq)
            .sdp(&offer_with(attribute).replace("caller 7 7", &format!("other {cseq} 1")));
        let onward = sim.exchange(&offer, "INVITE");
        to_callee.push(onward.origin());
        let answer = answer.map(|attribute| onward.reply(200).sdp(&format!("{ANSWER}{attribute}\n")));
        sim.exchange(answer.as_ref().unwrap_or(&onward.reply(488)), "ACK");
        to_caller.extend(answer.map(|_| sim.take("200 UPDATE").origin()));
    }
    for (origins, versions) in [(&to_callee, &["1", "2", "3", "4"][..]), (&to_caller, &["1", "2", "2"])] {
        let expected = versions.iter().map(|version| ["-", &origins[0][1], version, "IN", "IP4", "192.0.2.10"]);
        assert_eq!(*origins, expected.collect::<Vec<_>>());
    }
    assert_ne!(to_callee[0][1], to_caller[0][1]);
}

#[test]
fn fault_26_crossing_offers_get_491_and_a_second_one_gets_500() {
    for method in ["INVITE", "UPDATE"] {
        let mut sim = Sim::new();
        let call = sim.connect();
        let onward = sim.place(&call.ok.as_caller("INVITE", 2).sdp(&offer_with("a=sendonly")));
        sim.exchange(&call.onward.as_callee(method, 1).sdp(&format!("{ANSWER}a=inactive\n")), &format!("491 {method}"));
        let second =
            sim.exchange(&call.ok.as_caller(method, 3).sdp(&offer_with("a=inactive")), &format!("500 {method}"));
        assert!(second.get("Retry-After").parse::<u8>().unwrap() <= 10);
        sim.exchange(&call.onward.as_callee("UPDATE", 2), "200 UPDATE");
        sim.exchange(&onward.answer(), "ACK");
        assert_eq!(sim.take("200 INVITE").cseq(), 2);
    }
}

#[test]
fn fault_26_our_own_request_is_tried_again_after_the_random_wait() {
    let mut waits = std::collections::BTreeSet::new();
    for (seed, owns_call_id) in (1..20).flat_map(|seed| [(seed, true), (seed, false)]) {
        let mut sim = Sim::seeded("", seed);
        let (ours, theirs) = if owns_call_id {
            ("1000;refresher=uac", "1800;refresher=uac")
        } else {
            ("1800;refresher=uac", "1000;refresher=uas")
        };
        sim.connect_with(&invite().set("Session-Expires", theirs), |answer| answer.set("Session-Expires", ours));
        sim.wait_for_output();
        let refresh = sim.take("INVITE");
        sim.exchange(&refresh.reply(491), "ACK");
        let wait = sim.wait_for_output();
        assert!(
            if owns_call_id { (2100..=4000).contains(&wait) } else { wait <= 2000 } && wait.is_multiple_of(10),
            "{wait}"
        );
        let again = sim.take("INVITE");
        assert_eq!((again.cseq(), &again.link), (refresh.cseq() + 1, &refresh.link));
        waits.insert(wait);
    }
    assert!(waits.len() > 20);
}

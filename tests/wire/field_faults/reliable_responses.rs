use crate::harness::*;

fn reliable(response: Sip, rseq: u32) -> Sip {
    response.set("Require", "100rel").set("RSeq", rseq)
}

#[test]
fn fault_27_each_fork_has_its_own_rseq_tag_target_and_route() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    let fork = |tag: &str, response: Sip| {
        response
            .tagged(tag)
            .set("Contact", format!("<sip:{tag}@192.0.2.9>"))
            .set("Record-Route", format!("<sip:{tag}@192.0.2.8;lr>"))
    };
    for (tag, rseq, cseq) in [("one", 70, 2), ("two", 5, 2), ("one", 71, 3)] {
        sim.send(
            &fork(tag, reliable(onward.reply(183), rseq)).sdp(&ANSWER.replace("8000\n", &format!("8000\ni={tag}\n"))),
        );
        let prack = sim.confirm("PRACK");
        assert_eq!(
            (prack.uri(), prack.link, prack.cseq()),
            (format!("sip:{tag}@192.0.2.9").as_str(), udp("192.0.2.8:5060"), cseq)
        );
        prack.assert_has(&[("RAck", &format!("{rseq} 1 INVITE")), ("Route", &format!("<sip:{tag}@192.0.2.8;lr>"))]);
        assert!(prack.get("To").ends_with(tag));
    }
    let ok = sim.exchange(&fork("two", onward.reply(200)), "200 INVITE");
    assert!(ok.media().contains("i=two"));
    assert_eq!((sim.take("ACK").cseq(), sim.exchange(&ok.as_caller("BYE", 2), "BYE").cseq()), (1, 3));
}

#[test]
fn fault_28_only_a_new_reliable_response_gets_a_prack() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    let progress = || onward.reply(183);
    let cases = [
        (progress().set("RSeq", 1), &["183 INVITE"][..]),
        (progress().set("Require", "100rel"), &["183 INVITE"]),
        (reliable(progress(), 8), &["PRACK", "183 INVITE"]),
        (reliable(progress(), 8), &[]),
        (reliable(progress(), 10), &[]),
        (reliable(progress(), 9), &["PRACK", "183 INVITE"]),
    ];
    for (response, labels) in cases {
        sim.send(&response);
        assert_eq!(sim.take_all().iter().map(Sip::label).collect::<Vec<_>>(), labels);
    }
}

#[test]
fn fault_29_rack_belongs_to_one_leg_and_only_the_matching_prack_stops_the_repeats() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite().set("CSeq", "41 INVITE").set("Require", "100rel"));
    let ringing = sim.exchange(&reliable(onward.reply(180), 7), "180 INVITE");
    sim.confirm("PRACK").assert_has(&[("RAck", "7 1 INVITE")]);
    sim.send(&onward.reply(183));
    let rseq: u32 = ringing.get("RSeq").parse().unwrap();
    for (cseq, rack) in
        [(42, "7 41 INVITE".into()), (43, format!("{rseq} 1 INVITE")), (44, format!("{rseq} 41 UPDATE"))]
    {
        sim.exchange(&ringing.as_caller("PRACK", cseq).set("RAck", rack), "481 PRACK");
    }
    assert_eq!(sim.times_of("180 INVITE", 16 * SECOND), [500, 1500, 3500, 7500, 15_500]);
    sim.assert_silent();

    sim.exchange(&ringing.as_caller("PRACK", 45).set("RAck", format!("{rseq}  41 INVITE")), "200 PRACK");
    sim.take("183 INVITE").assert_has(&[("RSeq", &(rseq + 1).to_string()), ("Require", "100rel")]);
    sim.exchange(&ringing.as_caller("PRACK", 46).set("RAck", format!("{} 41 INVITE", rseq + 1)), "200 PRACK");
    sim.wait(60 * SECOND);
    sim.assert_silent();
}

#[test]
fn fault_29_a_response_that_gets_no_prack_fails_the_call() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite().set("Require", "100rel"));
    sim.send(&onward.reply(180));
    assert_eq!(sim.times_of("504 INVITE", 32 * SECOND), [32 * SECOND]);
    sim.take("CANCEL");
}

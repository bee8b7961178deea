use crate::harness::*;

/// Cancels a call through the B2BUA, and completes the caller's side.
fn cancel(sim: &mut Sim, invite: &Sip) {
    let ok = sim.exchange(&invite.cancel(), "200 CANCEL");
    let terminated = sim.take("487 INVITE");
    assert_eq!(ok.get("To"), terminated.get("To"));
    sim.send(&invite.ack_of(&terminated));
}

#[test]
fn fault_21_a_2xx_that_crosses_the_cancel_gets_ack_and_then_bye() {
    let (mut sim, invite) = (Sim::new(), invite());
    let onward = sim.place(&invite);
    sim.send(&onward.reply(100));
    cancel(&mut sim, &invite);
    sim.confirm("CANCEL");
    sim.send(&onward.answer());
    let sent = sim.take_all();
    assert_eq!(sent.iter().map(Sip::label).collect::<Vec<_>>(), ["ACK", "BYE"]);
    sim.send(&sent[1].reply(200));
    sim.exchange(&onward.answer(), "ACK");
    sim.assert_finished();
}

#[test]
fn fault_22_a_very_early_cancel_waits_for_a_provisional_response() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let invite = invite().set("Route", "<sip:192.0.2.4;lr>");
        let onward = sim.place(&invite);
        sim.exchange(&invite.cancel(), "200 CANCEL");
        assert_eq!(sim.times_of("CANCEL", 2 * SECOND), [0; 0]);
        let cancel = sim.exchange(&onward.reply(100), "CANCEL");
        assert_eq!((cancel.uri(), cancel.link), (onward.uri(), onward.link));
        cancel.assert_has(&[
            ("Via", &onward.items("Via")[0]),
            ("Route", "<sip:192.0.2.4;lr>"),
            ("To", &onward.get("To")),
            ("CSeq", "1 CANCEL"),
        ]);
    }
}

#[test]
fn fault_23_the_invite_outlives_its_cancel_until_the_487_or_64_t1() {
    for responds in [true, false] {
        let (mut sim, invite) = (Sim::new(), invite());
        let onward = sim.place(&invite);
        sim.send(&onward.reply(100));
        cancel(&mut sim, &invite);
        sim.confirm("CANCEL");
        sim.wait(32 * SECOND - 1);
        if responds {
            sim.exchange(&onward.reply(487), "ACK");
        } else {
            sim.wait(1);
            assert_eq!(sim.state_count(), 0);
        }
        sim.assert_finished();
    }
}

#[test]
fn fault_24_a_cancel_with_another_sent_by_counts_only_if_all_else_matches() {
    let mut sim = Sim::new();
    let invite = invite().set("Via", "SIP/2.0/UDP 10.0.0.1:5061;branch=z9hG4bKone");
    sim.place(&invite);
    let moved = || invite.cancel().set("Via", "SIP/2.0/UDP 192.0.2.3:5061;branch=z9hG4bKone");
    let mismatches = [
        moved().over(stranger()),
        moved().set("Call-ID", "other"),
        moved().set("From", format!("<{ALICE}>;tag=other")),
        moved().set("CSeq", "2 CANCEL"),
        moved().set("Via", "SIP/2.0/UDP 192.0.2.3:5061;branch=z9hG4bKtwo"),
    ];
    mismatches.iter().for_each(|cancel| _ = sim.exchange(cancel, "481 CANCEL"));
    sim.assert_silent();
    sim.exchange(&moved(), "487 INVITE");
}

#[test]
fn fault_25_a_bye_may_overtake_the_ack() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    let ok = sim.exchange(&onward.answer(), "200 INVITE");
    sim.take("ACK");
    sim.release(&Call { onward, ok });
    sim.assert_finished();
}

#[test]
fn fault_25_a_cancel_after_the_2xx_changes_nothing() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let invite = invite();
        let call = sim.connect_with(&invite, |answer| answer);
        sim.exchange(&invite.cancel(), "200 CANCEL");
        sim.wait(60 * SECOND);
        sim.assert_silent();
        sim.release(&call);
    }
}

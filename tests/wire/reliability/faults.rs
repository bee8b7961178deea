//! A panic, at each step of the rules in turn.

use crate::harness::*;

type Request = fn() -> Sip;

/// Every peer agrees to everything, and the caller hangs up in the end. Returns the final responses that they got.
fn play(sim: &mut Sim, request: &Sip) -> Vec<String> {
    let (mut finals, mut hang_ups) = (Vec::new(), Vec::new());
    sim.send(request);
    while !sim.sent.is_empty() || !hang_ups.is_empty() {
        for sent in sim.take_all() {
            match sent.label().as_str() {
                "INVITE" => [sent.reply(180), sent.answer()].iter().for_each(|response| sim.send(response)),
                "200 INVITE" => {
                    sim.send(&sent.as_caller("ACK", 1));
                    hang_ups.extend([
                        sent.as_caller("BYE", 3),
                        sent.as_caller("REFER", 2).set("Refer-To", format!("<{ERIN}>")),
                    ]);
                }
                label if label.ends_with(" INVITE") && label > "3" => sim.send(&request.ack_of(&sent)),
                label if label != "ACK" && !sent.is_response() => sim.send(&sent.reply(200)),
                _ => {}
            }
            finals.extend(
                Some(sent.label()).filter(|label| sent.transaction() == request.transaction() && **label > *"2"),
            );
        }
        if sim.sent.is_empty() {
            hang_ups.pop().iter().for_each(|next| sim.send(next));
        }
    }
    finals
}

#[test]
fn it_ends_one_session_and_leaves_neither_state_nor_a_request_without_its_answer() {
    let scenarios: [(&str, Request); 6] = [
        ("", || Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB])),
        ("", || joining(DAVE, CRANES)),
        ("", || pre_establishing(ALICE)),
        ("", || Sip::publish(edge(), CAROL, "handset", "")),
        ("participating.mode = 'proxy'", invite),
        ("participating.mode = 'proxy'", || invitation(BOB)),
    ];
    for (keys, request) in scenarios {
        for shard in 0..usize::from(SHARDS) {
            for step in 0.. {
                let mut sim = Sim::with_groups(keys, "");
                sim.publish(BOB, MANUAL);
                let other = sim.connect();
                sim.engines[shard].fail_after(Some(step));
                let finals = play(&mut sim, &request());
                if sim.engines[shard].fail_after(None).is_some() {
                    break;
                }
                sim.injected_faults = 1;
                assert!(finals.len() == 1, "{finals:?} after step {step} of {:?}", request());
                sim.release(&other);
                sim.wait(13 * 3600 * SECOND);
                assert_eq!(sim.state_count(), 0, "after step {step} on shard {shard} of {:?}", request());
            }
        }
    }
}

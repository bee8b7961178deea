//! Seeded runs in which the network loses, repeats and damages messages, and peers act at random.

use talkburst::internals::Random;

use crate::harness::*;

/// What a peer might do about a message from the server.
fn reactions(message: &Sip, random: &mut Random) -> Vec<Sip> {
    let cseq = 2 + random.below(50) as u32;
    let video = if random.below(3) == 0 { "m=video 4008 RTP/AVP 96\na=rtpmap:96 H264/90000\n" } else { "" };
    let hold = OFFER.replace("4000", &(4000 + 2 * random.below(3)).to_string()) + video;
    let reliable = |reply: Sip| reply.set("Require", "100rel").set("RSeq", 1);
    let has_contact = !message.get("Contact").is_empty();
    match (message.label().as_str(), random.below(10)) {
        ("ACK", _) => vec![],
        ("INVITE", 0) => vec![message.reply([486, 491, 422, 503, 481][random.below(5) as usize]).set("Min-SE", 2000)],
        ("INVITE", 1) => vec![message.reply(180)],
        ("INVITE", 2) => vec![reliable(message.reply(183)), message.answer(), message.answer().tagged("fork")],
        ("INVITE", 3) if !message.get("To").contains("tag=") => vec![message.answer(), message.as_callee("BYE", cseq)],
        ("INVITE", 4) if !message.get("To").contains("tag=") => {
            vec![message.answer(), message.as_callee("INVITE", cseq).sdp(&hold)]
        }
        ("INVITE", _) => vec![message.reply(180), message.answer().set("Session-Expires", "90;refresher=uac")],
        ("200 INVITE", 4..8) if has_contact => {
            let targets = [
                BOB,
                VERA,
                LOUNGE,
                &format!("{TEAM};session=chat"),
                &format!("{TEAM};method=BYE"),
                &format!("{DAVE};method=BYE"),
            ];
            let mut refer = |cseq| {
                message
                    .as_caller("REFER", cseq)
                    .set("Refer-To", format!("<{}>", targets[random.below(targets.len() as u64) as usize]))
            };
            vec![message.as_caller("ACK", message.cseq()), refer(cseq), refer(cseq + 1)]
        }
        ("200 INVITE", 8) if has_contact => {
            let subscribe = message.as_caller("SUBSCRIBE", cseq).set("Event", "conference").set("Expires", 60);
            vec![message.as_caller("ACK", message.cseq()), subscribe]
        }
        ("NOTIFY", 0) => vec![message.reply(481)],
        ("200 INVITE", 0) if has_contact => vec![message.as_caller("BYE", cseq)],
        ("200 INVITE", 1..4) if has_contact => {
            vec![message.as_caller("ACK", message.cseq()), message.as_caller("UPDATE", cseq).sdp(&hold)]
        }
        ("200 INVITE", _) if has_contact => vec![message.as_caller("ACK", message.cseq())],
        _ if message.start.starts_with("SIP/") => vec![],
        _ => vec![message.reply(200)],
    }
}

/// Returns all that the server sent.
fn run(seed: u128, damages: bool) -> Vec<Vec<u8>> {
    let mode = if seed.is_multiple_of(2) { "proxy" } else { "b2bua" };
    let group = |address, kind| {
        format!(
            "[[group]]\naddress = '{address}'\ntype = '{kind}'\nmay_expel = '*'\nmembers = {:?}\n",
            [ALICE, BOB, CAROL, DAVE, VERA]
        )
    };
    let tables = format!(
        "[[user]]\naddress = '{VERA}'\npoc_box = ['handset', 'network']\n{}{}",
        group(CRANES, "prearranged"),
        group(LOUNGE, "chat")
    );
    let keys = format!(
        "participating = {{ mode = '{mode}', max_sessions = 99 }}\npoc_box.no_answer_timeout = 2\n{WITH_VIDEO}"
    );
    let mut sim = Sim::seeded_with_users(&keys, &tables, seed);
    sim.publish(VERA, &box_use("conditional"));
    sim.publish(BOB, AUTOMATIC);
    sim.publish(CAROL, MANUAL);
    let (mut random, mut in_flight, mut answered) = (Random::new(seed, 0), Vec::new(), 0);
    let mut transcript = Vec::new();
    for step in 0..1500 {
        if step % 30 == 0 {
            let calls = [
                invite(),
                invitation(CAROL),
                invitation(BOB),
                Sip::invite(edge(), ALICE, FACTORY).listing(&[BOB, CAROL, DAVE]),
                joining(ALICE, CRANES),
                joining(DAVE, CRANES),
                joining(BOB, LOUNGE),
                joining(DAVE, LOUNGE),
                subscribe(CAROL, LOUNGE),
                advertising(ALICE, CRANES),
                invitation(VERA),
                pre_establishing(ALICE),
                pre_establishing(CAROL),
                Sip::initial(edge(), "MESSAGE", ALICE, BOB).set("Accept-Contact", "*;+g.poc.talkburst"),
            ];
            let invite = calls[random.below(calls.len() as u64) as usize].clone();
            in_flight.extend((random.below(4) == 0).then(|| invite.cancel()));
            in_flight.push(invite);
        }
        if !in_flight.is_empty() {
            let index = random.below(in_flight.len().min(3) as u64) as usize;
            let message = if random.below(10) == 0 { in_flight[index].clone() } else { in_flight.remove(index) };
            let mut bytes = message.to_string().into_bytes();
            if damages && random.below(3) == 0 {
                let at = random.below(bytes.len() as u64) as usize;
                bytes[at] = b"\0\r\n ,;:<>\"@=%09"[random.below(15) as usize];
            }
            sim.send_bytes(message.link, &bytes);
        }
        sim.wait(random.below(200));
        transcript.extend(sim.sent.iter().map(|(.., bytes)| bytes.clone()));
        // The refusal of a damaged request repeats the damage.
        sim.sent.retain(|(.., bytes)| !damages || talkburst::Parser::new().parse(bytes).is_ok());
        for sent in sim.take_all().iter().filter(|sent| !damages || sent.get("CSeq").contains(' ')) {
            answered += usize::from(sent.label() == "200 INVITE");
            if random.below(5) > 0 && (!damages || sent.get("Contact").is_empty() || sent.get("Contact").contains('<'))
            {
                let is_dialog_usable = sent.label() != "INVITE" || !sent.get("Contact").is_empty();
                in_flight.extend(if is_dialog_usable { reactions(sent, &mut random) } else { Vec::new() });
            }
        }
    }
    sim.wait(13 * 3600 * SECOND);
    assert!(answered > 0 && sim.state_count() == 0, "seed {seed}: {answered} answered, {} left", sim.state_count());
    transcript
}

#[test]
fn all_that_we_send_is_well_formed_and_no_state_outlives_its_peers() {
    crate::tshark::assert_clean(&(0..12).flat_map(|seed| run(seed, false)).collect::<Vec<_>>());
}

#[test]
fn damaged_messages_cause_no_panic_and_no_leak() {
    (100..112).for_each(|seed| _ = run(seed, true));
}

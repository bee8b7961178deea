//! Ordinary SIP phones, in a group that allows them.

use crate::harness::*;

const STAR: u8 = 10;

fn sdp_of(phone: &Radio) -> String {
    let audio = phone.sdp().split("m=application").next().unwrap().replace("AVP 97", "AVP 97 101");
    audio + "a=rtpmap:101 telephone-event/8000\n"
}

fn dialling(phone: &Radio, target: &str) -> Sip {
    phone.calling(target).without("Accept-Contact").set("Contact", "<sip:phone@192.0.2.3:5061>").sdp(&sdp_of(phone))
}

/// The packets of one press, with the repeats of its end (RFC 4733 §2.5.1.4).
fn press_key(sim: &mut Sim, phone: &mut Radio, key: u8) {
    let timestamp = 160 * u32::from(phone.sequence);
    for end in [0, 0, 0x80, 0x80, 0x80] {
        phone.sequence += 1;
        let packet = rtp(101, (phone.sequence, timestamp), phone.ssrc, &[key, end, 0, 160]);
        sim.send_media(phone.address, stream_address(&phone.server, "audio"), &packet);
    }
}

#[test]
fn a_phone_is_refused_unless_the_group_allows_it() {
    let mut sim = Sim::with_crew("", &[CAROL, DAVE], "");
    [CAROL, DAVE].into_iter().for_each(|user| _ = sim.refusal(&dialling(&Radio::of(user), CHANNEL), 403));
    sim.refusal(&Radio::of(DAVE).calling(CHANNEL).sdp(&sdp_of(&Radio::of(DAVE))), 488);
    let mut sim = Sim::with_crew("", &[CAROL, DAVE], "allow_phones = true");
    sim.refusal(&dialling(&Radio::of(CAROL), FACTORY).listing(&[DAVE]), 403);
}

#[test]
fn it_listens_and_takes_and_gives_back_the_floor_with_its_key() {
    for (keys, key, other) in
        [("", STAR, 11), ("floor.phone_key = '#'", 11, STAR), ("participating.mode = 'proxy'", STAR, 1)]
    {
        let (mut sim, phone) = (Sim::with_crew(keys, &[CAROL, DAVE], "allow_phones = true"), Radio::of(CAROL));
        let mut phone = sim.tune_in(phone.clone(), &dialling(&phone, CHANNEL));
        let [mut dave] = sim.chat([Radio::of(DAVE)]);
        press_key(&mut sim, &mut phone, other);
        sim.speak(&mut phone, "background");
        press_key(&mut sim, &mut phone, key);
        sim.speak(&mut phone, "hello");
        press_key(&mut sim, &mut phone, key);
        sim.speak(&mut phone, "background");
        sim.assert_told([&dave], [&format!("{}; Idle", taken(CAROL))]);
        sim.press(&dave);
        press_key(&mut sim, &mut phone, key);
        sim.speak(&mut dave, "go ahead");
        assert_eq!([&dave, &phone].map(|radio| sim.heard(radio)), ["hello", "go ahead"]);
    }
}

#[test]
fn its_open_microphone_does_not_keep_the_floor_past_the_limit() {
    let (mut sim, phone) =
        (Sim::with_crew("floor.max_talk = 2", &[CAROL, DAVE], "allow_phones = true"), Radio::of(CAROL));
    let mut phone = sim.tune_in(phone.clone(), &dialling(&phone, CHANNEL));
    let [dave] = sim.chat([Radio::of(DAVE)]);
    press_key(&mut sim, &mut phone, STAR);
    for word in ["one", "two", "three"] {
        sim.speak(&mut phone, word);
        sim.wait(SECOND);
    }
    assert_eq!(sim.heard(&dave), "one two");
}

#[test]
fn it_can_start_a_session_and_be_invited_to_one_without_having_published() {
    let mut sim = Sim::with_crew("", &[CAROL, BOB, DAVE], "allow_phones = true");
    let [mut caller, mut called, mut dave] = [CAROL, BOB, DAVE].map(Radio::of);
    let invite = dialling(&caller, CREW);
    sim.exchange(&invite, "100 INVITE");
    let [to_phone, to_dave] = [BOB, DAVE].map(|user| sim.invite_for(user));
    to_phone.assert_has(&[("Accept-Contact", "*;+g.poc.talkburst")]);
    sim.exchange(&called.answering(&to_phone).sdp(&(sdp_of(&called) + "m=application 0 udp TBCP\n")), "ACK");
    sim.exchange(&dave.answering(&to_dave), "ACK");
    caller.tune(&sim.take_ok(&invite));
    assert!(!caller.server.contains("TBCP"));
    press_key(&mut sim, &mut called, STAR);
    sim.speak(&mut called, "hello");
    assert_eq!([&caller, &dave].map(|radio| sim.heard(radio)), ["hello"; 2]);
    sim.assert_told([&dave], [&format!("Idle; {}", taken(BOB))]);
}

#[test]
fn it_can_answer_a_caller_whose_speech_is_bound_to_the_floor() {
    let mut sim = Sim::with_crew("", &[DAVE, BOB], "allow_phones = true");
    let (dave, mut phone) = (Radio::of(DAVE).with_terms("multimedia=1"), Radio::of(BOB));
    let sdp = dave.sdp().replace("m=application", "i=speech\na=label:s\nm=application") + "a=floorid:0 mstrm:s\n";
    let onward = sim.place(&dave.calling(CREW).sdp(&sdp));
    assert!(onward.body.contains("a=rtpmap:101 telephone-event/8000"));
    sim.exchange(&phone.answering(&onward).sdp(&(sdp_of(&phone) + "m=application 0 udp TBCP\n")), "200 INVITE");
}

#[test]
fn it_is_offered_its_keys_at_the_codecs_rate_too_and_a_proxy_lets_it_be_invited() {
    let mut sim = Sim::with_crew("participating.mode = 'proxy'", &[DAVE, BOB], "allow_phones = true");
    sim.publish(BOB, MANUAL);
    let onward = sim.place(&Radio::of(DAVE).calling(CREW).replacing("AMR/8000", "opus/48000/2"));
    onward.assert_has(&[("Accept-Contact", "*;+g.poc.talkburst")]);
    let events = "a=rtpmap:101 telephone-event/8000\r\na=rtpmap:102 telephone-event/48000\r\n";
    assert!(onward.body.contains(" RTP/AVP 97 101 102\r\n") && onward.body.contains(events), "{}", onward.body);
}

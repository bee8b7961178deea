//! Whose voice reaches whom.

use crate::harness::*;

const MIXED: [&str; 3] = [CAROL, BOB, DAVE];

#[test]
fn only_the_talker_is_heard_by_each_with_their_payload_type_and_in_one_datagram() {
    let mut sim = Sim::with_crew("", &MIXED, "");
    let numbered = |user, payload_type| Radio { payload_type, ..Radio::of(user) };
    let [mut carol, mut bob, dave] = sim.chat([numbered(CAROL, 96), numbered(BOB, 104), numbered(DAVE, 120)]);
    assert_eq!([carol.payload_type, bob.payload_type, dave.payload_type], [96, 104, 120]);
    sim.speak(&mut carol, "too early");
    sim.press(&carol);
    sim.wait(SECOND);
    sim.datagrams.clear();
    let before = ["media_received", "media_sent"].map(|name| sim.counter(name));
    sim.speak(&mut carol, "lift the hook");
    assert_eq!(["media_received", "media_sent"].map(|name| sim.counter(name)), [before[0] + 3, before[1] + 6]);
    assert!(sim.datagrams.iter().all(|(.., packet)| packet[8..12] == carol.ssrc.to_be_bytes()));
    sim.speak(&mut bob, "no wait");
    assert_eq!([&carol, &bob, &dave].map(|radio| sim.heard(radio)), ["", "lift the hook", "lift the hook"]);
    sim.assert_told([&bob], ["Revoke 3"]);
}

#[test]
fn everybody_can_talk_to_everybody_in_every_mode() {
    for keys in ["", "participating.mode = 'proxy'"] {
        let mut sim = Sim::with_crew(keys, &MIXED, "");
        let mut radios = sim.call_crew(MIXED.map(Radio::of));
        for talker in 0..3 {
            sim.press(&radios[talker]);
            sim.speak(&mut radios[talker], "one two");
            sim.let_go(&radios[talker]);
            let heard = radios.each_ref().map(|radio| sim.heard(radio));
            assert_eq!(heard, [0, 1, 2].map(|listener| if listener == talker { "" } else { "one two" }), "{keys}");
        }
    }
}

#[test]
fn a_participating_function_relays_to_and_from_another_servers_group() {
    let (mut sim, mut carol, mut focus) = (Sim::new(), Radio::of(CAROL), Radio::of(TEAM));
    let onward = sim.place(&carol.calling(TEAM));
    focus.tune(&onward);
    focus.payload_type = 110;
    carol.tune(&sim.exchange(&onward.reply(200).sdp(&focus.sdp()), "200 INVITE"));
    carol.payload_type = 97;
    sim.speak(&mut carol, "up");
    sim.speak(&mut focus, "down");
    assert_eq!([&focus, &carol].map(|radio| sim.heard(radio)), ["up", "down"]);
    // Neither may speak for the other, and only a client's own server may connect it.
    for subtype in [REQUEST, 5, DISCONNECT, 13] {
        [&carol, &focus].into_iter().for_each(|radio| sim.signal(radio, subtype, &[]));
    }
    sim.assert_told([&focus, &carol], ["Subtype 0; Subtype 13", "Idle; Subtype 13"]);
}

#[test]
fn a_session_has_one_codec_and_no_other_passes() {
    let mut sim = Sim::with_crew("", &MIXED, "");
    let [mut carol, dave] = sim.chat([CAROL, DAVE].map(Radio::of));
    let bob = Radio::of(BOB).calling(CHANNEL);
    sim.refusal(&bob.clone().replacing("97\na=rtpmap:97 AMR/8000", "0"), 488);
    let packed_otherwise = Radio::of(BOB).calling(CHANNEL).replacing("8000\n", "8000\na=fmtp:97 octet-align=1\n");
    sim.refusal(&packed_otherwise, 488);
    sim.press(&carol);
    carol.payload_type = 0;
    sim.speak(&mut carol, "noise");
    assert_eq!((sim.heard(&dave), sim.counter("media_stray")), (String::new(), 1));
}

#[test]
fn video_under_the_floor_goes_with_the_speech_and_other_streams_are_refused() {
    let mut sim = Sim::with_crew(WITH_VIDEO, &MIXED, "");
    let [carol, dave] = [(CAROL, "203.0.113.7"), (DAVE, "203.0.113.8")].map(|(user, host)| {
        let radio = Radio { address: format!("{host}:4000").parse().unwrap(), ..Radio::of(user) };
        let sdp = MULTIMEDIA.replace("203.0.113.7", host) + "m=audio 4006 RTP/AVP 0\nm=message 9 TCP/MSRP *\n";
        sim.tune_in(radio.clone(), &radio.calling(CHANNEL).sdp(&sdp))
    });
    assert!(carol.server.ends_with("m=audio 0 RTP/AVP 0\r\nm=message 0 TCP/MSRP *\r\n"));
    let frame = rtp(96, (1, 0), carol.ssrc, b"frame");
    sim.send_media(carol.port(4), stream_address(&carol.server, "video"), &frame);
    sim.press(&carol);
    sim.send_media(carol.port(4), stream_address(&carol.server, "video"), &frame);
    assert_eq!(sim.take_datagrams(dave.port(4), stream_address(&dave.server, "video")), [frame]);
}

#[test]
fn a_listener_on_hold_hears_nothing_and_one_who_moves_is_followed() {
    let mut sim = Sim::with_crew("", &MIXED, "");
    let [mut carol, bob, dave] = sim.chat(MIXED.map(Radio::of));
    sim.press(&carol);
    for listener in [bob, dave] {
        let held = listener.sdp().replace("8000\n", "8000\na=sendonly\n");
        sim.exchange(&listener.request("UPDATE", 2).sdp(&held), "200 UPDATE");
        sim.datagrams.clear();
        sim.speak(&mut carol, "unheard");
        let mut moved = Radio { address: Radio::of(DAVE).address, ..listener.clone() };
        moved.tune(&sim.exchange(&moved.request("UPDATE", 3).sdp(&moved.sdp()), "200 UPDATE"));
        sim.speak(&mut carol, "heard");
        assert_eq!([&listener, &moved].map(|radio| sim.heard(radio)), ["", "heard"]);
    }
}

#[test]
fn the_first_words_are_kept_while_the_answer_is_unconfirmed_and_played_as_they_were_spoken() {
    let mut sim = Sim::with_crew("", &[CAROL, BOB], "");
    sim.publish(BOB, AUTOMATIC);
    let (mut carol, mut bob) = (Radio::of(CAROL), Radio::of(BOB));
    let invite = carol.calling(CREW);
    let invitation = sim.place(&invite);
    carol.tune(&sim.take_ok(&invite));
    sim.assert_told([&carol], ["Granted 30 s of 2"]);
    for word in ["are", "you", "there"] {
        sim.speak(&mut carol, word);
        sim.wait(100);
    }
    sim.exchange(&bob.answering(&invitation), "ACK");
    sim.speak(&mut carol, "Bob");
    sim.let_go(&carol);
    sim.assert_told([&carol, &bob], ["Idle", &taken(CAROL)]);
    sim.wait(400);
    let times = sim.datagrams.iter().filter(|(_, _, to, _)| *to == bob.address).map(|(time, ..)| *time);
    assert_eq!(times.collect::<Vec<_>>(), [320, 420, 520, 620]);
    assert_eq!((sim.heard(&bob), sim.told(&bob)), ("are you there Bob".to_owned(), vec!["Idle".to_owned()]));
}

#[test]
fn reports_go_between_the_talker_and_the_listeners_without_what_names_their_sender() {
    let mut sim = Sim::with_crew("", &MIXED, "");
    let [carol, bob, dave] = sim.chat(MIXED.map(Radio::of));
    sim.press(&carol);
    let control = |radio: &Radio| {
        let voice = stream_address(&radio.server, "audio");
        std::net::SocketAddr::new(voice.ip(), voice.port() + 1)
    };
    let of_sender = [&[0x80, 200, 0, 6][..], &carol.ssrc.to_be_bytes(), &[7; 20]].concat();
    let of_receiver = [&[0x81, 201, 0, 7][..], &bob.ssrc.to_be_bytes(), &[9; 24]].concat();
    for (radio, report) in [(&carol, &of_sender), (&bob, &of_receiver)] {
        let compound = [report, &[0x81, 202, 0, 3, 0, 0, 0, 1, 1, 5][..], b"carol\0"].concat();
        sim.send_media(radio.port(1), control(radio), &compound);
    }
    for (radio, report) in [(&carol, &of_receiver), (&bob, &of_sender), (&dave, &of_sender)] {
        let [compound] = &sim.take_datagrams(radio.port(1), control(radio))[..] else { panic!("not one report") };
        assert!(compound.starts_with(report) && compound[report.len() + 1] == 202);
        assert!(!String::from_utf8_lossy(compound).contains("carol"));
    }
}

#[test]
fn a_streams_own_address_or_direction_does_not_undo_the_other_of_its_session() {
    let mut sim = Sim::with_crew("", &MIXED, "");
    let [mut carol, dave] = sim.chat([CAROL, DAVE].map(Radio::of));
    sim.press(&carol);
    let (host, sdp) = (dave.address.ip(), dave.sdp());
    let with_own_address = |sdp: String| sdp.replace("a=rtpmap", &format!("c=IN IP4 {host}\na=rtpmap"));
    let held = with_own_address(sdp.replace("t=0 0\n", "t=0 0\na=sendonly\n"));
    let resumed = with_own_address(sdp.replace(&format!("c=IN IP4 {host}"), "c=IN IP4 0.0.0.0"));
    for (cseq, sdp, heard) in [(2, held, ""), (3, resumed, "hello")] {
        sim.exchange(&dave.request("UPDATE", cseq).sdp(&sdp), "200 UPDATE");
        sim.speak(&mut carol, "hello");
        assert_eq!(sim.heard(&dave), heard);
    }
}

#[test]
fn a_listener_who_moves_by_the_answer_in_an_ack_is_followed() {
    let mut sim = Sim::with_crew("", &MIXED, "");
    let [mut carol, bob, dave] = sim.chat(MIXED.map(Radio::of));
    sim.press(&carol);
    for listener in [bob, dave] {
        let moved = Radio { address: Radio::of(DAVE).address, ..listener.clone() };
        sim.exchange(&moved.request("INVITE", 2), "200 INVITE");
        sim.send(&moved.request("ACK", 2).sdp(&moved.sdp()));
        sim.datagrams.clear();
        sim.speak(&mut carol, "heard");
        assert_eq!([&listener, &moved].map(|radio| sim.heard(radio)), ["", "heard"]);
    }
}

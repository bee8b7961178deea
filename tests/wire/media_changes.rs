//! A participant's new offer to the Controlling Function.

use crate::harness::*;

/// The streams of a description, by their kinds, with a `-` after each that is refused.
fn streams(message: &Sip) -> Vec<String> {
    let kind = |line: &str| {
        Some(
            line.strip_prefix("m=")?.split(' ').next()?.to_owned()
                + if line.contains(" 0 ") && !line.contains(" P ") { "-" } else { "" },
        )
    };
    message.media().lines().filter_map(kind).collect()
}

fn speech_only() -> String {
    OFFER.replace("0 97 18", "0")
}

/// Answers a re-INVITE by taking all that it offers.
fn take_up(sim: &mut Sim, reinvite: &Sip) {
    sim.exchange(&reinvite.reply(200).sdp(&reinvite.body), "ACK");
}

#[test]
fn new_media_is_offered_to_the_others_with_each_legs_streams_in_their_places() {
    let mut sim = Sim::with_groups(WITH_VIDEO, "");
    let floor_first = "v=0\no=e 1 1 IN IP4 203.0.113.8\ns=-\nc=IN IP4 203.0.113.8\nt=0 0\nm=application 4002 udp TBCP\nm=audio 4000 RTP/AVP 0\n";
    let dave = sim.join(&joining(DAVE, LOUNGE).sdp(&speech_only()));
    let erin = sim.join(&joining(ERIN, LOUNGE).sdp(floor_first));
    let (speech, rest) = MULTIMEDIA.split_once("m=video").unwrap();
    let (video, floor) = rest.split_once("m=application").unwrap();
    let answer = sim.exchange(
        &dave.as_caller("UPDATE", 2).sdp(&format!("{speech}m=application{floor}m=video{video}")),
        "200 UPDATE",
    );
    assert_eq!(streams(&answer), ["audio", "application", "video"]);
    let reinvite = sim.take("INVITE");
    assert_eq!(
        (reinvite.get("Call-ID"), streams(&reinvite)),
        (erin.get("Call-ID"), ["application", "audio", "video"].map(String::from).into())
    );
    assert!(reinvite.media().contains("a=floorid:0 mstrm:s v"));
    take_up(&mut sim, &reinvite);
    assert_eq!(streams(&sim.join(&joining(FRED, LOUNGE).sdp(MULTIMEDIA))), ["audio", "video", "application"]);

    let dropped = format!("{speech}m=application{floor}m=video{}", video.replace("4004", "0"));
    assert_eq!(
        streams(&sim.exchange(&dave.as_caller("UPDATE", 3).sdp(&dropped), "200 UPDATE")),
        ["audio", "application", "video-"]
    );
    sim.assert_silent();
}

#[test]
fn one_who_was_ringing_or_busy_with_an_offer_gets_the_new_media_later() {
    let mut sim = Sim::with_groups(WITH_VIDEO, "");
    let invite = joining(DAVE, CRANES).sdp(&speech_only());
    sim.exchange(&invite, "100 INVITE");
    let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
    let pcmu = ANSWER.replace("RTP/AVP 97", "RTP/AVP 0");
    sim.send(&fred.reply(100));
    sim.exchange(&erin.reply(200).sdp(&pcmu), "ACK");
    let dave = sim.take_ok(&invite);
    sim.exchange(
        &dave
            .as_caller("UPDATE", 2)
            .sdp(&format!("{}m=video 4004 RTP/AVP 96\na=rtpmap:96 H264/90000\n", speech_only())),
        "200 UPDATE",
    );
    let crossed = sim.take("INVITE");
    sim.decline(&crossed, 491);
    assert_eq!(sim.wait_for_output(), 3 * SECOND);
    let again = sim.take("INVITE");
    sim.decline(&again, 488);

    sim.exchange(&fred.reply(200).sdp(&pcmu), "ACK");
    let late = sim.take("INVITE");
    assert_eq!((late.get("Call-ID"), streams(&late)), (fred.get("Call-ID"), streams(&again)));
    take_up(&mut sim, &late);
    sim.wait(10 * SECOND);
    sim.assert_silent();
}

#[test]
fn an_offer_without_the_sessions_codec_changes_nothing() {
    let mut sim = Sim::with_groups("", "");
    let ok = sim.join(&joining(DAVE, LOUNGE));
    sim.assert_turned_down(&ok.as_caller("UPDATE", 2).sdp(&speech_only()), 488, "7.2.1.7/offer", "");
    sim.exchange(&ok.as_caller("BYE", 3), "200 BYE");
    sim.assert_finished();
}

#[test]
fn the_warning_of_a_refused_offer_crosses_a_b2bua() {
    let mut sim = Sim::new();
    let call = sim.connect();
    let reinvite = sim.exchange(&call.ok.as_caller("UPDATE", 2).sdp(&speech_only()), "INVITE");
    let warning = "399 cf \"107 Not authorized to add video\"";
    sim.exchange(&reinvite.reply(403).set("Warning", warning), "403 UPDATE").assert_has(&[("Warning", warning)]);
}

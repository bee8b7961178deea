//! 7.3.2.1a: labels, floor bindings and rejected streams.

use crate::harness::*;

const SPEECH: &str = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 0\ni=speech\na=label:s";
const VIDEO: &str = "m=video P RTP/AVP 96\na=rtpmap:96 H264/90000\na=label:v";
const FLOOR: &str = "m=application P udp TBCP\na=fmtp:TBCP multimedia=1\na=floorid:0 mstrm:s";

fn server(keys: &str) -> Sim {
    let mut sim = Sim::with(keys);
    sim.publish(CAROL, MANUAL);
    sim
}

fn offering(sdp: &str) -> Sip {
    invitation(CAROL).sdp(sdp)
}

#[test]
fn several_media_keep_their_labels_and_their_floor() {
    let mut sim = server(WITH_VIDEO);
    for offer in [MULTIMEDIA.to_owned(), MULTIMEDIA.replace("mstrm", "m-stream")] {
        let call = sim.connect_with(&offering(&offer), |answer| answer.sdp(MULTIMEDIA));
        assert_eq!([call.onward.media(), call.ok.media()], [0; 2].map(|_| format!("{SPEECH}\n{VIDEO}\n{FLOOR} v")));
    }
}

#[test]
fn a_stream_that_is_rejected_leaves_the_floors_binding() {
    let without_video = format!("{SPEECH}\nm=video 0 RTP/AVP 96\n{FLOOR}");
    assert_eq!(server("").probe(&offering(MULTIMEDIA)).media(), without_video);
    let call =
        server(WITH_VIDEO).connect_with(&offering(MULTIMEDIA), |answer| answer.sdp(&MULTIMEDIA.replace("4004", "0")));
    assert_eq!(call.ok.media(), without_video);
}

#[test]
fn a_stream_falls_with_its_floor_and_a_floor_with_its_last_stream() {
    let own_floor = |floor| MULTIMEDIA.replace("mstrm:s v", "mstrm:s") + floor + "\na=floorid:1 mstrm:v\n";
    let cases = [
        (WITH_VIDEO, "m=application 0 udp TBCP", "udp TBCP"),
        (WITH_VIDEO, "m=application 9 TCP/BFCP *", "TCP/BFCP *"),
        ("", "m=application 4006 udp TBCP", "udp TBCP"),
    ];
    for (keys, floor, rejected) in cases {
        let onward = server(keys).probe(&offering(&own_floor(floor)));
        assert_eq!(onward.media(), format!("{SPEECH}\nm=video 0 RTP/AVP 96\n{FLOOR}\nm=application 0 {rejected}"));
    }
    let mut sim = server(WITH_VIDEO);
    sim.refusal(&offering(&MULTIMEDIA.replace("4002", "0")), 488);
    let onward = sim.place(&offering(MULTIMEDIA));
    sim.exchange(&onward.reply(200).sdp(&MULTIMEDIA.replace("4002", "0")), "488 INVITE");
}

#[test]
fn only_speech_alone_goes_without_labels_and_the_answer_keeps_the_form_of_its_offer() {
    let mut sim = server(WITH_VIDEO);
    let unlabelled = "v=0\no=a 1 1 IN IP4 203.0.113.7\ns=-\nc=IN IP4 203.0.113.7\nt=0 0\n\
        m=audio 4000 RTP/AVP 0\nm=video 4004 RTP/AVP 96\na=rtpmap:96 H264/90000\nm=application 4002 udp TBCP\n";
    let call = sim.connect_with(&offering(unlabelled), |answer| answer.sdp(MULTIMEDIA));
    let video = "m=video P RTP/AVP 96\na=rtpmap:96 H264/90000";
    assert_eq!(call.onward.media(), format!("{SPEECH}tream-0\n{video}\n{FLOOR}tream-0"));
    assert_eq!(call.ok.media(), format!("c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 0\n{video}\nm=application P udp TBCP"));
    assert!(
        !["label", "floorid", "i=", "multimedia"].iter().any(|word| sim.probe(&invitation(CAROL)).body.contains(word))
    );
}

#[test]
fn a_label_is_made_unique_and_one_stream_at_most_is_speech() {
    let twice = MULTIMEDIA.replace(
        "m=video 4004 RTP/AVP 96\na=rtpmap:96 H264/90000\na=label:v",
        "m=audio 4004 RTP/AVP 8\ni=speech\na=label:s",
    );
    let onward = server("").probe(&offering(&twice));
    assert_eq!(onward.media(), format!("{SPEECH}\nm=audio P RTP/AVP 8\na=label:sstream-1\n{FLOOR} sstream-1"));
}

#[test]
fn empty_lines_count_toward_the_limit_of_an_offer() {
    server("")
        .refusal(&offering(&format!("{OFFER}{}", "\n".repeat(512))), 400)
        .assert_has(&[("Warning", &warned("SDP too long"))]);
}

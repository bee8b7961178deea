//! Faults that SIP stacks show in the field, by number. The others are in the wire tests.

use talkburst::internals::{FeatureTag, Frame, Framer, NameAddr, Uri, list_items};
use talkburst::{EditError, Parser};

use crate::samples::{SDP, altered, edited, nested, request};

fn sdp_of(content_type: &str, body: &[u8]) -> Option<Vec<u8>> {
    Parser::new().parse(&request(&format!("Content-Type: {content_type}\r\n"), body)).unwrap().sdp().map(<[u8]>::to_vec)
}

/// The length of each message, or `ping` or `lost`, that the reads give.
fn frames(reads: &[&[u8]]) -> Vec<String> {
    let (mut framer, mut parser, mut frames) = (Framer::default(), Parser::new(), Vec::new());
    for read in reads {
        framer.push(read);
        while let Some(frame) = framer.next(&mut parser) {
            frames.push(match frame {
                Frame::Message(bytes) => bytes.len().to_string(),
                Frame::Ping => "ping".to_owned(),
                Frame::Lost(_) => "lost".to_owned(),
            });
        }
    }
    frames
}

#[test]
fn fault_01_separators_inside_quotes_or_brackets_separate_nothing() {
    let value = br#""a, <b>" <sip:a@b;x=1,2>;+sip.instance="<urn:a;b,c>";q="\",", sip:c@d;expires=5"#;
    let [first, second] = list_items(value).map(|item| NameAddr::parse(item).unwrap()).collect::<Vec<_>>()[..] else {
        panic!()
    };
    assert_eq!((first.uri, first.params.iter().count()), (&b"sip:a@b;x=1,2"[..], 2));
    assert_eq!(FeatureTag("+sip.instance").find(first.params).unwrap().unquoted(), b"<urn:a;b,c>");
    assert_eq!((second.uri, second.params.get("expires").unwrap().value), (&b"sip:c@d"[..], Some(&b"5"[..])));
}

#[test]
fn fault_02_the_user_part_runs_up_to_the_at_sign() {
    let uri = Uri::parse(b"sip:0100;phone-context=+1555;postd=p?1@example.com;user=phone").unwrap();
    assert_eq!(
        [uri.user, uri.host, uri.params],
        [&b"0100;phone-context=+1555;postd=p?1"[..], b"example.com", b";user=phone"]
    );
}

#[test]
fn fault_03_an_ipv6_host_is_read_by_its_brackets() {
    let uri = Uri::parse(b"sip:a@[2001:db8::1:5060]:5070;lr").unwrap();
    assert_eq!((uri.host, uri.port), (&b"[2001:db8::1:5060]"[..], Some(5070)));
    for received in ["[2001:db8::2]", "2001:db8::2"] {
        let input = altered("192.0.2.1;", &format!("[2001:db8::1]:5060;received={received};"));
        assert_eq!(Parser::new().parse(&input).unwrap().branch(), Some(&b"z9hG4bK1"[..]));
    }
}

#[test]
fn fault_04_any_white_space_may_follow_a_colon() {
    for space in ["", " ", " \t  ", "\r\n "] {
        let body = |sdp| format!("--b\r\nContent-Type:{space}application/sdp\r\n\r\n{sdp}\r\n--b--");
        let message = |body: String| {
            let text =
                String::from_utf8(request("Content-Type: multipart/mixed;boundary=b\r\n", body.as_bytes())).unwrap();
            text.replace("From: <", "From: \"\"<").replacen(": ", &format!(":{space}"), 7).into_bytes()
        };
        assert_eq!(edited(&message(body("v=0")), |edits| edits.set_sdp(SDP.as_bytes())), Ok(message(body(SDP))));
    }
}

#[test]
fn fault_05_a_slightly_illegal_value_passes_untouched() {
    let inputs = [
        altered("sip:bob@", "sip:*21#@"),
        altered("To: <sip:bob@example.com", "To: <sip:bob@ex ample;x=\"y\""),
        request("Contact: <sip:@@>>\r\nRoute: junk\r\n", b""),
    ];
    for input in inputs {
        assert_eq!(edited(&input, |_| Ok(())), Ok(input));
    }
}

#[test]
fn fault_06_overlapping_edits_are_refused_and_the_length_is_computed() {
    let input = request("Subject: a\r\nContent-Type: text/plain\r\n", b"old");
    let clash = edited(&input, |edits| edits.set_header("Subject", b"b").and(edits.remove_headers("s")));
    assert_eq!(clash, Err(EditError::Overlap));
    assert_eq!(
        edited(&request("", b""), |edits| edits.set_body("a/b", b"1").and(edits.set_body("a/b", b"2"))),
        Err(EditError::Overlap)
    );
    let longer = edited(&input, |edits| edits.set_body("text/html", b"a longer body"));
    assert_eq!(longer, Ok(request("Subject: a\r\nContent-Type: text/html\r\n", b"a longer body")));
    let unmeasured = edited(&altered("Content-Length: 0\r\n", ""), |edits| edits.set_body("a/b", b"new"));
    assert_eq!(unmeasured, Ok(request("Content-Type: a/b\r\n", b"new")));
}

#[test]
fn fault_07_a_quoted_boundary_loses_its_quotes() {
    let body = format!("--a b;c\r\nContent-Type: application/sdp\r\n\r\n{SDP}\r\n--a b;c--");
    assert_eq!(sdp_of("multipart/mixed; BOUNDARY = \"a b;c\"", body.as_bytes()), Some(SDP.into()));
}

#[test]
fn fault_08_sdp_is_found_by_type_and_subtype_at_any_depth() {
    assert_eq!(sdp_of("Application / SDP ; charset=utf-8", SDP.as_bytes()), Some(SDP.into()));
    assert_eq!(sdp_of("Multipart/Mixed;boundary=b", &nested(SDP)), Some(SDP.into()));
    assert_eq!(sdp_of("application/sdp-ng", SDP.as_bytes()), None);
}

#[test]
fn fault_09_replacing_the_sdp_keeps_every_other_byte() {
    let message = |sdp: &str| request("Content-Type: multipart/mixed;boundary=b\r\n", &nested(sdp));
    let moved = SDP.replace("192.0.2.1", "198.51.100.100");
    assert_eq!(edited(&message(SDP), |edits| edits.set_sdp(moved.as_bytes())), Ok(message(&moved)));
}

#[test]
fn fault_11_a_read_is_not_a_message() {
    let (first, second) = (request("", b"\r\n\r\nbody"), request("", b""));
    let stream = [&first[..], &second, &first].concat();
    for cut in 0..stream.len() {
        assert_eq!(
            frames(&[&stream[..cut], &stream[cut..]]),
            [&first, &second, &first].map(|message| message.len().to_string())
        );
    }
}

#[test]
fn fault_12_keep_alives_exist_only_between_messages_and_may_span_reads() {
    let message = request("", b"");
    let (head, empty_line) = message.split_at(message.len() - 2);
    let length = message.len().to_string();
    assert_eq!(
        frames(&[b"\r", b"\n\r", b"\n", head, empty_line, b"\r\n", &message, b"\r\n\r\n"]),
        ["ping", &length, &length, "ping"]
    );
}

#[test]
fn fault_13_a_stream_whose_framing_is_lost_says_so() {
    let good = request("", b"");
    for length in ["Content-Length: -1\r\n", "Content-Length: 0\r\nl: 1\r\n", "Content-Length: 999999\r\n", ""] {
        assert_eq!(frames(&[&altered("Content-Length: 0\r\n", length), &good]), ["lost"]);
    }
    assert_eq!(frames(&[&good, b"a body that was not counted\r\n\r\n", &good]), [&good.len().to_string(), "lost"]);
}

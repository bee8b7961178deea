//! What the parser makes of legal oddities, and what it says about faults.

use talkburst::Parser;
use talkburst::internals::{FeatureTag, NameAddr};

use crate::samples::{altered, request};

#[test]
fn folds_compact_names_and_letter_case_change_nothing() {
    let input = b"\r\nsip/2.0 180 Ringing on\r\nV : SIP / 2.0\r\n / TCP  [2001:db8::1] : 5060 ; BRANCH = z9 , SIP/2.0/UDP b\r\n\
        f:\"A \\\" <b>\"\r\n\t<sip:a@b;tag=no> ; TAG=yes\r\nT: sip:c@d;tag=t\r\nI:  id \r\ncseq: 0009\r\n INVITE\r\nx-own: 1\r\nl: 2\r\n\r\nhi, surplus";
    let mut parser = Parser::new();
    let message = parser.parse(input).unwrap();
    assert_eq!(
        (message.status(), message.reason(), message.method(), message.cseq()),
        (Some(180), Some(&b"Ringing on"[..]), None, 9)
    );
    assert_eq!(
        [message.branch(), message.from_tag(), message.to_tag()].map(Option::unwrap),
        [&b"z9"[..], b"yes", b"t"]
    );
    assert_eq!((message.call_id(), message.body(), message.headers().len()), (&b"id"[..], &b"hi"[..], 7));
    assert_eq!(["call-id", "X-OWN"].map(|name| message.header(name).unwrap().name()), [&b"I"[..], b"x-own"]);
    assert!(message.header("X-Other").is_none());
}

#[test]
fn a_fault_has_its_cause_its_place_and_its_status() {
    let cases = [
        ("SIP/2.0\r\nVia", "SIP/7.0\r\nVia", "SIP version is not 2.0", "SIP/7.0", 505),
        ("sip:bob@example.com SIP", "sip:bob@exa<mple SIP", "malformed Request-URI", "sip:bob", 400),
        ("192.0.2.1;", "192.0.2.1:65536;", "malformed Via", "SIP/2.0/UDP", 400),
        ("From: <", "From: \"open <", "malformed From", "\"open", 400),
        ("Call-ID: c", "Call-ID: c\r\ni: d", "more than one Call-ID", "i: d", 400),
        ("Call-ID: c", "Call-ID: c\nX: y", "CR or LF on its own", "\nX: y", 400),
        ("Call-ID: c", "Call-ID: c\r\nno colon", "header line without a name and colon", "no colon", 400),
        ("1 INVITE", "4294967296 INVITE", "malformed CSeq", "4294967296", 400),
        ("1 INVITE", "1 BYE", "CSeq names another method", "BYE", 400),
        ("Length: 0", "Length: -1", "malformed Content-Length", "-1", 400),
    ];
    for (old, new, cause, place, status) in cases {
        let input = altered(old, new);
        let error = Parser::new().parse(&input).err().unwrap();
        assert_eq!((error.cause(), error.status()), (cause, status));
        assert!(input[error.offset()..].starts_with(place.as_bytes()), "{error}");
    }
}

#[test]
fn the_limits_are_255_headers_64_kib_of_them_and_256_kib_in_all() {
    let status = |input: Vec<u8>| Parser::new().parse(&input).err().map(|error| error.status());
    assert_eq!([249, 250].map(|count| status(request(&"X: y\r\n".repeat(count), b""))), [None, Some(513)]);
    let room = 65_535 - request("X: \r\n", b"").len();
    assert_eq!(
        [room, room + 1].map(|len| status(request(&format!("X: {}\r\n", "y".repeat(len)), b""))),
        [None, Some(513)]
    );
    let room = (256 << 10) - request("", b"").len() - 5;
    assert_eq!([room, room + 1].map(|len| status(request("", &vec![0; len]))), [None, Some(513)]);
}

#[test]
fn a_feature_tag_is_set_in_any_spelling_unless_it_is_denied() {
    let is_focus = |params: &str| {
        FeatureTag("isfocus").is_set(NameAddr::parse(format!("<sip:a;isfocus>{params}").as_bytes()).unwrap().params)
    };
    assert!([";ISFOCUS", ";+sip.isfocus", ";sip.isfocus=\"TRUE\"", ";isfocus=\"!FALSE\""].into_iter().all(is_focus));
    assert!(
        !["", ";isfocus=\"FALSE\"", ";isfocus=\"!TRUE\"", ";isfocused", ";x=\";isfocus\""].into_iter().any(is_focus)
    );
}

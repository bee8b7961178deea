//! RFC 3261 §19.1.4 and RFC 3966 §4.

use talkburst::uris_equal;

fn assert_all(pairs: &[(&str, &str)], expected: bool) {
    for (a, b) in pairs {
        assert_eq!(
            [uris_equal(a.as_bytes(), b.as_bytes()), uris_equal(b.as_bytes(), a.as_bytes())],
            [expected; 2],
            "{a} and {b}"
        );
    }
}

#[test]
fn spelling_and_order_do_not_matter() {
    let equal = [
        ("SIP:%61na@Yard.Example;TRANSPORT=Tcp", "sip:ana@yard.example;transport=tcp"),
        ("sip:ana@yard.example;a=1;b=2", "sip:ana@yard.example;c=3;b=2"),
        ("sip:yard.example?a=1&b=%32", "sip:yard.example?b=2&a=1"),
        ("sip:ana@[2001:DB8:0::1]", "sip:ana@[2001:db8::1]"),
        ("tel:+1-555-(0100);ext=1-2", "TEL:+15550100;EXT=12"),
        ("tel:0100;phone-context=+1-555", "tel:01.00;phone-context=+1555"),
    ];
    assert_all(&equal, true);
}

#[test]
fn what_could_reach_somebody_else_does() {
    let different = [
        ("sip:Ana@yard.example", "sip:ana@yard.example"),
        ("sips:ana@yard.example", "sip:ana@yard.example"),
        ("sip:ana@yard.example:5060", "sip:ana@yard.example"),
        ("sip:ana:x@yard.example", "sip:ana@yard.example"),
        ("sip:a%3Bb@yard.example", "sip:a;b@yard.example"),
        ("sip:ana@yard.example;transport=udp", "sip:ana@yard.example"),
        ("sip:ana@yard.example;maddr=192.0.2.1", "sip:ana@yard.example"),
        ("sip:ana@yard.example;a=1", "sip:ana@yard.example;a=2"),
        ("sip:ana@yard.example?subject=x", "sip:ana@yard.example"),
        ("tel:+15550100;ext=1", "tel:+15550100"),
        ("tel:15550100", "tel:+15550100"),
        ("sip:", "sip:"),
    ];
    assert_all(&different, false);
}

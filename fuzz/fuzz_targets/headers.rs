//! The input is one header's value, and it is read as each kind of header that has a parser of its own.
#![no_main]

use talkburst::internals::{Address, NameAddr, Uri, list_items, read_every_header};
use talkburst::{Parser, uris_equal};

const NAMES: [&str; 8] =
    ["Authorization", "Accept-Contact", "Reject-Contact", "Contact", "Refer-To", "Content-Type", "Privacy", "Route"];
const START: &str =
    "REFER sip:a@b SIP/2.0\r\nv: SIP/2.0/UDP b\r\nf: sip:a@b\r\nt: sip:a@b\r\ni: 1\r\nCSeq: 1 REFER\r\n";

libfuzzer_sys::fuzz_target!(|value: &[u8]| {
    for text in list_items(value).filter_map(NameAddr::parse).map(|name| name.uri).chain([value]) {
        let Some(uri) = Uri::parse(text) else { continue };
        assert!(uris_equal(text, text) && uri.without_headers().len() <= text.len());
        assert_eq!(uris_equal(text, value), uris_equal(value, text));
        // One party must not come to look like two.
        if let Some(address) = Address::of(&uri) {
            assert!(Address::parse(uri.without_headers()).is_some_and(|again| again == address));
        }
    }
    let mut text = START.as_bytes().to_vec();
    NAMES.iter().for_each(|name| text.extend([name.as_bytes(), b": ", value, b"\r\n"].concat()));
    text.extend(b"\r\n");
    if let Some(refer_to) = Parser::new().parse(&text).ok().and_then(read_every_header) {
        assert!(NameAddr::parse(&refer_to).is_some_and(|name| Uri::parse(name.uri).is_some()));
    }
});

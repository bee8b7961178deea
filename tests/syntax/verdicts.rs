//! The outside messages.

use talkburst::Parser;
use talkburst::internals::Sdp;

use crate::samples::edited;
use crate::{corpus, invariants};

#[test]
fn every_verdict_of_rfc_4475_and_rfc_5118_holds() {
    for case in corpus::torture() {
        invariants::parser(&case.bytes);
        match Parser::new().parse(&case.bytes) {
            Ok(_) => assert_ne!(case.verdict, "reject", "{}", case.name),
            Err(error) => {
                assert_ne!(case.verdict, "accept", "{}: {error}", case.name);
                assert!(
                    ["error", "drop"].contains(&&*case.status) || case.status.contains(&error.status().to_string()),
                    "{}",
                    case.name
                );
            }
        }
    }
}

#[test]
fn every_message_from_the_field_is_accepted_and_written_back_byte_for_byte() {
    for (name, bytes) in corpus::field() {
        invariants::parser(&bytes);
        assert_eq!(edited(&bytes, |_| Ok(())).unwrap(), bytes, "{name}");
    }
}

#[test]
fn the_sdp_of_every_accepted_message_is_found_and_read() {
    let accepted =
        corpus::torture().into_iter().filter(|case| case.verdict == "accept").map(|case| (case.name, case.bytes));
    for (name, bytes) in accepted.chain(corpus::field()) {
        let mut parser = Parser::new();
        let message = parser.parse(&bytes).unwrap();
        assert_eq!(message.sdp().is_some(), message.body().windows(4).any(|text| text == b"v=0\r"), "{name}");
        assert!(message.sdp().is_none_or(|sdp| Sdp::parse(sdp).is_ok()), "{name}");
    }
}

//! What the server answers to the messages of RFC 4475 and RFC 5118, and to those from the field.

use crate::corpus;
use crate::harness::*;

fn statuses(link: talkburst::internals::Link, bytes: &[u8]) -> Vec<String> {
    let mut sim = Sim::new();
    sim.send_bytes(link, bytes);
    sim.sent.iter().map(|(.., response)| String::from_utf8_lossy(&response[8..11]).into_owned()).collect()
}

#[test]
fn each_torture_message_gets_the_answer_that_its_rfc_gives() {
    for (case, link) in corpus::torture().iter().flat_map(|case| [(case, stranger()), (case, core())]) {
        let statuses = statuses(link, &case.bytes);
        let is_parsed = talkburst::Parser::new().parse(&case.bytes).is_ok();
        let is_right = match (&statuses[..], case.status.as_str()) {
            (statuses, _) if case.bytes.starts_with(b"SIP/") => statuses.is_empty(),
            ([status], "error") => status == "400",

            ([status], expected) if expected == "-" || (case.verdict == "either" && is_parsed) => {
                ["403", "404", "405", "481", "501"].contains(&status.as_str()) || status == "200"
            }
            ([status], expected) => expected.split('/').any(|allowed| allowed == status),
            _ => false,
        };
        assert!(is_right, "{} should get {}, and got {statuses:?}", case.name, case.status);
    }
}

#[test]
fn no_request_from_the_field_is_called_malformed() {
    for (name, bytes) in corpus::field() {
        let statuses = statuses(core(), &bytes);
        assert_eq!(statuses.len(), usize::from(!bytes.starts_with(b"SIP/") && !bytes.starts_with(b"ACK")), "{name}");
        assert!(statuses.iter().all(|status| status != "400"), "{name}");
    }
}

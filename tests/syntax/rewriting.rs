//! The public edits.

use talkburst::EditError;

use crate::samples::{altered, edited, request};

#[test]
fn each_edit_lands_in_its_place_and_the_rest_keeps_its_bytes() {
    let input = request("s : one\r\nX-Odd:  a\r\n\tb \r\nSUBJECT: two\r\nk: timer\r\n", b"");
    let output = edited(&input, |edits| {
        edits.append_header("X-Last", b"")?;
        edits.prepend_header("Via", b"first")?;
        edits.prepend_header("Record-Route", b"second")?;
        edits.set_header("Subject", b"three")?;
        edits.remove_headers("supported")?;
        edits.set_uri(b"tel:+15550100")
    });
    let expected = String::from_utf8(request("Subject: three\r\nX-Odd:  a\r\n\tb \r\n", b"")).unwrap();
    let expected = expected.replacen(
        "sip:bob@example.com SIP/2.0\r\n",
        "tel:+15550100 SIP/2.0\r\nVia: first\r\nRecord-Route: second\r\n",
        1,
    );
    assert_eq!(String::from_utf8(output.unwrap()).unwrap(), expected.replace("0\r\n\r\n", "0\r\nX-Last: \r\n\r\n"));
}

#[test]
fn supplied_text_cannot_become_another_header() {
    let input = request("", b"");
    for value in ["a\r\nX: y", "a\nb", "a\rb", "a\0"] {
        assert_eq!(edited(&input, |edits| edits.set_header("Subject", value.as_bytes())), Err(EditError::InvalidText));
        assert_eq!(edited(&input, |edits| edits.set_body(value, b"x")), Err(EditError::InvalidText));
    }
    for name in ["", "X: y", "X\r\nY"] {
        assert_eq!(edited(&input, |edits| edits.append_header(name, b"z")), Err(EditError::InvalidText));
    }
    for uri in ["sip:a b", "sip:a?Route=x", "<sip:a>", ""] {
        assert_eq!(edited(&input, |edits| edits.set_uri(uri.as_bytes())), Err(EditError::InvalidText));
    }
}

#[test]
fn a_part_that_is_absent_or_computed_cannot_be_edited() {
    let response = altered("INVITE sip:bob@example.com SIP/2.0", "SIP/2.0 200 OK");
    assert_eq!(edited(&response, |edits| edits.set_uri(b"sip:a")), Err(EditError::NotEditable));
    assert_eq!(edited(&response, |edits| edits.set_sdp(b"v=0")), Err(EditError::NotEditable));
    assert_eq!(edited(&response, |edits| edits.set_header("L", b"5")), Err(EditError::NotEditable));
}

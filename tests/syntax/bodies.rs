//! SDP, multipart and XML.

use talkburst::internals::{Change, Part, Sdp, client_settings, recipients};
use talkburst::{EditError, Parser};

use crate::samples::{SDP, edited, nested, request};

#[test]
fn sdp_is_read_in_place_with_either_line_end() {
    for text in [SDP.to_owned(), SDP.replace('\r', ""), SDP.trim_end().to_owned()] {
        let sdp = Sdp::parse(text.as_bytes()).unwrap();
        let [audio, floor] = sdp.media().collect::<Vec<_>>()[..] else { panic!() };
        assert_eq!((audio.kind, audio.port, floor.port, floor.protocol), (&b"audio"[..], 4000, 4002, &b"udp"[..]));
        assert_eq!(
            audio.formats().map(|format| audio.codec(format).unwrap()).collect::<Vec<_>>(),
            [&b"AMR"[..], b"PCMA"]
        );
    }
}

#[test]
fn malformed_sdp_has_its_cause() {
    let cases = [
        (SDP.replace("v=0", "v=1"), "SDP does not start with v=0"),
        (SDP.replace("o=- 1 1", "o=-"), "SDP without a well-formed o= line"),
        (SDP.replace("4002", "70000"), "malformed SDP m= line"),
        (SDP.replace(" TBCP", ""), "malformed SDP m= line"),
        (SDP.replace("s=-", "s=a\rb"), "malformed SDP line"),
        (SDP.to_owned() + &"m=audio 0 RTP/AVP 0\r\n".repeat(31), "too many SDP streams"),
        (SDP.to_owned() + &"b=x\r\n".repeat(512), "SDP too long"),
    ];
    for (text, cause) in cases {
        assert_eq!(Sdp::parse(text.as_bytes()).unwrap_err().0, cause);
    }
}

#[test]
fn a_nested_body_that_loses_all_its_parts_goes_too() {
    let (content, mut out) = (nested(SDP), Vec::new());
    let body = Part { content_type: b"multipart/mixed;boundary=b", disposition: b"", head: b"", content: &content };
    assert_eq!(
        body.rebuild(&mut out, |part| if part.content_type == b"image/png" { Change::Keep } else { Change::Remove }),
        1
    );
    assert_eq!(
        out,
        b"preamble\r\n--b \r\ncontent-type:image/png\r\n\r\n\x89PNG\0\r\n\n--bb\xff\r\n\r\n--b--\r\nepilogue"
    );
}

#[test]
fn nesting_is_bounded() {
    let wrap = |inner: String, depth| {
        format!("Content-Type: multipart/mixed;boundary=b{depth}\r\n\r\n--b{depth}\r\n{inner}\r\n--b{depth}--")
    };
    for (depth, is_found) in [(8, true), (9, false)] {
        let part = (0..depth).fold(format!("Content-Type: application/sdp\r\n\r\n{SDP}"), wrap);
        let (header, body) = part.split_once("\r\n\r\n").unwrap();
        assert_eq!(
            Parser::new().parse(&request(&format!("{header}\r\n"), body.as_bytes())).unwrap().sdp().is_some(),
            is_found
        );
    }
}

#[test]
fn new_sdp_drops_a_stale_length_and_cannot_add_a_part() {
    let body = |head: &str, sdp: &str| format!("--b\r\nContent-Type: application/sdp\r\n{head}\r\n{sdp}\r\n--b--");
    let message = |body: String| request("Content-Type: multipart/mixed;boundary=b\r\n", body.as_bytes());
    let input = message(body("Content-Length: 3\r\n", "v=0"));
    assert_eq!(edited(&input, |edits| edits.set_sdp(SDP.as_bytes())), Ok(message(body("", SDP))));
    assert_eq!(edited(&input, |edits| edits.set_sdp(b"v=0\r\n--b\r\n\r\nx")), Err(EditError::InvalidText));
}

#[test]
fn xml_is_read_by_namespace_in_any_encoding() {
    let list = |encoding: &str| {
        format!(
            "<?xml version='1.0' encoding='{encoding}'?><r:resource-lists xmlns:r='urn:ietf:params:xml:ns:resource-lists' xmlns:x='urn:x'>\
             <r:list><!-- c --><r:entry uri='sip:é@a?x=1&amp;y=&#50;'/><x:entry uri='sip:no@a'/><r:list><r:entry uri=' sip:b@a '/></r:list></r:list></r:resource-lists>"
        )
    };
    let utf_16 = format!("\u{feff}{}", list("UTF-16")).encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin_1 = list("ISO-8859-1").chars().map(|letter| letter as u8).collect();
    for document in [list("UTF-8").into_bytes(), format!("\u{feff}{}", list("utf-8")).into_bytes(), utf_16, latin_1] {
        assert_eq!(
            recipients(&document)
                .unwrap()
                .iter()
                .map(|entry| &entry.uri)
                .filter(|uri| !uri.is_empty())
                .collect::<Vec<_>>(),
            ["sip:é@a?x=1&y=2", "sip:b@a"]
        );
    }
}

#[test]
fn faulty_xml_has_its_cause() {
    let deep = format!("{}{}", "<a>".repeat(33), "</a>".repeat(33));
    let (wide, named) = (format!("<a>{}</a>", "<a/>".repeat(4096)), format!("<a xmlns='{}'/>", "n".repeat(257)));
    let cases = [
        (wide.as_bytes(), "too many XML elements"),
        (named.as_bytes(), "XML namespace too long"),
        (&b""[..], "malformed XML: no element"),
        (b"<poc-settings>", "malformed XML: it ends inside an element"),
        (b"<poc-settings", "malformed XML: a tag, a quote or a comment is not closed"),
        (b"<poc-settings/><poc-settings/>", "malformed XML: something stands beside the root element"),
        (b"<poc-settings>&own;</poc-settings>", "malformed XML: an & that starts no known reference; write &amp;"),
        (b"<poc-settings>a & b</poc-settings>", "malformed XML: an & that starts no known reference; write &amp;"),
        (
            b"<poc-settings a=b/>",
            "malformed XML: an attribute is repeated or not in plain quotes, or there are too many",
        ),
        (b"<poc-settings>\xff</poc-settings>", "XML is not in its declared encoding"),
        (b"<p:poc-settings/>", "XML with an undeclared prefix"),
        (b"<poc-settings xmlns='urn:other'/>", "not a poc-settings document"),
        (deep.as_bytes(), "XML nested too deeply"),
    ];
    for (document, cause) in cases {
        assert_eq!(client_settings(document, &Default::default(), Default::default()).unwrap_err().0, cause);
    }
}

#[test]
fn a_form_feed_is_no_blank_in_a_parts_header() {
    for (name, is_sdp) in [("Content-Type ", true), ("Content-Type\x0c", false), ("\x0cContent-Type", false)] {
        let body = format!("--b\r\n{name}: application/sdp\r\n\r\n{SDP}\r\n--b--");
        let message = request("Content-Type: multipart/mixed;boundary=b\r\n", body.as_bytes());
        assert_eq!(Parser::new().parse(&message).unwrap().sdp().is_some(), is_sdp, "{name:?}");
    }
}

//! Messages that the tests of syntax start from.

use talkburst::{EditError, Edits, Parser, Rewriter};

pub const SDP: &str = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n\
    m=audio 4000/2 RTP/AVP 97 8\r\na=rtpmap:97 AMR/8000\r\nm=application 4002 udp TBCP\r\n";

/// An INVITE with `headers`, which are whole lines, and `body`.
pub fn request(headers: &str, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "INVITE sip:bob@example.com SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
         From: <sip:alice@example.com>;tag=1\r\nTo: <sip:bob@example.com>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n\
         {headers}Content-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

/// The plain INVITE with one piece of its text replaced.
pub fn altered(old: &str, new: &str) -> Vec<u8> {
    let text = String::from_utf8(request("", b"")).unwrap();
    assert!(text.contains(old));
    text.replacen(old, new, 1).into_bytes()
}

/// A binary part, then `sdp` in a nested multipart whose boundary starts like the outer one.
pub fn nested(sdp: &str) -> Vec<u8> {
    let binary = b"preamble\r\n--b \r\ncontent-type:image/png\r\n\r\n\x89PNG\0\r\n\n--bb\xff\r\n\r\n";
    let inner =
        format!("--b1\r\n\r\nplain\r\n--b1\r\nContent-Type  :\r\n  Application/SDP; x=y\r\n\r\n{sdp}\r\n--b1--");
    [
        binary,
        format!("--b\r\nContent-Type: multipart/related;boundary=b1\r\n\r\n{inner}\r\n--b--\r\nepilogue").as_bytes(),
    ]
    .concat()
}

pub fn edited(input: &[u8], edit: impl FnOnce(&mut Edits<'_>) -> Result<(), EditError>) -> Result<Vec<u8>, EditError> {
    let (mut parser, mut rewriter, mut out) = (Parser::new(), Rewriter::new(), Vec::new());
    let mut edits = rewriter.edit(parser.parse(input).unwrap());
    edit(&mut edits)?;
    edits.write(&mut out).map(|()| out)
}

//! What must hold for any input at all. The property tests and the fuzz targets both check these.

use talkburst::internals::{Address, Change, Frame, Framer, NameAddr, Part, Scanner, Sdp, list_items, parser_with};
use talkburst::{EditError, Edits, Message, Parser, Rewriter, uris_equal};

fn view(message: Message<'_>) -> Vec<Option<Vec<u8>>> {
    let fields =
        [message.method(), message.uri(), message.reason(), message.from_tag(), message.to_tag(), message.branch()];
    let always = [message.call_id(), message.body(), message.as_bytes()].into_iter();
    let headers = message.headers().flat_map(|header| [header.name(), header.value()]);
    fields.into_iter().chain(always.chain(headers).map(Some)).map(|bytes| bytes.map(<[u8]>::to_vec)).collect()
}

/// Every scanner agrees with the portable one, and an accepted message is written back byte for byte.
pub fn parser(input: &[u8]) {
    let expected = parser_with(Scanner::Portable).parse(input).map(view);
    for scanner in Scanner::available() {
        assert_eq!(parser_with(scanner).parse(input).map(view), expected, "{scanner:?}");
    }
    match Parser::new().parse(input) {
        Err(error) => assert!(error.offset() <= input.len()),
        Ok(message) => {
            let mut out = Vec::new();
            Rewriter::new().edit(message).write(&mut out).unwrap();
            assert_eq!(out, message.as_bytes());
            for address in message.headers().flat_map(|header| list_items(header.value())).filter_map(NameAddr::parse) {
                let uri = message.uri().unwrap_or_default();
                assert_eq!(uris_equal(address.uri, uri), uris_equal(uri, address.uri));
                let canonical = Address::parse(address.uri);
                assert!(
                    address.display_name().count() < input.len()
                        && canonical.is_none_or(|known| known.as_bytes().len() <= 256)
                );
            }
        }
    }
}

/// A stream gives the same messages wherever its reads end.
pub fn framer(stream: &[u8], read_len: usize) {
    let frames = |read_len: usize| {
        let (mut framer, mut parser, mut frames) = (Framer::default(), Parser::new(), Vec::new());
        for read in stream.chunks(read_len.max(1)) {
            framer.push(read);
            while let Some(frame) = framer.next(&mut parser) {
                frames.push(if matches!(frame, Frame::Lost(_)) { "lost".to_owned() } else { format!("{frame:?}") });
            }
        }
        frames
    };
    assert_eq!(frames(read_len), frames(stream.len()));
}

/// Whatever text the edits are given, the output has the headers that were asked for and no others.
///
/// `script` is a series of edits: a byte that picks one, a byte for the length of its text, and the text.
pub fn rewriter(input: &[u8], mut script: &[u8]) {
    let (mut parser, mut rewriter, mut out) = (Parser::new(), Rewriter::new(), Vec::new());
    let Ok(message) = parser.parse(input) else { return };
    let (mut edits, mut body, mut added) = (rewriter.edit(message), Some(message.body()), 0);
    for _ in 0..16 {
        let [choice, len, rest @ ..] = script else { break };
        let text;
        (text, script) = rest.split_at(rest.len().min(usize::from(*len)));
        match (choice % 7, apply(&mut edits, *choice, text)) {
            (0 | 1, Ok(())) => added += 1,
            (5, Ok(())) => body = Some(text),
            (6, Ok(())) => body = None,
            _ => {}
        }
    }
    if edits.write(&mut out).is_err() {
        return assert!(out.is_empty());
    }
    let mut parser = Parser::new();
    let edited = match parser.parse(&out) {
        Err(error) => return assert_eq!(error.status(), 513, "{error}"),
        Ok(edited) => edited,
    };
    let untouched = |message: Message<'_>| -> Vec<Vec<u8>> {
        let edited_names = ["X-Added", "Subject", "s", "Route", "Content-Type", "c", "Content-Length", "l"];
        let kept = message
            .headers()
            .filter(|header| !edited_names.iter().any(|name| header.name().eq_ignore_ascii_case(name.as_bytes())));
        kept.map(|header| [header.name(), header.value()].concat()).collect()
    };
    let count_added = |message: Message<'_>| message.headers().filter(|header| header.name() == b"X-Added").count();
    assert_eq!((untouched(edited), count_added(edited)), (untouched(message), count_added(message) + added));
    assert!(edited.as_bytes() == out && body.is_none_or(|body| body == edited.body()));
}

fn apply(edits: &mut Edits<'_>, choice: u8, text: &[u8]) -> Result<(), EditError> {
    match choice % 7 {
        0 => edits.prepend_header("X-Added", text),
        1 => edits.append_header("X-Added", text),
        2 => edits.set_header("Subject", text),
        3 => edits.remove_headers("Route"),
        4 => edits.set_uri(text),
        5 => edits.set_body("text/plain", text),
        _ => edits.set_sdp(text),
    }
}

/// An accepted description has sound streams, and its lines written out again read the same.
pub fn sdp(input: &[u8]) {
    let Ok(sdp) = Sdp::parse(input) else { return };
    let rewritten: Vec<u8> = sdp.lines().flat_map(|line| [&[line.kind, b'='], line.value, b"\r\n"].concat()).collect();
    assert!(Sdp::parse(&rewritten).unwrap().lines().eq(sdp.lines()));
    let in_streams: usize = sdp.media().map(|stream| 1 + stream.lines().count()).sum();
    assert_eq!(sdp.session_lines().count() + in_streams, sdp.lines().count());
    for stream in sdp.media() {
        assert!(stream.formats().next().is_some());
        assert!(stream.formats().filter_map(|format| stream.codec(format)).all(|name| !name.contains(&b'/')));
    }
}

/// Keeping every part gives the same bytes, and removing one leaves the others as they were.
pub fn multipart(content: &[u8]) {
    fn leaves<'a>(body: Part<'a>) -> Option<Vec<&'a [u8]>> {
        let mut leaves = Vec::new();
        body.for_each_leaf(|part| leaves.push(part.content)).ok().map(|()| leaves)
    }
    let (body, mut out) =
        (Part { content_type: b"multipart/mixed;boundary=b", disposition: b"", head: b"", content }, Vec::new());
    body.rebuild(&mut out, |_| Change::Keep);
    assert_eq!(out, content);
    let all = leaves(body).unwrap_or_default();
    let Some((first, others)) = all.split_first() else { return };
    out.clear();
    let left =
        body.rebuild(&mut out, |part| if std::ptr::eq(part.content, *first) { Change::Remove } else { Change::Keep });
    assert_eq!((left, leaves(Part { content: &out, ..body }).as_deref()), (others.len(), Some(others)));
}

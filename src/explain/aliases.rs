//! The server in a capture has made up other branches, tags and Contacts than the replay does. This learns which stands
//! for which, so that the peers' later messages find their dialogs.

use std::collections::HashMap;

use crate::sip::{HeaderKind, Message, Method, NameAddr, Piece, Rewriter, Uri, Via};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    CallId,
    Tag,
    Branch,
    /// That of the request with this branch.
    Sequence,
    ReliableSequence,
    Uri,
    EntityTag,
    Mark,
}

/// By the kind, the Call-ID if it holds only there, and the text in the capture.
#[derive(Default)]
pub struct Aliases(HashMap<(Kind, Vec<u8>, Vec<u8>), Vec<u8>>);

impl Aliases {
    /// Both are what the server has sent: in the capture, and in the replay.
    pub fn learn(&mut self, captured: Message<'_>, replayed: Message<'_>) {
        let sequence = replayed.cseq().to_vec();
        let of_request =
            captured.branch().filter(|_| captured.is_request()).map(|branch| ((Kind::Sequence, branch), &sequence[..]));
        let singles = minted_in(captured).into_iter().zip(minted_in(replayed));
        let singles = singles.filter_map(|((kind, theirs), (_, ours))| Some(((kind, theirs?), ours?)));
        // A request that has passed several of our functions has a Via and a Record-Route of each.
        let branches =
            branches_in(captured).zip(branches_in(replayed)).map(|(theirs, ours)| ((Kind::Branch, theirs), ours));
        let [theirs, ours] = [captured, replayed].map(|it| it.items(HeaderKind::RecordRoute).filter_map(uri_in));
        let hops = branches.chain(theirs.zip(ours).map(|(theirs, ours)| ((Kind::Uri, theirs), ours)));
        let pairs = singles.chain(hops.filter(|_| captured.is_request()));
        for ((kind, theirs), ours) in pairs.chain(of_request).filter(|((_, theirs), ours)| theirs != ours) {
            self.0.insert(key(kind, captured, theirs), ours.to_vec());
        }
    }

    pub fn call_id<'a>(&'a self, message: Message<'a>) -> &'a [u8] {
        self.get(Kind::CallId, message, message.call_id()).unwrap_or(message.call_id())
    }

    /// A peer's message as it would have been sent to the replay.
    pub fn translate(&self, message: Message<'_>) -> Vec<u8> {
        let (mut rewriter, mut out) = (Rewriter::new(), Vec::new());
        let mut edits = rewriter.edit(message);
        for (kind, theirs) in echoed_in(message) {
            self.get(kind, message, theirs).into_iter().for_each(|ours| edits.replace(theirs, ours));
        }
        let sequence =
            message.branch().filter(|_| !message.is_request()).and_then(|it| self.get(Kind::Sequence, message, it));
        if let Some((theirs, ours)) = first_word(message, HeaderKind::CSeq).zip(sequence) {
            edits.replace(theirs, ours);
        }
        edits.write(&mut out).map_or_else(|_| message.as_bytes().to_vec(), |()| out)
    }

    fn get(&self, kind: Kind, message: Message<'_>, theirs: &[u8]) -> Option<&[u8]> {
        self.0.get(&key(kind, message, theirs)).map(Vec::as_slice)
    }
}

fn key(kind: Kind, message: Message<'_>, text: &[u8]) -> (Kind, Vec<u8>, Vec<u8>) {
    let is_of_a_dialog = matches!(kind, Kind::Tag | Kind::ReliableSequence);
    (kind, if is_of_a_dialog { message.call_id().to_vec() } else { Vec::new() }, text.to_vec())
}

/// What a server may have made up for `message`, always in the same order.
fn minted_in(message: Message<'_>) -> [(Kind, Option<&[u8]>); 7] {
    [
        (Kind::CallId, Some(message.call_id())),
        (Kind::Tag, message.from_tag()),
        (Kind::Tag, message.to_tag()),
        (Kind::ReliableSequence, first_word(message, HeaderKind::RSeq)),
        (
            Kind::Uri,
            message.value(HeaderKind::Contact).and_then(uri_in).filter(|_| message.cseq_method() != Method::Register),
        ),
        (Kind::EntityTag, message.value(HeaderKind::SipETag)),
        (Kind::Mark, message.items(HeaderKind::PTalkburstDone).last()),
    ]
}

/// Where a peer may give one of those back.
fn echoed_in(message: Message<'_>) -> impl Iterator<Item = (Kind, &[u8])> {
    let single = [
        (Kind::CallId, Some(message.call_id())),
        (Kind::Tag, message.from_tag()),
        (Kind::Tag, message.to_tag()),
        (Kind::ReliableSequence, first_word(message, HeaderKind::RAck)),
        (Kind::Uri, message.uri().and_then(without_parameters)),
        (Kind::EntityTag, message.value(HeaderKind::SipIfMatch)),
    ];
    let with_uris = [HeaderKind::Route, HeaderKind::RecordRoute, HeaderKind::ReferTo, HeaderKind::Contact];
    let uris =
        with_uris.into_iter().flat_map(move |kind| message.items(kind)).filter_map(uri_in).map(|uri| (Kind::Uri, uri));
    let branches = branches_in(message).map(|branch| (Kind::Branch, branch));
    let marks = message.items(HeaderKind::PTalkburstDone).map(|mark| (Kind::Mark, mark));
    single.into_iter().filter_map(|(kind, text)| Some((kind, text?))).chain(uris).chain(branches).chain(marks)
}

fn branches_in(message: Message<'_>) -> impl Iterator<Item = &[u8]> {
    message.items(HeaderKind::Via).filter_map(|via| Via::parse(via)?.branch)
}

fn uri_in(value: &[u8]) -> Option<&[u8]> {
    without_parameters(NameAddr::parse(value)?.uri)
}

fn without_parameters(uri: &[u8]) -> Option<&[u8]> {
    Uri::parse(uri).and(uri.split(|byte| b";?".contains(byte)).next())
}

fn first_word(message: Message<'_>, kind: HeaderKind) -> Option<&[u8]> {
    message.value(kind)?.split(u8::is_ascii_whitespace).next()
}

//! Addressing a response (RFC 3261 §8.2.6, §18.2.1, RFC 3581), and sending one without a transaction (§8.2.7).

use super::refusal::Refusal;
use super::request::Request;
use crate::sip::{HeaderKind, Lines, NameAddr, ParseError, Piece, Status, Via, WriteSip, host_address, range_within};
use crate::stack::base::{Counter, Flow, Hex, Link, Wire};

/// A stranger's datagram may bear a victim's address, so its answer is at most this many times as long.
const MAX_AMPLIFICATION: usize = 3;

/// A top Via with the address that its request really came from.
pub struct StampedVia<'a> {
    via: Via<'a>,
    source: Link,
}

impl<'a> StampedVia<'a> {
    /// None if the Via can stay as it is.
    pub fn new(via: Via<'a>, source: Flow) -> Option<Self> {
        let source = source.link()?;
        let is_right =
            via.rport.is_none() && via.received.is_none() && host_address(via.host) == Some(source.remote.ip());
        (!is_right).then_some(StampedVia { via, source })
    }
}

impl Piece for StampedVia<'_> {
    fn write_to(&self, out: &mut Vec<u8>) {
        let StampedVia { via, source } = self;
        let mut stale = [via.rport, via.received].map(|param| param.map(|param| range_within(via.text, param)));
        stale.sort_by_key(|range| range.as_ref().map(|range| range.start));
        let mut copied = 0;
        for range in stale.into_iter().flatten() {
            out.put(&via.text[copied..range.start]);
            copied = range.end;
        }
        out.put((
            &via.text[copied..],
            ";received=",
            source.remote.ip(),
            via.rport.map(|_| (";rport=", source.remote.port())),
        ));
    }
}

pub fn status_line(status: Status) -> impl Piece {
    ("SIP/2.0 ", status.0, " ", status.reason(), "\r\n")
}

/// The headers that a response copies. To comes last and without its line break, so that a tag can follow.
pub fn write_addressing(out: &mut Vec<u8>, request: Lines<'_>, via: Via<'_>, source: Flow) {
    let mut vias = request.all(HeaderKind::Via).map(|header| header.line());
    if let (Some(stamped), Some(top)) = (StampedVia::new(via, source), request.first(HeaderKind::Via)) {
        let old = range_within(top.line(), via.text);
        out.put((&top.line()[..old.start], stamped, &top.line()[old.end..]));
        vias.next();
    }
    vias.for_each(|line| out.put(line));
    for kind in [HeaderKind::From, HeaderKind::CallId, HeaderKind::CSeq] {
        out.put(request.first(kind).map(|header| header.line()));
    }
    out.put(("To: ", request.first(HeaderKind::To).map(|header| header.value())));
}

/// A request sent again gets the same bytes, since the tag comes from its key.
pub fn refuse(wire: &mut Wire, request: &Request<'_>, refusal: Refusal<'_>) {
    let Request { message, source, key } = *request;
    let tag = (message.to_tag().is_none() && refusal.status != Status::TRYING).then_some(Hex(key));
    send(wire, message.lines(), message.via(), source, tag, refusal);
}

/// Answers if the request's Via can be read and it has a CSeq for the sender to match; else drops it.
pub fn refuse_malformed(wire: &mut Wire, lines: Lines<'_>, source: Flow, error: ParseError) {
    wire.counters.count(Counter::Malformed);
    let via = lines.first(HeaderKind::Via).and_then(|header| Via::parse(header.value()));
    let Some(via) = via.filter(|_| lines.wants_response() && lines.has(HeaderKind::CSeq)) else {
        return wire.counters.count(Counter::Unanswerable);
    };
    let to = lines.first(HeaderKind::To).and_then(|header| NameAddr::parse(header.value()));
    let tag = to.is_some_and(|to| to.tag.is_none()).then(|| Hex(wire.keyed.hash([via.text])));
    send(wire, lines, via, source, tag, error.into());
}

fn send(wire: &mut Wire, request: Lines<'_>, via: Via<'_>, source: Flow, tag: Option<Hex>, refusal: Refusal<'_>) {
    let may_be_forged = !source.is_reliable() && !wire.network.trusts(source);
    wire.outbox.write(wire.network.reply_flow(&via, source), |out| {
        let start = out.len();
        out.put(status_line(refusal.status));
        write_addressing(out, request, via, source);
        if request.has(HeaderKind::To) {
            out.put((tag.map(|tag| (";tag=", tag)), "\r\n"));
        } else {
            out.truncate(out.len() - "To: ".len());
        }
        out.put(refusal.rest(&wire.network.config.domain, wire.product));
        if may_be_forged && out.len() - start > MAX_AMPLIFICATION * request.message_len() {
            out.truncate(start);
            wire.counters.count(Counter::Throttled);
        }
    });
}

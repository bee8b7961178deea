//! Dialog state, and the requests built from it (RFC 3261 §12).

use crate::sip::{HeaderKind, Message, Method, Piece, Status, Uri, WriteSip};
use crate::stack::base::{Flow, Hex, Hop, Id, Network, Token, Wire};
use crate::stack::routing::{RouteSet, route_uri};
use crate::stack::transaction::{OwnVia, Owner, Refusal, Request, Transactions};

/// Every request but ACK says that we support timers (RFC 4028 §7.1).
pub const NO_BODY: &str = "Supported: timer\r\nContent-Length: 0\r\n\r\n";

const MAX_FORWARDS: u32 = 70;

pub struct Dialog {
    /// The From, To and Call-ID lines of our requests.
    names: Box<[u8]>,
    pub routes: RouteSet,
    target: Vec<u8>,
    /// The way that the peer was last known to be reachable.
    flow: Flow,
    /// The Call-ID and the peer's tag.
    pub party: u64,
    has_remote_tag: bool,
    pub local_cseq: u32,
    remote_cseq: Option<u32>,
}

impl Dialog {
    /// The dialog that our responses to `request` create, if it has a usable Contact (§12.1.1).
    pub fn as_server(wire: &Wire, request: &Request<'_>, tag: Token) -> Result<Dialog, Refusal<'static>> {
        let message = request.message;
        let contact = message.contact_uri().ok_or(Refusal::because(Status::BAD_REQUEST, "no SIP URI in Contact"))?;
        Ok(Dialog {
            names: names((message.value(HeaderKind::To), ";tag=", tag), message.value(HeaderKind::From), message),
            routes: message.items(HeaderKind::RecordRoute).collect(),
            target: contact.without_headers().to_vec(),
            flow: wire.network.reply_flow(&message.via(), request.source),
            party: wire.party(message.call_id(), message.from_tag()),
            has_remote_tag: message.from_tag().is_some(),
            local_cseq: 0,
            remote_cseq: Some(message.cseq()),
        })
    }

    /// The dialog that `response` creates for a request that went over `flow` (§12.1.2).
    pub fn as_client(wire: &Wire, response: Message<'_>, flow: Flow) -> Dialog {
        // Without a Contact the peer is still owed its ACK and BYE, and To is the best guess.
        let target = response.contact_uri().or_else(|| Uri::parse(response.recipient_uri()));
        let routes: Vec<&[u8]> = response.items(HeaderKind::RecordRoute).collect();
        Dialog {
            names: names(response.value(HeaderKind::From), response.value(HeaderKind::To), response),
            routes: routes.into_iter().rev().collect(),
            target: target.map_or(&b"sip:invalid"[..], |uri| uri.without_headers()).to_vec(),
            flow,
            party: wire.party(response.call_id(), response.to_tag()),
            has_remote_tag: response.to_tag().is_some(),
            local_cseq: response.cseq(),
            remote_cseq: None,
        }
    }

    /// Carries on from `early`, whose route set and target the 2xx has replaced (§13.2.2.4).
    pub fn continue_from(&mut self, early: &Dialog) {
        (self.local_cseq, self.remote_cseq) = (early.local_cseq, early.remote_cseq);
    }

    /// Notes the CSeq of a new request, unless it is out of order (§12.2.2).
    pub fn admit(&mut self, request: Message<'_>) -> bool {
        let is_in_order = self.remote_cseq.is_none_or(|last| request.cseq() > last);
        self.remote_cseq = self.remote_cseq.max(Some(request.cseq()));
        is_in_order
    }

    /// Takes the Contact of a target refresh request or its response, and the way that it came.
    pub fn refresh_target(&mut self, message: Message<'_>, flow: Flow) {
        if let Some(contact) = message.contact_uri() {
            contact.without_headers().clone_into(&mut self.target);
            self.flow = flow;
        }
    }

    /// Sends a request whose headers end with `rest`.
    pub fn send(&mut self, tx: &mut Transactions, method: Method, owner: Owner, rest: impl Piece) -> Option<Id> {
        self.send_on(tx, (method, MAX_FORWARDS), owner, rest)
    }

    /// The same for one that continues another, and has this many hops left (RFC 7332 §3).
    pub fn send_on(
        &mut self,
        tx: &mut Transactions,
        (method, hops): (Method, u32),
        owner: Owner,
        rest: impl Piece,
    ) -> Option<Id> {
        self.local_cseq = self.local_cseq.saturating_add(1);
        let hop = self.hop(&tx.wire);
        tx.clients.start(&mut tx.wire, method, hop, owner, |out, via| {
            self.write(out, (method, hops), self.local_cseq, via, rest)
        })
    }

    /// Acknowledges the 2xx that `client` got.
    pub fn acknowledge(&self, tx: &mut Transactions, client: Id, cseq: u32) {
        let (flow, branch, mut ack) = (self.hop(&tx.wire).flow, Hex(tx.wire.random.draw()), Vec::with_capacity(512));
        self.write(
            &mut ack,
            (Method::Ack, MAX_FORWARDS),
            cseq,
            OwnVia::new(&tx.wire.network, flow, branch),
            "Content-Length: 0\r\n\r\n",
        );
        tx.clients.acknowledge(&mut tx.wire, client, self.party, flow, ack);
    }

    fn hop(&self, wire: &Wire) -> Hop {
        let hop = match self.routes.first() {
            Some(route) => wire.network.hop_in_dialog(route_uri(route).map_or(route, |uri| uri.text), false, self.flow),
            None => wire.network.hop_in_dialog(&self.target, true, self.flow),
        };
        // Without the peer's tag, a request of ours would pass for an initial one wherever else it went.
        if self.has_remote_tag && wire.network.lets_route(self.flow) { hop } else { Network::confine(hop, self.flow) }
    }

    fn write(&self, out: &mut Vec<u8>, (method, hops): (Method, u32), cseq: u32, via: impl Piece, rest: impl Piece) {
        self.routes.write_start(out, method, &self.target, via);
        out.put((("Max-Forwards: ", hops, "\r\n"), &self.names[..], "CSeq: ", cseq, " ", method.name(), "\r\n", rest));
    }
}

fn names(local: impl Piece, remote: impl Piece, message: Message<'_>) -> Box<[u8]> {
    let mut names = Vec::with_capacity(256);
    names.header(HeaderKind::From, local);
    names.header(HeaderKind::To, remote);
    names.header(HeaderKind::CallId, message.call_id());
    names[..].into()
}

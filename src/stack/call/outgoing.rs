//! A call of ours that has no final response yet (RFC 3261 §13.2), with an early dialog for each fork.

use super::dialog::{Dialog, NO_BODY};
use super::established::{Established, Session, session_rest, still_busy};
use super::local_sdp::{LocalSdp, Purpose, fingerprint};
use crate::sip::{Draft, HeaderKind, Message, Method, Piece, Status, Uri, WriteSip};
use crate::stack::base::{Hex, Hop, Id};
use crate::stack::event::Answer;
use crate::stack::routing::RouteSet;
use crate::stack::session_timer::SessionTimer;
use crate::stack::transaction::{Outcome, Owner, Repeat, Request, Transactions};

const MAX_EARLY_DIALOGS: usize = 16;

/// Who an INVITE or a MESSAGE is from and to, and how it gets there.
pub struct Invitation<'a, F> {
    pub hop: Hop,
    pub routes: RouteSet,
    pub uri: &'a [u8],
    /// A name and address, without a tag.
    pub from: F,
    pub call_id: (Hex, Hex),
    pub max_forwards: u32,
}

impl<F: Piece> Invitation<'_, F> {
    /// Appends Max-Forwards, From with `tag`, To and Call-ID.
    pub fn write_names(&self, out: &mut Vec<u8>, tag: impl Piece) {
        out.header(HeaderKind::MaxForwards, self.max_forwards);
        out.header(HeaderKind::From, (&self.from, ";tag=", tag));
        out.header(HeaderKind::To, ("<", Uri::parse(self.uri).map(Uri::as_party), ">"));
        out.header(HeaderKind::CallId, self.call_id);
    }
}

struct Early {
    dialog: Dialog,
    last_rseq: Option<u32>,
    sdp: Vec<u8>,
    /// Whether `sdp` came reliably, and so is the answer whatever the 2xx says (§13.2.1).
    is_answered: bool,
}

pub struct Outgoing {
    call: Id,
    client: Option<Id>,
    hop: Hop,
    routes: RouteSet,
    uri: Vec<u8>,
    /// The part of the INVITE that stays the same when it is tried again.
    rest: Vec<u8>,
    cseq: u32,
    contact: Vec<u8>,
    local_sdp: LocalSdp,
    timer: SessionTimer,
    early: Vec<Early>,
}

impl Outgoing {
    /// Sends the INVITE, unless there is no room for its transaction.
    pub fn start(
        tx: &mut Transactions,
        call: Id,
        invitation: Invitation<'_, impl Piece>,
        draft: &Draft,
    ) -> Option<Self> {
        let mut rest = Vec::with_capacity(512 + draft.headers.len() + draft.body.len());
        invitation.write_names(&mut rest, tx.wire.token(call));
        rest.put(draft);
        let Invitation { hop, routes, uri, .. } = invitation;
        let mut outgoing = Outgoing {
            call,
            client: None,
            hop,
            routes,
            uri: uri.to_vec(),
            rest,
            cseq: 0,
            contact: draft.contact.clone(),
            local_sdp: LocalSdp::first_in(draft, Purpose::Offer),
            timer: SessionTimer::new(&tx.wire.network.config.sip),
            early: Vec::new(),
        };
        outgoing.send(tx).then_some(outgoing)
    }

    pub fn is_waiting_on(&self, client: Id) -> bool {
        self.client == Some(client)
    }

    pub fn early_dialog(&mut self, party: u64) -> Option<&mut Dialog> {
        self.early.iter_mut().map(|early| &mut early.dialog).find(|dialog| dialog.party == party)
    }

    pub fn cancel(&self, tx: &mut Transactions) {
        if let Some(client) = self.client {
            tx.clients.cancel(&mut tx.wire, client);
        }
    }

    /// Sends the PRACK if the response is reliable. Returns false for a repeat, or one out of order (RFC 3262 §4).
    pub fn on_provisional(&mut self, tx: &mut Transactions, outcome: Outcome<'_>, response: Message<'_>) -> bool {
        if response.to_tag().is_none() {
            return true;
        }
        let party = tx.wire.party(response.call_id(), response.to_tag());
        if self.early_dialog(party).is_none() && self.early.len() < MAX_EARLY_DIALOGS {
            self.early.push(Early {
                dialog: Dialog::as_client(&tx.wire, response, outcome.flow),
                last_rseq: None,
                sdp: Vec::new(),
                is_answered: false,
            });
        }
        let Some(early) = self.early.iter_mut().find(|early| early.dialog.party == party) else { return false };
        let rseq = response.number(HeaderKind::RSeq).filter(|_| response.lists(HeaderKind::Require, "100rel"));
        if let Some(rseq) = rseq {
            if early.last_rseq.is_some_and(|last| last.checked_add(1) != Some(rseq)) {
                return false;
            }
            early.last_rseq = Some(rseq);
            early.dialog.refresh_target(response, outcome.flow);
            early.dialog.send(
                tx,
                Method::Prack,
                Owner::Nobody,
                ("RAck: ", rseq, " ", self.cseq, " INVITE\r\n", NO_BODY),
            );
        }
        if let Some(sdp) = response.sdp().filter(|_| !early.is_answered) {
            (early.sdp, early.is_answered) = (sdp.to_vec(), rseq.is_some());
        }
        true
    }

    /// Acknowledges the 2xx.
    pub fn confirm<'a>(
        mut self,
        tx: &mut Transactions,
        outcome: Outcome<'_>,
        response: Message<'a>,
    ) -> (Established, Answer<'a>) {
        let mut dialog = Dialog::as_client(&tx.wire, response, outcome.flow);
        let mut answer = Answer { response, early_sdp: Vec::new() };
        if let Some(early) = self.early.into_iter().find(|early| early.dialog.party == dialog.party) {
            dialog.continue_from(&early.dialog);
            if early.is_answered || response.sdp().is_none() {
                answer.early_sdp = early.sdp;
            }
        }
        dialog.acknowledge(tx, outcome.client, self.cseq);
        self.timer.adopt(tx.wire.now, response);
        let session = Session {
            call: self.call,
            dialog,
            contact: self.contact,
            local_sdp: self.local_sdp,
            remote_sdp: fingerprint(&tx.wire.keyed, answer.sdp()),
            timer: self.timer,
            peer_allows_update: response.lists(HeaderKind::Allow, "UPDATE"),
            owns_call_id: true,
        };
        (Established::new(session, None, None), answer)
    }

    /// Sends the INVITE again after a 422 (RFC 4028 §7.3), and says whether it did.
    pub fn retry(&mut self, tx: &mut Transactions, response: Message<'_>) -> bool {
        response.code() == Status::SESSION_INTERVAL_TOO_SMALL && self.timer.raise(response) && self.send(tx)
    }

    /// Serves a request in an early dialog. Until the call is answered, we can take no new offer (RFC 3311 §5.2).
    pub fn on_request(&mut self, tx: &mut Transactions, server: Id, party: u64, request: &Request<'_>) {
        let message = request.message;
        match request.method() {
            Method::Update if message.sdp().is_none() => {
                let flow = tx.wire.network.reply_flow(&message.via(), request.source);
                self.early_dialog(party).into_iter().for_each(|dialog| dialog.refresh_target(message, flow));
                tx.respond(server, Status::OK, Repeat::No, session_rest(&self.contact, &[]));
            }
            Method::Update if self.early.iter().any(|early| early.dialog.party == party && early.is_answered) => {
                tx.conclude(server, Status::SERVER_TIMEOUT)
            }
            Method::Invite | Method::Update => tx.conclude(server, Status::REQUEST_PENDING),
            Method::Refer | Method::Subscribe | Method::Message => {
                let refusal = still_busy(&mut tx.wire);
                tx.conclude(server, refusal);
            }
            _ => tx.conclude(server, Status::DOES_NOT_EXIST),
        }
    }

    fn send(&mut self, tx: &mut Transactions) -> bool {
        self.cseq += 1;
        self.early.clear();
        self.client =
            tx.clients.start(&mut tx.wire, Method::Invite, self.hop, Owner::Invitation(self.call), |out, via| {
                self.routes.write_start(out, Method::Invite, &self.uri, via);
                out.put(("CSeq: ", self.cseq, " INVITE\r\n", self.timer.request_headers(), &self.rest[..]));
            });
        self.client.is_some()
    }
}

/// Acknowledges and hangs up a 2xx that crossed our CANCEL, or came from a second fork (§13.2.2.4, §15).
pub fn hang_up_unwanted(tx: &mut Transactions, outcome: Outcome<'_>) {
    /// The early dialog is forgotten, so the BYE must pass any CSeq that its PRACKs could have used.
    const CSEQ_GAP: u32 = 1000;
    let Some(response) = outcome.response.filter(|_| outcome.status.is_success()) else { return };
    let mut dialog = Dialog::as_client(&tx.wire, response, outcome.flow);
    dialog.acknowledge(tx, outcome.client, response.cseq());
    dialog.local_cseq = dialog.local_cseq.saturating_add(CSEQ_GAP);
    dialog.send(tx, Method::Bye, Owner::Nobody, NO_BODY);
}

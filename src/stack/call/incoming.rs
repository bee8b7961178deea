//! A call that we have not answered yet (RFC 3261 §13.3), with its reliable provisional responses (RFC 3262 §3).

use super::dialog::Dialog;
use super::established::{Established, RAck, Session, Unacknowledged, session_rest, still_busy};
use super::local_sdp::{LocalSdp, Purpose, fingerprint};
use crate::config::{Millis, SECOND};
use crate::sip::{Draft, HeaderKind, Method, Piece, Status, WriteSip, Written};
use crate::stack::base::Id;
use crate::stack::session_timer::{Proposal, Refresher, SessionTimer, check_interval};
use crate::stack::transaction::{Owner, Refusal, Repeat, Request, Transactions};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reliability {
    /// Only if the INVITE requires it.
    IfRequired,
    IfSupported,
}

pub struct Incoming {
    call: Id,
    server: Id,
    cseq: u32,
    pub dialog: Dialog,
    /// The Contact of our last provisional response.
    contact: Vec<u8>,
    offer: u64,
    proposal: Proposal,
    peer_allows_update: bool,
    /// The weakest wish for reliability that this caller makes us honour.
    reliable_from: Option<Reliability>,
    next_rseq: u32,
    owed_prack: Option<RAck>,
    /// The latest provisional response that waits its turn behind one without a PRACK.
    held: Option<(Status, Draft, Reliability)>,
    /// From the INVITE's Expires (§13.3.1).
    pub expires_at: Option<Millis>,
}

impl Incoming {
    /// Takes on an INVITE with an offer, and sends 100.
    pub fn new(tx: &mut Transactions, call: Id, server: Id, request: &Request<'_>) -> Result<Self, Refusal<'static>> {
        let (invite, tag) = (request.message, tx.wire.token(call));
        if tx.servers.is_merged(&tx.wire, server, invite) {
            return Err(Status::LOOP_DETECTED.into());
        }
        let limits = &tx.wire.network.config.sip;
        check_interval(invite, limits)?;

        let is_required = invite.lists(HeaderKind::Require, "100rel").then_some(Reliability::IfRequired);
        let incoming = Incoming {
            call,
            server,
            cseq: invite.cseq(),
            dialog: Dialog::as_server(&tx.wire, request, tag)?,
            contact: Vec::new(),
            offer: fingerprint(&tx.wire.keyed, invite.sdp().unwrap_or_default()),
            proposal: Proposal::of(invite, limits),
            peer_allows_update: invite.lists(HeaderKind::Allow, "UPDATE"),
            reliable_from: is_required.or(invite.supports("100rel").then_some(Reliability::IfSupported)),
            next_rseq: 1 + tx.wire.random.below(1 << 30) as u32,
            owed_prack: None,
            held: None,
            expires_at: invite.number(HeaderKind::Expires).map(|seconds| tx.wire.now + Millis::from(seconds) * SECOND),
        };
        tx.servers.set_owner(server, Owner::Call(call));
        tx.servers.set_tag(server, tag);
        tx.servers.send_trying(&mut tx.wire, server, invite);
        Ok(incoming)
    }

    /// Sends a provisional response, which must have no SDP.
    pub fn progress(&mut self, tx: &mut Transactions, status: Status, draft: &Draft, reliability: Reliability) {
        if self.owed_prack.is_some() {
            self.held = Some((status, draft.clone(), reliability));
            return;
        }
        self.contact.clone_from(&draft.contact);
        if self.reliable_from.is_none_or(|weakest| reliability < weakest) {
            return tx.respond(self.server, status, Repeat::No, self.creating_dialog(draft));
        }
        let rseq = self.next_rseq;
        (self.next_rseq, self.owed_prack) = (rseq.wrapping_add(1), Some(RAck { rseq, cseq: self.cseq }));
        let reliable = ("Require: 100rel\r\nRSeq: ", rseq, "\r\n", self.creating_dialog(draft));
        tx.respond(self.server, status, Repeat::UntilAcknowledged, reliable);
    }

    /// Sends the 200. It need not wait for a PRACK, since no provisional response of ours has SDP.
    pub fn answer(self, tx: &mut Transactions, draft: &Draft, refresher: Refresher) -> Established {
        let mut timer = SessionTimer::new(&tx.wire.network.config.sip);
        let granted = timer.grant(tx.wire.now, self.proposal, refresher);
        tx.respond(self.server, Status::OK, Repeat::UntilAcknowledged, (granted, self.creating_dialog(draft)));
        let session = Session {
            call: self.call,
            dialog: self.dialog,
            contact: draft.contact.clone(),
            local_sdp: LocalSdp::first_in(draft, Purpose::Answer),
            remote_sdp: self.offer,
            timer,
            peer_allows_update: self.peer_allows_update,
            owns_call_id: false,
        };
        let unacknowledged = Unacknowledged { server: self.server, cseq: self.cseq, holds_offer: false };
        Established::new(session, Some(unacknowledged), self.owed_prack)
    }

    pub fn reject(&self, tx: &mut Transactions, status: Status, draft: &Draft) {
        tx.respond(self.server, status, Repeat::No, draft);
    }

    pub fn refuse(&self, tx: &mut Transactions, refusal: Refusal<'_>) {
        tx.conclude(self.server, refusal);
    }

    /// Serves a request in the early dialog, other than BYE.
    pub fn on_request(&mut self, tx: &mut Transactions, server: Id, request: &Request<'_>) {
        let message = request.message;
        match request.method() {
            Method::Prack if self.owed_prack.take_if(|owed| RAck::of(message) == Some(*owed)).is_some() => {
                tx.conclude(server, Status::OK);
                tx.servers.acknowledge(self.server);
                if let Some((status, draft, reliability)) = self.held.take() {
                    self.progress(tx, status, &draft, reliability);
                }
            }
            Method::Update if message.sdp().is_none() => {
                self.dialog.refresh_target(message, tx.wire.network.reply_flow(&message.via(), request.source));
                tx.respond(server, Status::OK, Repeat::No, session_rest(&self.contact, &[]));
            }
            Method::Invite | Method::Update | Method::Refer | Method::Subscribe | Method::Message => {
                let refusal = still_busy(&mut tx.wire);
                tx.conclude(server, refusal);
            }
            _ => tx.conclude(server, Status::DOES_NOT_EXIST),
        }
    }

    fn creating_dialog<'a>(&'a self, draft: &'a Draft) -> impl Piece + 'a {
        Written(move |out: &mut Vec<u8>| {
            self.dialog.routes.write(out, HeaderKind::RecordRoute);
            out.put(draft);
        })
    }
}

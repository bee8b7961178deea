//! One request on its way to several contacts, and the choice of its final response (RFC 3261 §16.7).

use std::collections::VecDeque;

use super::forward::{edit_response, forward_response, upstream_status};
use crate::config::{Millis, SECOND};
use crate::sip::{Method, Rewriter, Status, WriteSip};
use crate::stack::base::{Flow, Hop, Id};
use crate::stack::routing::RouteSet;
use crate::stack::transaction::{Forwarded, Outcome, Owner, Transactions};

/// Each branch may have several dialogs, but a client has no reason to make more than one.
const MAX_DIALOGS: usize = 64;
/// How long a round may ring while another waits.
const ROUND: Millis = 30 * SECOND;

/// A contact that is to get a request.
pub struct Target<'a> {
    pub uri: &'a [u8],
    pub path: &'a RouteSet,
    pub hop: Hop,
    /// Targets of one round are tried together, once all of the round before have failed.
    pub round: u16,
}

pub struct Branch {
    pub round: u16,
    pub hop: Hop,
    /// Whole but for our Via.
    pub request: Vec<u8>,
}

struct Failure {
    status: Status,
    /// As it goes upstream; empty if none came.
    response: Vec<u8>,
}

impl Failure {
    /// Lowest first (step 6). A response that tells the caller how to try again goes before others of its class.
    fn rank(&self) -> (u16, u8) {
        let within_class = match self.status.0 {
            401 | 407 | 415 | 420 | 422 | 484 => 0,
            _ if self.response.is_empty() => 3,
            408 | 480 | 487 => 2,
            _ => 1,
        };
        (self.status.0 / 100 % 6, within_class)
    }
}

pub struct Forking {
    method: Method,
    forwarded: Forwarded,
    waiting: VecDeque<Branch>,
    pending: Vec<Id>,
    best: Option<Failure>,
    /// The challenges of every 401 and 407, as whole lines (step 7).
    challenges: Vec<u8>,
    is_answered: bool,
    pub round_ends_at: Option<Millis>,
    /// The way to each callee that has given a tag.
    dialogs: Vec<(u64, Flow)>,
}

impl Forking {
    /// Sends the first round, unless there is no room for it.
    pub fn start(
        tx: &mut Transactions,
        method: Method,
        forwarded: Forwarded,
        waiting: VecDeque<Branch>,
    ) -> Option<Self> {
        let (pending, challenges, dialogs) = Default::default();
        let mut forking = Forking {
            method,
            forwarded,
            waiting,
            pending,
            best: None,
            challenges,
            is_answered: false,
            round_ends_at: None,
            dialogs,
        };
        forking.send_round(tx);
        (!forking.pending.is_empty()).then_some(forking)
    }

    pub fn flow_to(&mut self, callee: u64) -> Option<&mut Flow> {
        self.dialogs.iter_mut().find(|(known, _)| *known == callee).map(|(_, flow)| flow)
    }

    pub fn cancel(&mut self, tx: &mut Transactions) {
        self.waiting.clear();
        self.end_round(tx);
    }

    pub fn end_round(&mut self, tx: &mut Transactions) {
        self.round_ends_at = None;
        self.pending.iter().for_each(|&client| tx.clients.cancel(&mut tx.wire, client));
    }

    /// Takes the outcome of one branch, and says whether it is that of the whole request.
    pub fn on_outcome(
        &mut self,
        tx: &mut Transactions,
        rewriter: &mut Rewriter,
        outcome: Outcome<'_>,
        source: Flow,
    ) -> bool {
        self.pending.retain(|&client| client != outcome.client || outcome.status.is_provisional());
        if !outcome.status.is_failure() {
            self.note_dialog(tx, outcome);
            forward_response(tx, rewriter, self.forwarded, outcome, source);
            if outcome.status.is_success() {
                self.is_answered = true;
                self.cancel(tx);
            }
            return true;
        }
        if self.is_answered {
            return false;
        }
        self.note_failure(tx, rewriter, outcome, source);
        if outcome.status.0 >= 600 {
            self.cancel(tx);
        }
        self.send_round(tx);
        self.pending.is_empty() && self.send_best(tx)
    }

    fn send_round(&mut self, tx: &mut Transactions) {
        let Some(round) = self.waiting.front().map(|branch| branch.round).filter(|_| self.pending.is_empty()) else {
            return;
        };
        while let Some(Branch { hop, request, .. }) = self.waiting.pop_front_if(|branch| branch.round == round) {
            let (line, rest) = request.split_at(memchr::memchr(b'\n', &request).map_or(0, |at| at + 1));
            let owner = Owner::Downstream(self.forwarded);
            self.pending.extend(tx.clients.start(&mut tx.wire, self.method, hop, owner, |out, via| {
                out.put((line, "Via: ", via, "\r\n", rest));
            }));
        }
        self.round_ends_at = (!self.waiting.is_empty()).then_some(tx.wire.now + ROUND);
    }

    fn note_dialog(&mut self, tx: &Transactions, outcome: Outcome<'_>) {
        let Some(response) = outcome.response else { return };
        let callee = tx.wire.party(response.call_id(), response.to_tag());
        if self.flow_to(callee).is_none() && self.dialogs.len() < MAX_DIALOGS {
            self.dialogs.push((callee, outcome.flow));
        }
    }

    fn note_failure(&mut self, tx: &Transactions, rewriter: &mut Rewriter, outcome: Outcome<'_>, source: Flow) {
        let mut failure = Failure { status: upstream_status(outcome.status), response: Vec::new() };
        if let Some(mut edits) = edit_response(tx, rewriter, self.forwarded, outcome, source) {
            for name in ["WWW-Authenticate", "Proxy-Authenticate"] {
                edits.message().named(name.as_bytes()).for_each(|header| self.challenges.put(header.line()));
                _ = edits.remove_headers(name);
            }
            _ = edits.write(&mut failure.response);
        }
        if self.best.as_ref().is_none_or(|best| failure.rank() < best.rank()) {
            self.best = Some(failure);
        }
    }

    fn send_best(&mut self, tx: &mut Transactions) -> bool {
        let (Some(Failure { status, response }), server) = (self.best.take(), self.forwarded.server) else {
            return false;
        };
        let is_challenge = matches!(status, Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED);
        match memchr::memmem::find(&response, b"\r\n\r\n") {
            Some(end) => tx.servers.relay(&mut tx.wire, server, status, |out| {
                out.put((&response[..end + 2], is_challenge.then_some(&self.challenges[..]), &response[end + 2..]));
            }),
            None => tx.fail(server, self.method, status),
        }
        true
    }
}

//! The phases of a call, and the moves between them.

use super::dialog::Dialog;
use super::established::Established;
use super::incoming::Incoming;
use super::outgoing::{Outgoing, hang_up_unwanted};
use crate::config::Millis;
use crate::sip::{Draft, Message, Method, Status};
use crate::stack::base::Id;
use crate::stack::event::News;
use crate::stack::screen;
use crate::stack::session_timer::Refresher;
use crate::stack::transaction::{Detail, Outcome, Owner, Refusal, Request, Transactions};

pub enum Call {
    Incoming(Incoming),
    Outgoing(Outgoing),
    Established(Established),
    Over,
}

impl Call {
    pub fn is_over(&self) -> bool {
        match self {
            Call::Established(established) => established.is_over(),
            phase => matches!(phase, Call::Over),
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        match self {
            Call::Incoming(incoming) => incoming.expires_at,
            Call::Established(established) => established.deadline(),
            Call::Outgoing(_) | Call::Over => None,
        }
    }

    pub fn established(&mut self) -> Option<&mut Established> {
        if let Call::Established(established) = self { Some(established) } else { None }
    }

    pub fn answer(&mut self, tx: &mut Transactions, draft: &Draft, refresher: Refresher) {
        *self = match std::mem::replace(self, Call::Over) {
            Call::Incoming(incoming) => Call::Established(incoming.answer(tx, draft, refresher)),
            other => other,
        };
    }

    /// Ends the call in whatever way its phase needs. An unanswered caller gets `status` and `draft`.
    pub fn end(&mut self, tx: &mut Transactions, status: Status, draft: &Draft) {
        match self {
            Call::Incoming(incoming) => incoming.reject(tx, status, draft),
            Call::Outgoing(outgoing) => outgoing.cancel(tx),
            Call::Established(established) => return established.hang_up(tx),
            Call::Over => {}
        }
        *self = Call::Over;
    }

    /// Serves a request that bears this call's tag.
    pub fn on_request<'a>(&mut self, tx: &mut Transactions, request: &Request<'a>) -> Option<News<'a>> {
        let message = request.message;
        let party = tx.wire.party(message.call_id(), message.from_tag());
        // Also a 481 has a transaction, since a 2xx that the request has overtaken could change the answer to its repeat.
        let server = tx.servers.open(&mut tx.wire, request)?;
        if let Err(verdict) =
            self.dialog(party).map_or(Err(Status::DOES_NOT_EXIST.into()), |dialog| admit(dialog, message))
        {
            tx.conclude(server, verdict);
            return None;
        }
        match self {
            Call::Established(established) => return established.on_request(tx, server, request),
            Call::Incoming(_) if request.method() == Method::Bye => {
                tx.conclude(server, Status::OK);
                return self.refuse_caller(tx, Status::REQUEST_TERMINATED.into());
            }
            Call::Incoming(incoming) => incoming.on_request(tx, server, request),
            Call::Outgoing(outgoing) => outgoing.on_request(tx, server, party, request),
            Call::Over => tx.conclude(server, Status::DOES_NOT_EXIST),
        }
        None
    }

    pub fn on_ack<'a>(&mut self, tx: &mut Transactions, ack: Message<'a>) -> Option<News<'a>> {
        self.dialog(tx.wire.party(ack.call_id(), ack.from_tag()))?;
        self.established()?.on_ack(tx, ack)
    }

    /// A re-INVITE gets no 487 yet, since its offer may be in force on another leg already.
    pub fn on_cancel(&mut self, tx: &mut Transactions) -> Option<News<'static>> {
        match self {
            Call::Established(_) => Some(News::OfferCancelled),
            _ => self.refuse_caller(tx, Status::REQUEST_TERMINATED.into()),
        }
    }

    /// A response of ours on `server` got no ACK or PRACK.
    pub fn on_unacknowledged(&mut self, tx: &mut Transactions, server: Id) -> Option<News<'static>> {
        match self {
            Call::Established(established) => established.on_unacknowledged(tx, server),
            _ => self.refuse_caller(tx, Refusal::because(Status::SERVER_TIMEOUT, "no PRACK came")),
        }
    }

    pub fn on_timer(&mut self, tx: &mut Transactions) -> Option<News<'static>> {
        match self {
            Call::Established(established) => established.on_timer(tx),
            _ => self.refuse_caller(tx, Status::REQUEST_TERMINATED.into()),
        }
    }

    pub fn on_outcome<'a>(&mut self, tx: &mut Transactions, outcome: Outcome<'a>) -> Option<News<'a>> {
        match (&mut *self, outcome.owner) {
            (Call::Outgoing(outgoing), _) if outgoing.is_waiting_on(outcome.client) => match outcome.response {
                Some(response) if outcome.status.is_provisional() => {
                    outgoing.on_provisional(tx, outcome, response).then_some(News::Progress(response))
                }
                Some(response) if outgoing.retry(tx, response) => None,
                _ => self.conclude_invitation(tx, outcome),
            },
            (_, Owner::Invitation(_)) => {
                hang_up_unwanted(tx, outcome);
                None
            }
            (Call::Established(established), _) => established.on_outcome(tx, outcome),
            _ => None,
        }
    }

    fn conclude_invitation<'a>(&mut self, tx: &mut Transactions, outcome: Outcome<'a>) -> Option<News<'a>> {
        match (std::mem::replace(self, Call::Over), outcome.response) {
            (Call::Outgoing(outgoing), Some(response)) if outcome.status.is_success() => {
                let (established, answer) = outgoing.confirm(tx, outcome, response);
                *self = Call::Established(established);
                Some(News::Answered(answer))
            }
            (_, response) => Some(News::Failed(outcome.status, response)),
        }
    }

    fn refuse_caller(&mut self, tx: &mut Transactions, refusal: Refusal<'_>) -> Option<News<'static>> {
        let Call::Incoming(incoming) = self else { return None };
        incoming.refuse(tx, refusal);
        *self = Call::Over;
        Some(News::Ended)
    }

    fn dialog(&mut self, party: u64) -> Option<&mut Dialog> {
        let dialog = match self {
            Call::Incoming(incoming) => &mut incoming.dialog,
            Call::Outgoing(outgoing) => outgoing.early_dialog(party)?,
            Call::Established(established) => established.dialog(),
            Call::Over => return None,
        };
        (dialog.party == party).then_some(dialog)
    }
}

/// The response to a request that no phase needs to see.
fn admit<'a>(dialog: &mut Dialog, request: Message<'a>) -> Result<(), Refusal<'a>> {
    if !dialog.admit(request) {
        return Err(Refusal::because(Status::SERVER_INTERNAL_ERROR, "CSeq out of order"));
    }
    screen::method(request)?;
    screen::as_endpoint(request)?;
    match request.cseq_method() {
        Method::Options => Err(Refusal::with(Status::OK, Detail::Capabilities)),
        Method::Publish | Method::Register => {
            Err(Refusal::because(Status::FORBIDDEN, "this method does not belong in a dialog"))
        }
        _ => Ok(()),
    }
}

//! What the application asks of the stack. `holder` names the application's object that gets the news.

use super::base::{Hex, Id};
use super::call::{Call, Incoming, Invitation, Outgoing, Reliability};
use super::core::{Held, Stack};
use super::proxy::{Forwarding, Relay, Target};
use super::session_timer::Refresher;
use super::transaction::{Owner, Refusal, Request};
use crate::body::Part;
use crate::sip::{Draft, Edits, Method, Piece, Status, WriteSip};

impl Stack {
    /// Proxies the initial request of `server` and stays in its dialogs, with the application's own `edit` applied.
    pub fn proxy<'a>(
        &mut self,
        (server, request): (Id, &Request<'a>),
        holder: Option<Id>,
        forwarding: Forwarding<'_>,
        edit: impl FnOnce(&mut Edits<'_>),
    ) -> Result<(), Refusal<'a>> {
        let id = self.relays.next_id(&mut self.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let mut edits = self.rewriter.edit(request.message);
        edit(&mut edits);
        let relay = Relay::start(&mut self.tx, (id, server), request, edits, forwarding)?;
        self.relays.insert(id, Held { holder, state: relay }, None);
        Ok(())
    }

    /// The same toward several contacts.
    pub fn fork<'a>(
        &mut self,
        (server, request): (Id, &Request<'a>),
        targets: &[Target<'_>],
        edit: impl Fn(&mut Edits<'_>),
    ) -> Result<(), Refusal<'a>> {
        let id = self.relays.next_id(&mut self.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let relay = Relay::fork((&mut self.tx, &mut self.rewriter), (id, server), request, targets, edit)?;
        let deadline = relay.deadline();
        self.relays.insert(id, Held { holder: None, state: relay }, deadline);
        Ok(())
    }

    /// Takes on the INVITE of `server` as a user agent, and returns its call.
    pub fn accept(&mut self, (server, request): (Id, &Request<'_>), holder: Id) -> Result<Id, Refusal<'static>> {
        let id = self.calls.next_id(&mut self.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let call = Call::Incoming(Incoming::new(&mut self.tx, id, server, request)?);
        let deadline = call.deadline();
        self.calls.insert(id, Held { holder: Some(holder), state: call }, deadline);
        Ok(id)
    }

    pub fn new_call_id(&mut self) -> (Hex, Hex) {
        (Hex(self.tx.wire.random.draw()), Hex(self.tx.wire.random.draw()))
    }

    /// Sends an INVITE and returns its call, unless there is no room.
    pub fn invite(&mut self, holder: Id, invitation: Invitation<'_, impl Piece>, draft: &Draft) -> Option<Id> {
        let id = self.calls.next_id(&mut self.tx.wire.random)?;
        let call = Call::Outgoing(Outgoing::start(&mut self.tx, id, invitation, draft)?);
        self.calls.insert(id, Held { holder: Some(holder), state: call }, None);
        Some(id)
    }

    /// Sends a MESSAGE outside any dialog, whose outcome nobody waits for.
    pub fn message(&mut self, addressing: Invitation<'_, impl Piece>, draft: &Draft) {
        let tag = Hex(self.tx.wire.random.draw());
        self.tx.clients.start(&mut self.tx.wire, Method::Message, addressing.hop, Owner::Nobody, |out, via| {
            addressing.routes.write_start(out, Method::Message, addressing.uri, via);
            out.put("CSeq: 1 MESSAGE\r\n");
            addressing.write_names(out, tag);
            out.put(draft);
        });
    }

    pub fn progress(&mut self, call: Id, status: Status, draft: &Draft, reliability: Reliability) {
        if let Some(Held { state: Call::Incoming(incoming), .. }) = self.calls.get_mut(call) {
            incoming.progress(&mut self.tx, status, draft, reliability);
        }
    }

    /// Sends the 200. `refresher` counts only if the caller left that choice to us.
    pub fn answer(&mut self, call: Id, draft: &Draft, refresher: Refresher) {
        self.with_call(call, |held, tx| held.state.answer(tx, draft, refresher));
    }

    /// Ends a call with this failure if it is unanswered, else with CANCEL or BYE. No more news of it comes.
    pub fn reject(&mut self, call: Id, status: Status, draft: &Draft) {
        self.with_call(call, |held, tx| {
            held.holder = None;
            held.state.end(tx, status, draft);
        });
    }

    /// Sets the Reason of the BYE that will end `call` (RFC 3326).
    pub fn give_reason(&mut self, call: Id, reason: Option<&'static str>) {
        if let Some(established) = self.established(call) {
            established.bye_reason = reason;
        }
    }

    pub fn hang_up(&mut self, call: Id) {
        self.reject(call, Status::TEMPORARILY_UNAVAILABLE, Draft::EMPTY);
    }

    /// Our side of the last offer and answer in an established call.
    pub fn agreed_sdp(&mut self, call: Id) -> Option<&[u8]> {
        self.established(call).map(|established| established.agreed_sdp())
    }

    /// Offers `sdp` to the peer of an established call.
    pub fn offer(&mut self, call: Id, sdp: &[u8]) -> Result<(), Status> {
        self.send_offer(call, sdp, None)
    }

    /// The same for the offer in `draft`, whose headers and other parts the re-INVITE has too.
    pub fn reinvite(&mut self, call: Id, draft: &Draft) -> Result<(), Status> {
        self.send_offer(call, Part::of_draft(draft).sdp().unwrap_or_default(), Some(draft))
    }

    fn send_offer(&mut self, call: Id, sdp: &[u8], draft: Option<&Draft>) -> Result<(), Status> {
        let offered = self
            .with_call(call, |held, tx| held.state.established().ok_or(Status::REQUEST_PENDING)?.offer(tx, sdp, draft));
        offered.unwrap_or(Err(Status::SERVER_INTERNAL_ERROR))
    }

    pub fn cancel_offer(&mut self, call: Id) {
        if let Some(Held { state: Call::Established(established), .. }) = self.calls.get(call) {
            established.cancel_offer(&mut self.tx);
        }
    }

    /// Answers or refuses the peer's offer.
    pub fn settle_offer(&mut self, call: Id, answer: Result<&[u8], Refusal<'_>>) {
        self.with_call(call, |held, tx| {
            if let Call::Established(established) = &mut held.state {
                established.settle_offer(tx, answer);
            }
        });
    }
}

//! The core of a back-to-back user agent: two calls that rise, change and fall together.

use std::mem::take;

use super::base::Id;
use super::call::Reliability;
use super::core::Stack;
use super::event::{Answer, News};
use super::session_timer::Refresher;
use super::transaction::{Detail, Refusal};
use crate::body::SDP;
use crate::sip::{Draft, HeaderKind, Message, Status, WriteSip};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Caller,
    Callee,
}

/// What the application puts in the messages that cross a bridge.
pub trait Translator {
    /// Fills `draft` for the caller, or returns false to pass nothing on.
    fn progress(&mut self, response: Message<'_>, draft: &mut Draft) -> bool;

    /// Fills the headers of the caller's 200, or those of a failure if the answer will not do.
    fn success(&mut self, offer: &[u8], answer: &Answer<'_>, draft: &mut Draft) -> Result<Refresher, Status>;

    /// Fills the headers of a request that crosses toward one side, unless it may not.
    fn request(&mut self, request: Message<'_>, toward: Side, draft: &mut Draft) -> Result<(), Refusal<'static>>;

    /// Appends what a later `offer` becomes on the leg `toward`.
    fn offer<'o>(&mut self, offer: &'o [u8], toward: Side, out: &mut Vec<u8>) -> Result<(), Refusal<'o>>;

    /// Appends our answer to `offer` on the leg `toward`, given the other leg's `answer`.
    fn answer(&mut self, offer: &[u8], answer: &[u8], toward: Side, out: &mut Vec<u8>) -> Result<(), Status>;
}

pub struct Bridge {
    pub caller: Id,
    pub callee: Id,
    /// The offer that waits for the other leg's answer, as it came.
    pub offer: Vec<u8>,
    /// The side whose call was there before the bridge, and outlasts it.
    pub lent: Option<Side>,
    /// The call on which the bridge has made a later offer, until that is settled.
    offered_on: Option<Id>,
}

impl Bridge {
    /// `offer` is the caller's first.
    pub fn new(caller: Id, callee: Id, offer: &[u8], lent: Option<Side>) -> Self {
        Bridge { caller, callee, offer: offer.to_vec(), lent, offered_on: None }
    }

    /// Carries the news of `call` to the other side. Returns whether the bridge still stands.
    pub fn carry(
        &mut self,
        stack: &mut Stack,
        call: Id,
        news: News<'_>,
        translator: &mut impl Translator,
        draft: &mut Draft,
    ) -> bool {
        let carried = self.try_to_carry(stack, call, news, translator, draft.reset());
        if let Err(status) = carried {
            self.end(stack, status, draft);
        }
        carried.is_ok()
    }

    /// The calls that end with the bridge.
    pub fn owned_calls(&self) -> impl Iterator<Item = Id> + use<> {
        let lent = self.lent_call();
        [self.caller, self.callee].into_iter().filter(move |&call| Some(call) != lent)
    }

    /// `status` and `draft` are for a caller who has no answer yet.
    pub fn end(&self, stack: &mut Stack, status: Status, draft: &Draft) {
        self.owned_calls().for_each(|call| stack.reject(call, status, draft));
        if let Some(call) = self.lent_call() {
            stack.cancel_offer(call);
            stack.settle_offer(call, Err(Status::REQUEST_TERMINATED.into()));
        }
    }

    fn lent_call(&self) -> Option<Id> {
        self.lent.map(|side| if side == Side::Caller { self.caller } else { self.callee })
    }

    /// An error ends the bridge.
    fn try_to_carry(
        &mut self,
        stack: &mut Stack,
        call: Id,
        news: News<'_>,
        translator: &mut impl Translator,
        draft: &mut Draft,
    ) -> Result<(), Status> {
        let (other, toward) =
            if call == self.caller { (self.callee, Side::Callee) } else { (self.caller, Side::Caller) };
        match news {
            News::Progress(response) => {
                if translator.progress(response, draft) {
                    stack.progress(other, response.code(), draft, Reliability::IfRequired);
                }
            }
            News::Answered(answer) => {
                let refresher = translator.success(&self.offer, &answer, draft)?;
                translator
                    .answer(&take(&mut self.offer), answer.sdp(), toward, &mut draft.body)
                    .inspect_err(|_| _ = draft.reset())?;
                draft.content_type.put(SDP);
                stack.answer(other, draft, refresher);
            }
            News::Offer(offer) => {
                match translator
                    .offer(offer, toward, &mut draft.body)
                    .and_then(|()| Ok(stack.offer(other, &draft.body)?))
                {
                    Ok(()) => (self.offer, self.offered_on) = (offer.to_vec(), Some(other)),
                    Err(refusal) => stack.settle_offer(call, Err(refusal)),
                }
            }
            News::OfferCancelled => stack.cancel_offer(other),
            // On a lent call, these may be about an offer from before the bridge.
            News::OfferSettled(..) if self.offered_on.take_if(|offered_on| *offered_on == call).is_none() => {}
            News::OfferProgress(_) | News::Reanswered(_) => {}
            News::OfferSettled(Ok(answer), _) => {
                translator.answer(&take(&mut self.offer), answer, toward, &mut draft.body)?;
                stack.settle_offer(other, Ok(&draft.body));
            }
            News::OfferSettled(Err(status), response) => {
                self.offer = Vec::new();
                stack.settle_offer(
                    other,
                    Err(Refusal::with(refusal_of_offer(status), response.map_or(Detail::None, Detail::WarningsOf))),
                );
            }
            News::Request(server, request) => match translator.request(request, toward, draft) {
                Ok(()) => stack.carry_request((call, other), server, request, draft),
                Err(refusal) => stack.tx.conclude(server, refusal),
            },
            News::Failed(status, response) => return Err(pass_on_failure(status, response, draft)),
            News::Ended => return Err(Status::TEMPORARILY_UNAVAILABLE),
        }
        Ok(())
    }
}

/// The status that tells a caller of a failure on another leg; `draft` gets the headers that explain it.
pub fn pass_on_failure(status: Status, response: Option<Message<'_>>, draft: &mut Draft) -> Status {
    if let Some(response) = response {
        for kind in [HeaderKind::Warning, HeaderKind::RetryAfter, HeaderKind::Accept, HeaderKind::AcceptEncoding] {
            draft.copy(response, kind);
        }
        draft.headers.put(response.header("Accept-Resource-Priority").map(|header| header.line()));
        if status < Status::BAD_REQUEST {
            draft.copy(response, HeaderKind::Contact);
        }
    }
    match status {
        // The caller cannot answer a challenge that was made to us.
        Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED => Status::FORBIDDEN,
        // These are about our request or that one peer. The caller would take them to be about its own, or about us.
        Status::METHOD_NOT_ALLOWED | Status::BAD_EXTENSION | Status::EXTENSION_REQUIRED => {
            Status::SERVER_INTERNAL_ERROR
        }
        Status::SESSION_INTERVAL_TOO_SMALL | Status::SERVICE_UNAVAILABLE => Status::SERVER_INTERNAL_ERROR,
        _ => status,
    }
}

/// Many failures end a dialog when they answer a re-INVITE (RFC 5057 §5.1), so only these harmless ones cross.
fn refusal_of_offer(status: Status) -> Status {
    match status {
        Status::REQUEST_PENDING | Status::REQUEST_TERMINATED | Status::FORBIDDEN | Status::NOT_ACCEPTABLE_HERE => {
            status
        }
        Status(500..600) => Status::SERVER_INTERNAL_ERROR,
        _ => Status::NOT_ACCEPTABLE_HERE,
    }
}

//! The core of a back-to-back user agent: two calls that rise, change and fall together.

use super::base::Id;
use super::call::Reliability;
use super::core::Stack;
use super::event::{Answer, News};
use super::session_timer::Refresher;
use crate::sip::{Draft, HeaderKind, Message, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Caller,
    Callee,
}

/// What the application puts in the messages that cross a bridge.
pub trait Translator {
    /// Fills `draft` for the caller, or returns false to pass nothing on.
    fn progress(&mut self, response: Message<'_>, draft: &mut Draft) -> bool;

    /// Fills the caller's 200, or fails the call.
    fn answer(&mut self, answer: &Answer<'_>, draft: &mut Draft) -> Result<Refresher, Status>;

    /// Appends what `sdp`, a later offer or its answer, becomes on the leg `toward`.
    fn sdp(&mut self, sdp: &[u8], is_offer: bool, toward: Side, out: &mut Vec<u8>) -> Result<(), Status>;
}

#[derive(Clone, Copy)]
pub struct Bridge {
    pub caller: Id,
    pub callee: Id,
}

impl Bridge {
    /// Carries the news of `call` to the other side. Returns whether the bridge still stands.
    pub fn carry(
        self,
        stack: &mut Stack,
        call: Id,
        news: News<'_>,
        translator: &mut impl Translator,
        draft: &mut Draft,
    ) -> bool {
        let (other, toward) =
            if call == self.caller { (self.callee, Side::Callee) } else { (self.caller, Side::Caller) };
        let draft = draft.reset();
        match news {
            News::Progress(response) => {
                if translator.progress(response, draft) {
                    stack.progress(other, response.code(), draft, Reliability::IfRequired);
                }
            }
            News::Answered(answer) => match translator.answer(&answer, draft) {
                Ok(refresher) => stack.answer(other, draft, refresher),
                Err(status) => return self.fall(stack, status, Draft::EMPTY),
            },
            News::Offer(sdp) => {
                let offered =
                    translator.sdp(sdp, true, toward, &mut draft.body).and_then(|()| stack.offer(other, &draft.body));
                if let Err(status) = offered {
                    stack.settle_offer(call, Err(status));
                }
            }
            News::OfferSettled(Ok(sdp)) => match translator.sdp(sdp, false, toward, &mut draft.body) {
                Ok(()) => stack.settle_offer(other, Ok(&draft.body)),
                // One side has the new media and the other cannot, so the session is of no use.
                Err(status) => return self.fall(stack, status, Draft::EMPTY),
            },
            News::OfferSettled(Err(status)) => stack.settle_offer(other, Err(refusal_of_offer(status))),
            News::Failed(status, response) => return self.fall(stack, pass_on_failure(status, response, draft), draft),
            News::Ended => return self.fall(stack, Status::TEMPORARILY_UNAVAILABLE, Draft::EMPTY),
        }
        true
    }

    fn fall(self, stack: &mut Stack, status: Status, draft: &Draft) -> bool {
        stack.reject(self.caller, status, draft);
        stack.hang_up(self.callee);
        false
    }
}

/// The status that tells a caller of a failure on another leg; `draft` gets the headers that explain it.
pub fn pass_on_failure(status: Status, response: Option<Message<'_>>, draft: &mut Draft) -> Status {
    if let Some(response) = response {
        for kind in [HeaderKind::Warning, HeaderKind::RetryAfter, HeaderKind::Accept, HeaderKind::AcceptEncoding] {
            draft.copy(response, kind);
        }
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
        Status::REQUEST_PENDING | Status::FORBIDDEN | Status::NOT_ACCEPTABLE_HERE => status,
        Status(500..600) => Status::SERVER_INTERNAL_ERROR,
        _ => Status::NOT_ACCEPTABLE_HERE,
    }
}

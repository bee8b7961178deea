//! What the stack tells the application.

use super::base::Id;
use crate::sip::{Message, Status};

/// News of a call or a proxied session, for the application's object `holder`.
pub struct Event<'a> {
    pub holder: Id,
    pub call: Id,
    pub news: News<'a>,
}

pub enum News<'a> {
    /// A provisional response to our INVITE.
    Progress(Message<'a>),
    /// Our INVITE was accepted, and the ACK has gone.
    Answered(Answer<'a>),
    /// Our INVITE failed, with a response or without. The call is gone.
    Failed(Status, Option<Message<'a>>),
    /// The peer offers other media. The application must accept or refuse.
    Offer(&'a [u8]),
    /// The peer has cancelled that offer. The application must still accept or refuse.
    OfferCancelled,
    /// A provisional response to the application's offer.
    OfferProgress(Message<'a>),
    /// The SDP answer to the application's offer or why there is none, and the response if one came.
    OfferSettled(Result<&'a [u8], Status>, Option<Message<'a>>),
    /// The peer has answered a refresh, which repeated our SDP, with other SDP than before.
    Reanswered(&'a [u8]),
    /// A REFER, a MESSAGE or a new SUBSCRIBE in the dialog, with its transaction. The application must answer or carry it.
    Request(Id, Message<'a>),
    /// The peer hung up or cancelled, or the session timed out. The call is gone.
    Ended,
}

pub struct Answer<'a> {
    pub response: Message<'a>,
    /// The answer, if an earlier response in the same dialog had it (RFC 3262 §5).
    pub early_sdp: Vec<u8>,
}

impl Answer<'_> {
    pub fn sdp(&self) -> &[u8] {
        if self.early_sdp.is_empty() { self.response.sdp().unwrap_or_default() } else { &self.early_sdp }
    }
}

impl News<'_> {
    pub fn is_last(&self) -> bool {
        matches!(self, News::Failed(..) | News::Ended)
    }
}

//! One user's part in a session, from the moment that a Participating Function has passed its INVITE on.

use super::context::{Context, End};
use crate::directory::{ClientId, SessionClaim};
use crate::rules::participating::originating_messages::{self, Response};
use crate::rules::participating::terminating::Decision;
use crate::rules::participating::terminating_messages::{self, Invitee};
use crate::rules::sdp::{self, Anchor, Codecs, Role};
use crate::rules::{Discard, INSTANCE, Identity, Seal, Trace, Writer};
use crate::sip::{Address, Draft, Message, Status};
use crate::stack::{Bridge, Id, Network, News, Refresher, Side, Translator};

pub struct Participation {
    pub claim: SessionClaim,
    /// Whether the user is the callee, whose client is known only when it answers.
    pub is_invited: bool,
    /// None for a proxy, whose messages the stack carries alone.
    pub b2bua: Option<Box<B2bua>>,
}

pub struct B2bua {
    pub bridge: Bridge,
    pub function: Function,
    pub ends: Ends,
}

#[derive(Clone, Copy)]
pub struct Ends {
    pub caller: End,
    pub callee: End,
}

pub enum Function {
    /// With what the caller must be warned of, on behalf of our own Controlling Function.
    Originating(Discard),
    Terminating {
        invitee: Box<Address>,
        decision: Decision,
        has_progressed: bool,
    },
}

pub fn client_in(message: Message<'_>) -> ClientId {
    INSTANCE.find(message.contact_params()).map(|instance| ClientId::of(instance.unquoted())).unwrap_or_default()
}

impl Participation {
    /// Returns whether the participation goes on. `is_trusted` is about the sender of the message behind `news`.
    pub fn on_news(&mut self, cx: &mut Context, network: &Network, call: Id, news: News<'_>, is_trusted: bool) -> bool {
        if let (true, News::Answered(answer)) = (self.is_invited, &news) {
            cx.users.reassign(&mut self.claim, client_in(answer.response));
        }
        let Some(B2bua { bridge, function, ends }) = self.b2bua.as_deref_mut() else { return !news.is_last() };
        let mut translation =
            Translation { function, ends: *ends, network, seal: &cx.seal, trace: &mut cx.trace, is_trusted };
        bridge.carry(&mut cx.stack, call, news, &mut translation, &mut cx.draft)
    }
}

struct Translation<'a> {
    function: &'a mut Function,
    ends: Ends,
    network: &'a Network,
    seal: &'a Seal,
    trace: &'a mut Trace,
    is_trusted: bool,
}

impl Translation<'_> {
    fn identity_in<'m>(&self, response: Message<'m>) -> Option<Identity<'m>> {
        Identity::asserted_in(response).filter(|_| self.is_trusted)
    }

    fn anchor(&self, side: Side) -> Anchor {
        if side == Side::Caller { self.ends.caller.anchor } else { self.ends.callee.anchor }
    }
}

impl Translator for Translation<'_> {
    fn progress(&mut self, message: Message<'_>, draft: &mut Draft) -> bool {
        // A PoC session has no early media, so a response that is only there for its SDP stops here.
        if message.code() != Status::RINGING && message.sdp().is_some() {
            return false;
        }
        let (config, leg, identity) =
            (&self.network.config, self.ends.caller.leg(self.network), self.identity_in(message));
        let out = &mut Writer { draft, trace: self.trace };
        match self.function {
            Function::Originating(discard) => {
                discard.warn(out.draft, &config.domain);
                originating_messages::provisional(out, self.seal, &Response { message, identity }, leg);
            }
            Function::Terminating { invitee: address, decision, has_progressed } => {
                let invitee = Invitee { address, decision: *decision, response: Some(message), identity };
                terminating_messages::provisional(out, config, &invitee, leg, !std::mem::replace(has_progressed, true));
            }
        }
        true
    }

    fn success(&mut self, message: Message<'_>, draft: &mut Draft) -> Refresher {
        let (config, leg, identity) =
            (&self.network.config, self.ends.caller.leg(self.network), self.identity_in(message));
        let out = &mut Writer { draft, trace: self.trace };
        match self.function {
            Function::Originating(discard) => {
                discard.warn(out.draft, &config.domain);
                originating_messages::ok(out, self.seal, &Response { message, identity }, leg)
            }
            Function::Terminating { invitee: address, decision, .. } => terminating_messages::ok(
                out,
                config,
                &Invitee { address, decision: *decision, response: Some(message), identity },
                leg,
            ),
        }
    }

    fn offer(&self, offer: &[u8], toward: Side, out: &mut Vec<u8>) -> Result<(), Status> {
        let codecs = Codecs::all(&self.network.config.media.codecs);
        sdp::write(out, codecs.read_offer(Some(offer))?, codecs, self.anchor(toward), Role::Relay);
        Ok(())
    }

    fn answer(&self, offer: &[u8], answer: &[u8], toward: Side, out: &mut Vec<u8>) -> Result<(), Status> {
        let codecs = Codecs::all(&self.network.config.media.codecs);
        let offer = codecs.read_offer(Some(offer))?;
        sdp::write_relayed_answer(out, offer, codecs.read_answer(offer, answer)?, codecs, self.anchor(toward));
        Ok(())
    }
}

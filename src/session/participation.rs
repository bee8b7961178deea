//! One user's part in a session, from the moment that a Participating Function has passed its INVITE on.

use super::context::Context;
use super::invited::{Invited, Loan};
use super::translation::{Ends, Function, Translation};
use crate::body::PocBox;
use crate::body::policy::MediaKinds;
use crate::config::{Millis, Precedence};
use crate::directory::{ClientId, SessionClaim};
use crate::rules::sdp::{self, Codecs, Offer};
use crate::rules::{box_tags, client_in};
use crate::sip::{Address, Draft, Message, Status};
use crate::stack::{Answer, Bridge, Id, Network, News, Side};

pub struct Participation {
    claim: SessionClaim,
    /// Whether the user is the callee, whose client is known only when it answers.
    is_invited: bool,
    /// None for a proxy, whose messages the stack carries alone.
    b2bua: Option<Box<B2bua>>,
}

pub struct B2bua {
    pub bridge: Bridge,
    pub function: Function,
    pub ends: Ends,
    /// The kinds of media that no offer of the caller's may bring in.
    pub barred_streams: MediaKinds,
    pub loan: Option<Loan>,
}

impl Participation {
    /// Counts `session` against the user's `client`.
    pub fn new(
        cx: &mut Context,
        network: &Network,
        (session, user, client): (Id, &Address, ClientId),
        precedence: Precedence,
        b2bua: Option<B2bua>,
    ) -> Self {
        // A proxy has no call of its own to release.
        let preemptible = (network.config.qoe.preemption && b2bua.is_some()).then_some(precedence);
        Participation {
            claim: cx.known.users.claim(user, client, session.into(), preemptible),
            is_invited: false,
            b2bua: b2bua.map(Box::new),
        }
    }

    pub fn invited(mut self, cx: &mut Context) -> Self {
        self.make_way_for_a_box(cx);
        Participation { is_invited: true, ..self }
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.invitation()?.deadline()
    }

    /// Gives up on an attempt that has rung long enough. Returns whether the participation goes on.
    pub fn on_timer(&mut self, cx: &mut Context, network: &Network) -> bool {
        let Some(Bridge { callee, lent, .. }) = self.b2bua.as_deref().map(|b2bua| &b2bua.bridge) else { return true };
        if lent.is_some() {
            cx.stack.cancel_offer(*callee)
        } else {
            cx.stack.hang_up(*callee)
        }
        self.on_news(cx, network, *callee, News::Failed(Status::REQUEST_TIMEOUT, None), false)
    }

    /// Whether `address` names this session, which runs over a Pre-established one.
    pub fn goes_by(&self, address: &Address) -> bool {
        self.b2bua.as_ref().and_then(|b2bua| b2bua.loan.as_ref()).is_some_and(|loan| loan.names.contains(address))
    }

    /// Notes whether the client that sent `message` wants to hear this session only. Only pre-emption asks.
    pub fn note_lock(&self, cx: &mut Context, network: &Network, message: Message<'_>) {
        if network.config.qoe.preemption {
            self.note_lock_in(cx, message.sdp().unwrap_or_default());
        }
    }

    /// Returns whether the participation goes on. `is_trusted` is about the sender of the message behind `news`.
    pub fn on_news(&mut self, cx: &mut Context, network: &Network, call: Id, news: News<'_>, is_trusted: bool) -> bool {
        let news = match &self.b2bua {
            Some(b2bua) => b2bua.as_to_an_invitation(call, news),
            None => news,
        };
        let is_for_a_handsets_box = self.invitation().is_some_and(|invited| invited.poc_box == Some(PocBox::Handset));
        let news = match news {
            // A core has rung a client in its place, which the user may have barred.
            News::Answered(answer) if is_for_a_handsets_box && !box_tags::is_from_a_box(answer.response) => {
                cx.stack.hang_up(call);
                News::Failed(Status::TEMPORARILY_UNAVAILABLE, None)
            }
            news => news,
        };
        if let (true, News::Answered(answer)) = (self.is_invited, &news) {
            let standby = self.b2bua.as_ref().and_then(|b2bua| cx.standbys.get(b2bua.loan.as_ref()?.standby));
            cx.known.users.reassign(
                &mut self.claim,
                standby.map_or_else(|| client_in(answer.response), |standby| standby.client),
            );
        }
        let Some(b2bua) = &self.b2bua else { return !news.is_last() };
        let is_from_client = (call == b2bua.bridge.caller) == (b2bua.function.client_side() == Side::Caller);
        match &news {
            News::Answered(answer) if is_from_client => self.note_lock(cx, network, answer.response),
            News::Offer(offer) if is_from_client && network.config.qoe.preemption => self.note_lock_in(cx, offer),
            _ => {}
        }
        let Some(b2bua) = self.b2bua.as_deref_mut() else { return false };
        let about = About { network, claim: &self.claim, is_trusted };
        let goes_on =
            b2bua.follow_invitation(cx, &about, call, &news).unwrap_or_else(|| b2bua.carry(cx, &about, call, news));
        self.make_way_for_a_box(cx);
        goes_on
    }

    /// Ends both legs for a reason of our own (7.3.2.10). A caller who has no answer yet gets `status`.
    pub fn release(&self, cx: &mut Context, status: Status, reason: Option<&'static str>) {
        let Some(B2bua { bridge, .. }) = self.b2bua.as_deref() else { return };
        bridge.owned_calls().for_each(|call| cx.stack.give_reason(call, reason));
        bridge.end(&mut cx.stack, status, Draft::EMPTY);
    }

    /// Gives back what it has held. A REFER that is still owed its outcome learns that it was called off.
    pub fn finish(mut self, cx: &mut Context, network: &Network) {
        if let Some(B2bua { function, ends, loan: Some(loan), .. }) = self.b2bua.map(|b2bua| *b2bua) {
            if let Function::Referred(mut referred) = function {
                referred.report(cx, network, ends.caller.leg(network), Status::REQUEST_TERMINATED, None);
            }
            cx.lend(loan.standby, None);
        }
        cx.known.users.release(&mut self.claim);
    }

    fn invitation(&self) -> Option<&Invited> {
        if let Function::Terminating(invited) = &self.b2bua.as_ref()?.function { Some(invited) } else { None }
    }

    /// A session with the user's box keeps none of their clients busy.
    fn make_way_for_a_box(&mut self, cx: &mut Context) {
        if self.invitation().is_some_and(|invited| invited.poc_box.is_some()) {
            cx.known.users.release(&mut self.claim);
        }
    }

    fn note_lock_in(&self, cx: &mut Context, sdp: &[u8]) {
        if let Some(is_locked) = sdp::locks_session(sdp) {
            cx.trace.step("7.3.1.12/lock");
            cx.known.users.set_lock(&self.claim, is_locked);
        }
    }
}

#[derive(Clone, Copy)]
struct About<'a> {
    network: &'a Network,
    claim: &'a SessionClaim,
    is_trusted: bool,
}

impl B2bua {
    /// A re-INVITE that invites over a Pre-established Session is answered as a first INVITE is.
    fn as_to_an_invitation<'a>(&self, call: Id, news: News<'a>) -> News<'a> {
        let is_ringing = matches!(&self.function, Function::Terminating(invited) if !invited.is_answered);
        match news {
            _ if !is_ringing || call != self.bridge.callee => news,
            News::OfferProgress(response) => News::Progress(response),
            News::OfferSettled(Ok(_), Some(response)) => News::Answered(Answer { response, early_sdp: Vec::new() }),
            News::OfferSettled(Err(status), response) => News::Failed(status, response),
            _ => news,
        }
    }

    /// Deals with the news of our INVITE that the bridge is not to carry, and then says whether the session goes on.
    fn follow_invitation(&mut self, cx: &mut Context, about: &About<'_>, call: Id, news: &News<'_>) -> Option<bool> {
        let (About { network, claim, is_trusted }, leg) = (*about, self.ends.caller.leg(about.network));
        match (&mut self.function, news) {
            _ if call != self.bridge.callee => None,
            (Function::Terminating(invited), News::Answered(_)) => {
                invited.note_answer();
                None
            }
            (Function::Terminating(invited), News::Failed(..) | News::Ended) => {
                let failure = if let News::Failed(status, response) = news { Some((*status, *response)) } else { None };
                let Some(callee) = invited.ring_again(cx, network, (claim.session().into(), &claim.user()), failure)
                else {
                    let unless_boxed =
                        invited.unless_boxed.take().filter(|_| invited.poc_box.is_some() && !invited.is_answered)?;
                    self.bridge.end(&mut cx.stack, unless_boxed.0, &unless_boxed.1);
                    return Some(false);
                };
                (self.bridge.callee, self.ends.callee, self.barred_streams) =
                    (callee.call, callee.end, callee.barred_streams);
                self.bridge.lent = callee.loan.as_ref().map(|_| Side::Callee);
                if let Some(returned) = std::mem::replace(&mut self.loan, callee.loan) {
                    cx.lend(returned.standby, None);
                }
                Some(true)
            }
            (Function::Referred(referred), News::Progress(response)) => {
                referred.report(cx, network, leg, response.code(), Some((*response, is_trusted)));
                self.loan.iter_mut().for_each(|loan| loan.learn(response.contact_uri()));
                Some(true)
            }
            (Function::Referred(referred), News::Failed(status, response)) => {
                referred.report(cx, network, leg, *status, response.map(|response| (response, is_trusted)));
                Some(false)
            }
            (Function::Referred(referred), News::Answered(answer)) => {
                let (offer, response) = (std::mem::take(&mut self.bridge.offer), answer.response);
                let verdict = Offer::read(Some(&offer), Codecs::of(&network.config))
                    .and_then(|offer| offer.read_answer(answer.sdp()));
                referred.report(
                    cx,
                    network,
                    leg,
                    verdict.err().unwrap_or(response.code()),
                    verdict.is_ok().then_some((response, is_trusted)),
                );
                self.loan.iter_mut().for_each(|loan| loan.learn(response.contact_uri()));
                if verdict.is_err() {
                    cx.stack.hang_up(call);
                }
                Some(verdict.is_ok())
            }
            _ => None,
        }
    }

    fn carry(&mut self, cx: &mut Context, about: &About<'_>, call: Id, news: News<'_>) -> bool {
        let (About { network, claim, is_trusted }, address) = (*about, about.claim.user());
        let Some(user) = network.config.people.user(&address) else { return false };
        let mut translation = Translation {
            function: &mut self.function,
            ends: self.ends,
            barred_streams: self.barred_streams,
            network,
            facts: cx.known.facts(&network.config, user, &address),
            client: claim.client(),
            seal: &cx.seal,
            trace: &mut cx.trace,
            is_trusted,
            agreed: self.loan.as_ref().map(|_| Vec::new()),
        };
        let stands = self.bridge.carry(&mut cx.stack, call, news, &mut translation, &mut cx.draft);
        // What was agreed in the PoC Session holds for the Pre-established one after it (7.3.1.3).
        let agreed = translation.agreed.filter(|sdp| Offer::read(Some(sdp), Codecs::of(&network.config)).is_ok());
        if let Some((standby, sdp)) = self.loan.as_ref().and_then(|loan| cx.standbys.get_mut(loan.standby)).zip(agreed)
        {
            standby.sdp = sdp;
        }
        stands
    }
}

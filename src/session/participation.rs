//! One user's part in a session, from the moment that a Participating Function has passed its INVITE on.

use super::b2bua::{About, B2bua};
use super::context::Context;
use super::invited::Invited;
use super::journal::{Milestone, Role};
use super::site::Site;
use crate::body::PocBox;
use crate::config::{Millis, Precedence};
use crate::directory::{ClientId, SessionClaim};
use crate::rules::sdp::Wishes;
use crate::rules::{box_tags, client_in};
use crate::sip::{Address, Draft, Message, Status};
use crate::stack::{Bridge, Id, News, Side};

pub struct Participation {
    claim: SessionClaim,
    /// Whether the user is the callee, whose client is known only when it answers.
    is_invited: bool,
    /// Whether the user has been in the session.
    pub has_joined: bool,
    /// The date of its start.
    pub since: u32,
    /// None for a proxy, whose messages the stack carries alone.
    b2bua: Option<Box<B2bua>>,
}

impl Participation {
    /// Counts `session` against the user's `client`.
    pub fn new(
        cx: &mut Context,
        site: &Site,
        (session, user, client): (Id, &Address, ClientId),
        precedence: Precedence,
        b2bua: Option<B2bua>,
    ) -> Self {
        // A proxy has no call of its own to release.
        let preemptible = (site.config.qoe.preemption && b2bua.is_some()).then_some(precedence);
        Participation {
            claim: cx.known.users.claim(user, client, session.into(), preemptible),
            is_invited: false,
            has_joined: false,
            since: cx.date(),
            b2bua: b2bua.map(Box::new),
        }
    }

    pub fn invited(mut self, cx: &mut Context) -> Self {
        self.make_way_for_a_box(cx);
        self.is_invited = true;
        if self.b2bua.as_deref().is_some_and(B2bua::is_connected) {
            self.join(cx);
        }
        self
    }

    pub fn user(&self) -> Address {
        self.claim.user()
    }

    pub fn role(&self) -> Role {
        if self.is_invited { Role::Terminating } else { Role::Originating }
    }

    /// Whether it has calls of its own to end, which a proxy has not.
    pub fn can_release(&self) -> bool {
        self.b2bua.is_some()
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.invitation()?.deadline()
    }

    /// Gives up on an attempt that has rung long enough. Returns whether the participation goes on.
    pub fn on_timer(&mut self, cx: &mut Context, site: &Site) -> bool {
        let Some(Bridge { callee, lent, .. }) = self.b2bua.as_deref().map(|b2bua| &b2bua.bridge) else { return true };
        if lent.is_some() {
            cx.stack.cancel_offer(*callee)
        } else {
            cx.stack.hang_up(*callee)
        }
        self.on_news(cx, site, *callee, News::Failed(Status::REQUEST_TIMEOUT, None), false)
    }

    /// Whether `address` names this session, which runs over a Pre-established one.
    pub fn goes_by(&self, address: &Address) -> bool {
        self.b2bua.as_ref().and_then(|b2bua| b2bua.loan.as_ref()).is_some_and(|loan| loan.names.contains(address))
    }

    /// Notes whether the client that sent `message` wants to hear this session only. Only pre-emption asks.
    pub fn note_lock(&self, cx: &mut Context, site: &Site, message: Message<'_>) {
        if site.config.qoe.preemption {
            self.note_lock_in(cx, message.sdp().unwrap_or_default());
        }
    }

    /// Returns whether the participation goes on. `is_trusted` is about the sender of the message behind `news`.
    pub fn on_news(&mut self, cx: &mut Context, site: &Site, call: Id, news: News<'_>, is_trusted: bool) -> bool {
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
        let is_answered = matches!(news, News::Answered(_));
        let Some(b2bua) = &self.b2bua else {
            is_answered.then(|| self.join(cx));
            return !news.is_last();
        };
        let is_from_client = (call == b2bua.bridge.caller) == (b2bua.duty.client_side() == Side::Caller);
        match &news {
            News::Answered(answer) if is_from_client => self.note_lock(cx, site, answer.response),
            News::Offer(offer) if is_from_client && site.config.qoe.preemption => self.note_lock_in(cx, offer),
            _ => {}
        }
        let Some(b2bua) = self.b2bua.as_deref_mut() else { return false };
        let about = About { site, claim: &self.claim, is_trusted };
        let goes_on =
            b2bua.follow_invitation(cx, &about, call, &news).unwrap_or_else(|| b2bua.carry(cx, &about, call, news));
        self.make_way_for_a_box(cx);
        (is_answered && goes_on).then(|| self.join(cx));
        goes_on
    }

    /// Ends both legs for a reason of our own (7.3.2.10). A caller who has no answer yet gets `status`.
    pub fn release(&self, cx: &mut Context, status: Status, reason: Option<&'static str>) {
        let Some(B2bua { bridge, .. }) = self.b2bua.as_deref() else { return };
        bridge.owned_calls().for_each(|call| cx.stack.give_reason(call, reason));
        bridge.end(&mut cx.stack, status, Draft::EMPTY);
    }

    /// Ends a session that the client has not accepted the Connect for. One that is `silent` gets INVITEs from now on.
    pub fn disconnect(&self, cx: &mut Context, is_silent: bool) {
        cx.trace.step("7.3.2.2a/declined");
        let standby = self.b2bua.as_ref().and_then(|b2bua| cx.standbys.get_mut(b2bua.loan.as_ref()?.standby));
        standby.into_iter().for_each(|standby| standby.is_deaf = is_silent);
        self.release(cx, Status::TEMPORARILY_UNAVAILABLE, None);
    }

    /// Gives back what it has held. A REFER that is still owed its outcome learns that it was called off.
    pub fn finish(mut self, cx: &mut Context, site: &Site) {
        if self.has_joined {
            self.note(cx, Milestone::Left);
        }
        self.b2bua.into_iter().for_each(|b2bua| b2bua.finish(cx, site));
        cx.known.users.release(&mut self.claim);
    }

    /// A box that answers for the user has a session of its own.
    fn join(&mut self, cx: &mut Context) {
        if !self.has_joined && self.invitation().is_none_or(|invited| invited.poc_box.is_none()) {
            self.has_joined = true;
            self.note(cx, Milestone::Joined);
        }
    }

    fn note(&self, cx: &mut Context, milestone: Milestone) {
        cx.note(milestone, (self.role(), self.claim.session().into()), Some(self.claim.user().as_bytes()));
    }

    fn invitation(&self) -> Option<&Invited> {
        self.b2bua.as_ref()?.duty.invitation()
    }

    /// A session with the user's box keeps none of their clients busy.
    fn make_way_for_a_box(&mut self, cx: &mut Context) {
        if self.invitation().is_some_and(|invited| invited.poc_box.is_some()) {
            cx.known.users.release(&mut self.claim);
        }
    }

    fn note_lock_in(&self, cx: &mut Context, sdp: &[u8]) {
        if let Some(is_locked) = Wishes::in_sdp(sdp).is_locked {
            cx.trace.step("7.3.1.12/lock");
            cx.known.users.set_lock(&self.claim, is_locked);
        }
    }
}

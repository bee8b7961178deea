//! The news of a Pre-established Session, which is its own or that of the PoC Session that it carries.

use super::pre_established;
use super::referral::Refer;
use super::sessions::{Session, Sessions};
use super::site::Site;
use crate::rules::not_allowed;
use crate::rules::participating::{Intent, ReferTo, refer};
use crate::sip::{Method, Status};
use crate::stack::{Event, Flow, Id, News, Petition, Refusal, Report, Usage};

const NO_SESSION: Refusal<'_> = not_allowed("a Pre-established Session that carries no such PoC Session");

impl Sessions {
    pub(super) fn on_standby_event(&mut self, site: &Site, Event { holder, call, news }: Event<'_>, source: Flow) {
        let Some(standby) = self.cx.standbys.get_mut(holder) else {
            // The dialog of a subscription outlasts the session that it is about.
            if let News::Request(server, _) = news {
                self.cx.stack.tx.conclude(server, Status::DOES_NOT_EXIST);
            }
            return;
        };
        let (carrying, end) = (standby.carrying, standby.end);
        standby.is_deaf = false;
        // An answer may come after the PoC Session that made the offer has ended.
        if let (News::Reanswered(answer), _) | (News::OfferSettled(Ok(answer), _), None) = (&news, carrying) {
            let agreed = end.take_answer(&mut self.cx, &site.config, call, answer);
            return self
                .cx
                .standbys
                .get_mut(holder)
                .zip(agreed)
                .into_iter()
                .for_each(|(standby, sdp)| standby.sdp = sdp);
        }
        if news.is_last() {
            pre_established::close(&mut self.cx, holder);
        }
        match (news, carrying) {
            (News::Request(server, message), _) if message.cseq_method() == Method::Refer => {
                if let Err(refusal) =
                    self.on_refer(site, holder, Petition { server, message, usage: Usage::Within(call) })
                {
                    self.cx.stack.tx.conclude(server, refusal);
                }
            }
            (news, Some(session)) => self.on_event(site, Event { holder: session, call, news }, source),
            (News::Offer(sdp), None) => _ = pre_established::modify(&mut self.cx, site, holder, sdp),
            (News::Request(server, _), None) => self.cx.stack.tx.conclude(server, NO_SESSION),
            (_, None) => {}
        }
    }

    pub(super) fn on_refer(
        &mut self,
        site: &Site,
        standby: Id,
        petition: Petition<'_>,
    ) -> Result<(), Refusal<'static>> {
        let Petition { server, message, usage } = petition;
        let (cx, refer) = (&mut self.cx, Refer { site, standby, petition, refer_to: ReferTo::of(message)? });
        let (call, carrying) =
            cx.standbys.get(standby).map(|standby| (standby.call, standby.carrying)).ok_or(NO_SESSION)?;
        match (refer.refer_to.intent, carrying.and_then(|session| Some((session, self.table.get(session)?)))) {
            (Intent::Remove, Some((session, Session::Participation(participation))))
                if refer.is_about(cx, participation) =>
            {
                let referral = refer.accept(cx)?;
                cx.trace.step("7.3.1/in-session.leave");
                participation.release(cx, Status::TEMPORARILY_UNAVAILABLE, None);
                self.finish(site, session);
                referral.into_iter().for_each(|referral| {
                    self.cx.stack.notify(referral, refer::bare_fragment(Status::OK), Report::Last)
                });
            }
            (Intent::Remove | Intent::Invite, Some((holder, _))) if matches!(usage, Usage::Within(_)) => {
                self.on_event(site, Event { holder, call, news: News::Request(server, message) }, Flow::Inside);
            }
            (Intent::Remove, _) => return Err(NO_SESSION),
            (Intent::Join | Intent::Invite, _) => {
                let session = self.table.next_id(&mut cx.stack.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
                cx.focus_on(session);
                if let Some(participation) = refer.start(cx, session) {
                    self.table.insert(session, Session::Participation(participation), None);
                }
            }
        }
        Ok(())
    }
}

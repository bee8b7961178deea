//! A Participating Function that stays between its client and the Controlling Function, in signalling and in media.

use super::context::Context;
use super::invited::Loan;
use super::site::Site;
use super::translation::{Duty, Ends, Translation};
use crate::body::Setting;
use crate::body::policy::MediaKinds;
use crate::directory::{ClientId, SessionClaim};
use crate::media::Passage;
use crate::rules::Identity;
use crate::rules::participating::connect::Connection;
use crate::rules::participating::pre_established;
use crate::rules::sdp::{Codecs, Offer, Wishes};
use crate::sip::{Address, Status};
use crate::stack::{Answer, Bridge, Id, News, Side};

pub struct B2bua {
    pub bridge: Bridge,
    pub duty: Duty,
    pub ends: Ends,
    /// The kinds of media that no offer of the caller's may bring in.
    pub barred_streams: MediaKinds,
    pub loan: Option<Loan>,
}

#[derive(Clone, Copy)]
pub struct About<'a> {
    pub site: &'a Site,
    pub claim: &'a SessionClaim,
    pub is_trusted: bool,
}

impl B2bua {
    /// Whether the user is in the session that they were invited to.
    pub fn is_connected(&self) -> bool {
        self.duty.invitation().is_some_and(|invited| invited.is_answered)
    }

    /// A re-INVITE that invites over a Pre-established Session is answered as a first INVITE is.
    pub fn as_to_an_invitation<'a>(&self, call: Id, news: News<'a>) -> News<'a> {
        let is_ringing = matches!(&self.duty, Duty::Terminating(invited) if !invited.is_answered);
        match news {
            _ if !is_ringing || call != self.bridge.callee => news,
            News::OfferProgress(response) => News::Progress(response),
            News::OfferSettled(Ok(_), Some(response)) => News::Answered(Answer { response, early_sdp: Vec::new() }),
            News::OfferSettled(Err(status), response) => News::Failed(status, response),
            _ => news,
        }
    }

    /// Deals with the news of our INVITE that the bridge is not to carry, and then says whether the session goes on.
    pub fn follow_invitation(
        &mut self,
        cx: &mut Context,
        about: &About<'_>,
        call: Id,
        news: &News<'_>,
    ) -> Option<bool> {
        let (About { site, claim, is_trusted }, leg) = (*about, self.ends.caller.leg(about.site));
        match (&mut self.duty, news) {
            _ if call != self.bridge.callee => None,
            (Duty::Terminating(invited), News::Answered(_)) => {
                invited.note_answer();
                None
            }
            (Duty::Terminating(invited), News::Failed(..) | News::Ended) => {
                let failure = if let News::Failed(status, response) = news { Some((*status, *response)) } else { None };
                let Some(callee) = invited.ring_again(cx, site, (claim.session().into(), &claim.user()), failure)
                else {
                    let unless_boxed =
                        invited.unless_boxed.take().filter(|_| invited.poc_box.is_some() && !invited.is_answered)?;
                    self.bridge.end(&mut cx.stack, unless_boxed.0, &unless_boxed.1);
                    return Some(false);
                };
                if self.loan.is_none() {
                    self.ends.callee.close(cx);
                }
                (self.bridge.callee, self.ends.callee, self.barred_streams) =
                    (callee.call, callee.end, callee.barred_streams);
                self.bridge.lent = callee.loan.as_ref().map(|_| Side::Callee);
                if let Some(returned) = std::mem::replace(&mut self.loan, callee.loan) {
                    cx.lend(returned.standby, None);
                }
                Some(true)
            }
            (Duty::Referred(referred), News::Progress(response)) => {
                referred.report(cx, site, leg, response.code(), Some((*response, is_trusted)));
                self.loan.iter_mut().for_each(|loan| loan.learn(response.contact_uri()));
                Some(true)
            }
            (Duty::Referred(referred), News::Failed(status, response)) => {
                referred.report(cx, site, leg, *status, response.map(|response| (response, is_trusted)));
                Some(false)
            }
            (Duty::Referred(_), News::Answered(answer)) => Some(self.connect_referrer(cx, about, answer)),
            _ => None,
        }
    }

    /// Takes the answer to the INVITE that a REFER has caused. Returns whether it will do.
    fn connect_referrer(&mut self, cx: &mut Context, about: &About<'_>, answer: &Answer<'_>) -> bool {
        let (About { site, claim, is_trusted }, response) = (*about, answer.response);
        let (offer, leg) = (std::mem::take(&mut self.bridge.offer), self.ends.caller.leg(site));
        let verdict = pre_established::read_offer(Some(&offer), &site.config)
            .map_err(|refusal| refusal.status)
            .and_then(|offer| Ok((offer, offer.read_answer(answer.sdp())?)));
        if let Duty::Referred(referred) = &mut self.duty {
            let status = verdict.as_ref().err().map_or(response.code(), Status::clone);
            referred.report(cx, site, leg, status, verdict.is_ok().then_some((response, is_trusted)));
        }
        self.loan.iter_mut().for_each(|loan| loan.learn(response.contact_uri()));
        let Ok((offer, answer)) = verdict else {
            cx.stack.hang_up(self.bridge.callee);
            return false;
        };
        let agreement = offer.with_answerer(answer);
        cx.plane.agree(self.ends.callee.media.leg, agreement);

        let identity = Identity::asserted_in(response).filter(|_| is_trusted);
        let connection = Connection::to_session(response, identity.as_ref(), &cx.seal, leg.host);
        cx.plane.connect(self.ends.caller.media.leg, &connection, None);
        let passage = Passage { channels: agreement.channels(), awaits_ack: false };
        self.relay(cx, site, (&claim.user(), claim.client()), Wishes::in_sdp(offer.sdp.as_bytes()), passage);
        true
    }

    /// Joins the media of both legs, after each offer and answer. `wishes` are those of the user's `client`.
    pub fn relay(
        &self,
        cx: &mut Context,
        site: &Site,
        (address, client): (&Address, ClientId),
        wishes: Wishes,
        passage: Passage,
    ) {
        let [own, focus] = self.ends.from(self.duty.client_side()).map(|end| end.media.leg);
        let invited = self.duty.invitation();
        cx.plane.relay(own, focus, invited.and_then(|invited| invited.private_inviter.as_deref()), passage);
        let is_for_a_box = invited.is_some_and(|invited| invited.poc_box.is_some());
        let facts = cx.known.facts(site, site.directory.user_in_session(address), address);
        if !is_for_a_box && facts.is_on(Setting::SimultaneousSessions, client) {
            let ear = cx.marks.keyed.hash([address.as_bytes(), &facts.clients.common_name(client).to_bytes()]);
            cx.plane.listen(own, ear, wishes);
        }
    }

    /// A Pre-established Session keeps its media, and is told that the PoC Session is over.
    pub fn finish(self, cx: &mut Context, site: &Site) {
        let [own, focus] = self.ends.from(self.duty.client_side());
        focus.close(cx);
        let Some(loan) = self.loan else { return own.close(cx) };
        if let Duty::Referred(mut referred) = self.duty {
            referred.report(cx, site, own.leg(site), Status::REQUEST_TERMINATED, None);
        }
        cx.plane.disconnect(own.media.leg);
        cx.lend(loan.standby, None);
    }

    pub fn carry(&mut self, cx: &mut Context, about: &About<'_>, call: Id, news: News<'_>) -> bool {
        let (About { site, claim, is_trusted }, address) = (*about, about.claim.user());
        if let News::Reanswered(answer) = news {
            let end = if call == self.bridge.caller { self.ends.caller } else { self.ends.callee };
            end.take_answer(cx, &site.config, call, answer);
        }
        let user = site.directory.user_in_session(&address);
        let mut translation = Translation {
            duty: &mut self.duty,
            ends: self.ends,
            barred_streams: self.barred_streams,
            site,
            facts: cx.known.facts(site, user, &address),
            client: claim.client(),
            seal: &cx.seal,
            trace: &mut cx.trace,
            plane: &mut *cx.plane,
            is_trusted,
            wishes: None,
            agreed: self.loan.as_ref().map(|_| Vec::new()),
        };
        let stands = self.bridge.carry(&mut cx.stack, call, news, &mut translation, &mut cx.draft);
        let wishes = translation.wishes;
        // What was agreed in the PoC Session holds for the Pre-established one after it (7.3.1.3).
        let agreed = translation.agreed.filter(|sdp| Offer::read(Some(sdp), Codecs::of(&site.config)).is_ok());
        if let Some((standby, sdp)) = self.loan.as_ref().and_then(|loan| cx.standbys.get_mut(loan.standby)).zip(agreed)
        {
            standby.sdp = sdp;
        }
        wishes.into_iter().for_each(|wishes| self.relay(cx, site, (&address, claim.client()), wishes, Passage::OPEN));
        stands
    }
}

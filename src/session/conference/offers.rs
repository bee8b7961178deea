//! The offers by which a session's media changes: a participant's, and ours to the others.

use super::Conference;
use super::roster::{Member, Place, Presence};
use crate::body::Sdp;
use crate::config::Config;
use crate::rules::Trace;
use crate::rules::controlling::media::offered_floor_terms;
use crate::rules::controlling::modification::{self, Modification};
use crate::rules::sdp::{Answer, Offer, Role, Terms};
use crate::session::context::Context;
use crate::session::site::Site;
use crate::sip::{Address, Status};
use crate::stack::{Id, Refusal};

impl Conference {
    pub(super) fn on_offer(&mut self, cx: &mut Context, site: &Site, (place, call): (Place, Id), text: &[u8]) {
        let (config, member) = (&*site.config, &self.roster[place]);
        let (address, is_anonymous) = (&Address::from_canonical(&member.address), member.is_anonymous);
        let requester = cx.requester(config, address, is_anonymous);
        let description = self.media.description.clone();
        let Some((session, terms)) = self.media.read(&description, config).zip(self.terms_of_answer(member, config))
        else {
            return cx.stack.settle_offer(call, Err(Status::NOT_ACCEPTABLE_HERE.into()));
        };
        let verdict =
            modification::request(text, &session, &requester, self.group(), &mut cx.trace).and_then(|modification| {
                let grown = modification.adds_media.then(|| modification.offer.aligned_with(&self.media.description));
                grown.as_deref().map(Sdp::parse).transpose().map_err(|_| Refusal::from(Status::NOT_ACCEPTABLE_HERE))?;
                Ok((modification, grown))
            });
        let (Modification { offer, .. }, grown) = match verdict {
            Ok(accepted) => accepted,
            Err(refusal) => return cx.stack.settle_offer(call, Err(refusal)),
        };
        offer.write(&mut cx.draft.reset().body, terms, &mut Trace::default());
        cx.stack.settle_offer(call, Ok(&cx.draft.body));
        let (presence, usable_codecs) = (Presence::by(offer.sdp), offer.codecs().usable);
        cx.trace.step_if("7.2.1.7/hold", presence == Presence::OnHold);
        if let Some(description) = grown {
            let others = self.roster.iter().filter(|(other, member)| *other != place && member.is_connected());
            self.media.grow(description, usable_codecs, others.map(|(other, _)| other));
        }
        self.change(place, |member| member.presence = presence);
        self.seat(cx, config, place, offer.with_offerer(None), false);
    }

    pub(super) fn offer_next(&mut self, cx: &mut Context, site: &Site) {
        let Some(place) = self.media.next_owed() else { return };
        match self.offer_to(cx, &site.config, &self.roster[place]) {
            Some(Err(Status::REQUEST_PENDING)) => self.media.postpone(cx.now(), place),
            _ => cx.trace.step("7.2.1.7/others"),
        }
    }

    /// A member who refuses the new media stays, with what they had.
    pub(super) fn on_offer_settled(
        &mut self,
        cx: &mut Context,
        site: &Site,
        place: Place,
        answer: Result<&[u8], Status>,
    ) {
        let ours = self.offer_made(cx, place);
        match answer.map(|answer| self.read_exchange(&ours, answer, &site.config)) {
            Ok(Some((offer, answer))) => {
                self.change(place, |member| member.presence = Presence::by(answer.sdp));
                self.seat(cx, &site.config, place, offer.with_answerer(answer), false);
            }
            Err(Status::REQUEST_PENDING) => self.media.postpone(cx.now(), place),
            _ => {}
        }
    }

    /// Our last offer that the member at `place` has answered.
    pub(super) fn offer_made(&self, cx: &mut Context, place: Place) -> Vec<u8> {
        self.roster[place].call.and_then(|call| cx.stack.agreed_sdp(call)).unwrap_or_default().to_vec()
    }

    /// None if the answer takes up nothing.
    pub(super) fn read_exchange<'a>(
        &self,
        ours: &'a [u8],
        answer: &'a [u8],
        config: &'a Config,
    ) -> Option<(Offer<'a>, Answer<'a>)> {
        let offer = Offer::read(Some(ours), self.media.codecs(config)).ok()?;
        Some((offer, offer.read_answer(answer).ok()?))
    }

    fn offer_to(&self, cx: &mut Context, config: &Config, member: &Member) -> Option<Result<(), Status>> {
        let (call, end) = member.call.zip(member.end).filter(|_| member.is_connected())?;
        let text = self.media.offer(config)?.aligned_with(cx.stack.agreed_sdp(call)?);
        let offer = self.media.read(&text, config)?;
        let terms = Terms {
            floor: Some(offered_floor_terms(self.group(), config)),
            ..end.anchor.terms(Role::FocusOffering, config)
        };
        offer.write(&mut cx.draft.reset().body, terms, &mut Trace::default());
        Some(cx.stack.offer(call, &cx.draft.body))
    }
}

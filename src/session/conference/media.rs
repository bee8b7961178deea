//! The media of a session, and the offers by which it changes.

use std::collections::VecDeque;

use super::Conference;
use super::roster::{Member, Place, Presence};
use crate::body::Sdp;
use crate::body::policy::MediaKinds;
use crate::config::{Config, Millis, SECOND};
use crate::rules::Trace;
use crate::rules::controlling::Requester;
use crate::rules::controlling::modification::{self, Modification};
use crate::rules::sdp::{Codecs, Offer, Role};
use crate::session::context::Context;
use crate::sip::{Address, Status};
use crate::stack::{Id, Network, Refusal};

/// Before an offer that crossed another is made again (RFC 3261 §14.1).
const GLARE_PAUSE: Millis = 3 * SECOND;

pub struct SessionMedia {
    /// What our offers are made from: the initiator's, with the streams that were added since.
    description: Vec<u8>,
    usable_codecs: u64,
    barred: MediaKinds,
    /// How many times it has grown.
    pub edition: u32,
    /// Those who are owed an offer of it now, and those who are after a pause.
    owed: VecDeque<Place>,
    postponed: Vec<Place>,
    resumes_at: Millis,
}

impl SessionMedia {
    pub fn new(offer: &Offer<'_>, barred: MediaKinds) -> Self {
        SessionMedia {
            description: offer.sdp.as_bytes().to_vec(),
            usable_codecs: offer.codecs().usable,
            barred,
            edition: 0,
            owed: VecDeque::new(),
            postponed: Vec::new(),
            resumes_at: 0,
        }
    }

    pub fn codecs<'a>(&self, config: &'a Config) -> Codecs<'a> {
        Codecs { names: &config.media.codecs, usable: self.usable_codecs }
    }

    pub fn offer<'a>(&'a self, config: &'a Config) -> Option<Offer<'a>> {
        self.read(&self.description, config)
    }

    /// Sees to it that a member who was invited before the last growth is offered that too.
    pub fn catch_up(&mut self, place: Place, member: &Member) {
        self.owed.extend((member.media_edition != self.edition).then_some(place));
    }

    pub fn owes_any(&self) -> bool {
        !self.owed.is_empty()
    }

    pub fn owe_nothing(&mut self) {
        (self.owed, self.postponed) = Default::default();
    }

    pub fn deadline(&self) -> Option<Millis> {
        (!self.postponed.is_empty()).then_some(self.resumes_at)
    }

    pub fn wake(&mut self, now: Millis) {
        if self.resumes_at <= now {
            self.owed.extend(self.postponed.drain(..));
        }
    }

    fn postpone(&mut self, now: Millis, place: Place) {
        self.resumes_at = self.deadline().unwrap_or(now + GLARE_PAUSE);
        self.postponed.push(place);
    }

    pub fn read<'a>(&self, text: &'a [u8], config: &'a Config) -> Option<Offer<'a>> {
        Offer::read(Some(text), self.codecs(config)).ok()?.without(self.barred)
    }
}

impl Conference {
    pub(super) fn on_offer(&mut self, cx: &mut Context, network: &Network, (place, call): (Place, Id), text: &[u8]) {
        let (config, member) = (&*network.config, &self.roster[place]);
        let (address, is_anonymous) = (&Address::from_canonical(&member.address), member.is_anonymous);
        let requester = Requester { config, address, is_anonymous, date: cx.stack.tx.wire.date };
        let Some((session, anchor)) = self.media.offer(config).zip(member.anchor) else {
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
        offer.write(&mut cx.draft.reset().body, anchor.terms(Role::FocusAnswering, config), &mut Trace::default());
        cx.stack.settle_offer(call, Ok(&cx.draft.body));
        let (presence, usable_codecs) = (Presence::by(offer.sdp), offer.codecs().usable);
        cx.trace.step_if("7.2.1.7/hold", presence == Presence::OnHold);
        if let Some(description) = grown {
            let others = self.roster.iter().filter(|(other, member)| *other != place && member.is_connected());
            self.media.owe_nothing();
            self.media.owed.extend(others.map(|(other, _)| other));
            (self.media.description, self.media.usable_codecs) = (description, usable_codecs);
            self.media.edition += 1;
        }
        self.change(place, |member| member.presence = presence);
    }

    pub(super) fn offer_next(&mut self, cx: &mut Context, network: &Network) {
        let Some(place) = self.media.owed.pop_front() else { return };
        match self.offer_to(cx, &network.config, &self.roster[place]) {
            Some(Err(Status::REQUEST_PENDING)) => self.media.postpone(cx.now(), place),
            _ => cx.trace.step("7.2.1.7/others"),
        }
    }

    /// A member who refuses the new media stays, with what they had.
    pub(super) fn on_offer_settled(&mut self, cx: &mut Context, place: Place, answer: Result<&[u8], Status>) {
        match answer.map(Sdp::parse) {
            Ok(Ok(sdp)) => self.change(place, |member| member.presence = Presence::by(sdp)),
            Err(Status::REQUEST_PENDING) => self.media.postpone(cx.now(), place),
            _ => {}
        }
    }

    fn offer_to(&self, cx: &mut Context, config: &Config, member: &Member) -> Option<Result<(), Status>> {
        let (call, anchor) = member.call.zip(member.anchor).filter(|_| member.is_connected())?;
        let text = self.media.offer(config)?.aligned_with(cx.stack.agreed_sdp(call)?);
        let offer = self.media.read(&text, config)?;
        offer.write(&mut cx.draft.reset().body, anchor.terms(Role::FocusOffering, config), &mut Trace::default());
        Some(cx.stack.offer(call, &cx.draft.body))
    }
}

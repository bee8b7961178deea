//! Inviting users, and what their responses do to the session.

use std::sync::Arc;

use super::Conference;
use super::roster::{INITIATOR, Member, Place, Presence};
use super::round::Round;
use crate::body::group::Party;
use crate::rules::controlling::invitation::Invitation;
use crate::rules::controlling::release;
use crate::rules::controlling::responses::{Arrival, Reaction, is_unconfirmed};
use crate::rules::{Identity, Writer, box_tags};
use crate::session::context::Context;
use crate::session::site::Site;
use crate::sip::{Address, Message, Status};
use crate::stack::{Answer, Hop, Reliability, Subscription};

impl Conference {
    /// Gives each of the `invitees` a place, for which there must be room, and queues their invitations.
    pub(super) fn invite(
        &mut self,
        cx: &mut Context,
        site: &Site,
        invitation: &Invitation<'_>,
        (invitees, max_forwards): (Vec<(Party, Hop)>, u32),
        referral: Option<&Arc<Subscription>>,
    ) {
        for (Party { address, .. }, _) in &invitees {
            let place = self.roster.seat(address);
            self.change(place, |member| {
                *member = Member::new(address.clone(), Presence::ToBeInvited);
                member.referral = referral.cloned();
            });
        }
        self.rounds.push_back(Round::new(cx, site, invitation, (invitees, max_forwards), self.media.edition));
    }

    pub(super) fn invite_next(&mut self, cx: &mut Context, site: &Site) {
        let Some(round) = self.rounds.front_mut() else { return };
        let next = round.invitees.next().and_then(|(Party { uri, address }, hop)| {
            // They may have joined by themselves meanwhile. If a later round has them, their address is that round's copy.
            let is_waiting =
                |member: &Member| member.presence == Presence::ToBeInvited && Arc::ptr_eq(&member.address, &address);
            let place = self.roster.place_of(&address).filter(|&place| is_waiting(&self.roster[place]))?;
            Some((place, round.send(cx, site, self.charter.token.id, (&uri, hop)), round.media_edition))
        });
        self.rounds.pop_front_if(|round| round.invitees.len() == 0);
        match next {
            Some((place, Err(refusal), _)) => self.on_failure(cx, site, place, refusal.status, None),
            Some((place, Ok((call, end)), media_edition)) => self.change(place, |member| {
                (member.presence, member.call) = (Presence::Invited, Some(call));
                (member.end, member.media_edition) = (Some(end), media_edition);
            }),
            None => {}
        }
    }

    pub(super) fn on_progress(&mut self, cx: &mut Context, site: &Site, place: Place, response: Message<'_>) {
        self.note_response(place, response);
        if response.code() == Status::RINGING {
            self.change(place, |member| member.presence = Presence::Alerting);
        }
        self.report(cx, place, response.code(), Some((response, None)));
        if response.code() == Status::SESSION_PROGRESS && is_unconfirmed(response) {
            self.expect(cx, place, true);
        }
        let Some((setup, call)) = self.setup.as_mut().zip(self.roster[INITIATOR].call) else { return };
        match setup.react(response) {
            Reaction::Nothing => {}
            Reaction::Unconfirmed => self.answer_initiator(cx, site, Some(response)),
            Reaction::Ringing => {
                let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
                setup.provisional(out, &site.config, self.charter.focus(site));
                cx.stack.progress(call, Status::RINGING, &cx.draft, Reliability::IfRequired);
            }
        }
    }

    pub(super) fn on_answer(
        &mut self,
        cx: &mut Context,
        site: &Site,
        place: Place,
        answer: &Answer<'_>,
        is_trusted: bool,
    ) {
        let (response, ours) = (answer.response, self.offer_made(cx, place));
        let Some((offer, agreed)) = self.read_exchange(&ours, answer.sdp(), &site.config) else {
            return self.on_failure(cx, site, place, Status::NOT_ACCEPTABLE_HERE, None);
        };
        self.note_response(place, response);
        let (identity, focus) = (Identity::asserted_in(response).filter(|_| is_trusted), self.charter.focus(site));
        let name = identity.as_ref().and_then(Identity::display_name);
        let arrival = Arrival::of(response, &self.roster[place].address, name, focus, &mut cx.trace);
        self.change(place, |member| {
            (member.presence, member.is_box) = (Presence::by(agreed.sdp), box_tags::is_from_a_box(response));
            member.note(arrival);
        });
        self.report(cx, place, response.code(), Some((response, identity)));
        self.media.catch_up(place, &self.roster[place]);
        self.has_begun = true;
        if self.setup.is_some() || is_unconfirmed(response) {
            self.expect(cx, place, is_unconfirmed(response));
        }
        self.answer_initiator(cx, site, Some(response));
        self.seat(cx, &site.config, place, offer.with_answerer(agreed), false);
        if release::has_only_boxes(self.roster.census(), &mut cx.trace) {
            self.release(cx);
        }
    }

    pub(super) fn on_failure(
        &mut self,
        cx: &mut Context,
        site: &Site,
        place: Place,
        status: Status,
        response: Option<Message<'_>>,
    ) {
        let anonymous = self.note_privacy(place, response);
        if let Some(setup) = &mut self.setup {
            setup.note_failure(status, response, anonymous.as_ref());
        }
        self.report(cx, place, status, response.map(|response| (response, None)));
        self.depart(cx, site, place, Presence::Gone);
    }

    fn note_response(&mut self, place: Place, response: Message<'_>) {
        let anonymous = self.note_privacy(place, Some(response));
        if let Some(setup) = &mut self.setup {
            setup.note_warnings(response, anonymous.as_ref());
        }
    }

    /// A wish for privacy holds from the first response that has it, since the 200 of an automatic answer may not
    /// repeat it. Returns the address that is to be hidden.
    fn note_privacy(&mut self, place: Place, response: Option<Message<'_>>) -> Option<Address> {
        if response.is_some_and(|response| response.wants_privacy()) {
            self.change(place, |member| member.is_anonymous = true);
        }
        self.roster[place].is_anonymous.then(|| Address::from_canonical(&self.roster[place].address))
    }
}

//! One session of the Controlling Function: which part of it takes each piece of news, and how it ends.

mod callers;
mod inviting;
mod media;
mod offers;
mod referring;
mod roll;
mod roster;
mod round;
mod seating;
mod subscribing;
mod watchers;

use std::collections::VecDeque;
use std::sync::Arc;

use self::media::SessionMedia;
use self::roster::{INITIATOR, Member, Place, Presence, Roster};
use self::round::Round;
use self::watchers::Watchers;
use super::context::Context;
use super::journal::{Milestone, Role};
use super::pace::Pace;
use super::site::Site;
use crate::body::group::Group;
use crate::config::Millis;
use crate::rules::controlling::Focus;
use crate::rules::controlling::release::{self, Departure};
use crate::rules::controlling::responses::Answering;
use crate::rules::{SessionType, not_allowed};
use crate::sip::{Address, Method, Status};
use crate::stack::{Flow, Id, News, Petition, Token, Usage, earliest};

pub struct Conference {
    /// The date of its start.
    pub since: u32,
    charter: Charter,
    roster: Roster,
    media: SessionMedia,
    /// In the user plane.
    room: Id,
    /// None once the initiator has a final response.
    setup: Option<Answering>,
    /// Whether it has been more than its initiator waiting for the others.
    has_begun: bool,
    ends_at: Option<Millis>,
    /// The invitations that wait their turn.
    rounds: VecDeque<Round>,
    /// None until somebody subscribes.
    watchers: Option<Box<Watchers>>,
    /// Once it is released: the next place to hang up.
    closing: Option<Place>,
    pace: Pace,
    /// Who has joined or left, until the journal has it. None if there is no journal.
    moves: Option<Vec<(Milestone, Arc<[u8]>)>>,
}

/// What a session is.
#[derive(Clone)]
struct Charter {
    token: Token,
    kind: SessionType,
    group: Option<Arc<Group>>,
}

impl Charter {
    fn focus<'a>(&'a self, site: &'a Site) -> Focus<'a> {
        Focus {
            token: self.token,
            host: &site.listener(Flow::Inside).in_uri,
            kind: self.kind,
            group: self.group.as_deref(),
        }
    }
}

impl Conference {
    pub fn group(&self) -> Option<&Group> {
        self.charter.group.as_deref()
    }

    /// Its group's, or else its initiator's.
    pub fn address(&self) -> Address {
        Address::from_canonical(self.group().map_or(&self.roster[INITIATOR].address, |group| group.address.as_bytes()))
    }

    pub fn participants(&self) -> impl Iterator<Item = &Arc<[u8]>> {
        self.roster.iter().filter(|(_, member)| member.is_connected()).map(|(_, member)| &member.address)
    }

    pub fn is_released(&self) -> bool {
        self.closing.is_some()
    }

    /// `is_trusted` is about the sender of the message behind `news`. [`Conference::work`] must follow.
    pub fn on_news(&mut self, cx: &mut Context, site: &Site, call: Id, news: News<'_>, is_trusted: bool) {
        match (news, self.roster.place_of_call(call)) {
            (News::Request(server, _), _) if self.is_released() => cx.stack.tx.conclude(server, Status::DOES_NOT_EXIST),
            (News::Request(server, message), _) => {
                self.on_request(cx, site, Petition { server, message, usage: Usage::Within(call) }, None)
            }
            // The BYE that is on its way settles the rest.
            _ if self.is_released() => {}
            (News::Progress(response), Some(place)) => self.on_progress(cx, site, place, response),
            (News::Answered(answer), Some(place)) => self.on_answer(cx, site, place, &answer, is_trusted),
            (News::Failed(status, response), Some(place)) => self.on_failure(cx, site, place, status, response),
            (News::Ended, Some(place)) => self.depart(cx, site, place, Presence::Gone),
            (News::Offer(offer), Some(place)) => self.on_offer(cx, site, (place, call), offer),
            (News::OfferSettled(answer, _), Some(place)) => self.on_offer_settled(cx, site, place, answer),
            (News::Reanswered(answer), Some(place)) => self.on_offer_settled(cx, site, place, Ok(answer)),
            (News::OfferCancelled | News::OfferProgress(_), _) | (_, None) => {}
        }
    }

    /// A REFER, SUBSCRIBE or MESSAGE. One that came outside a dialog has its `sender`.
    pub fn on_request(&mut self, cx: &mut Context, site: &Site, request: Petition<'_>, sender: Option<&Address>) {
        let place = match request.usage {
            Usage::Within(call) => self.roster.place_of_call(call),
            Usage::Apart(_) => sender.and_then(|sender| self.roster.place_of(sender.as_bytes())),
        };
        let participant = place.filter(|&place| self.roster[place].is_connected());
        match request.message.cseq_method() {
            Method::Refer => self.on_refer(cx, site, request, participant),
            Method::Subscribe => self.on_subscribe(cx, site, request, (sender, participant)),
            _ => cx.stack.tx.conclude(request.server, not_allowed("a request that a session does not take")),
        }
    }

    /// Ends it, as the step `id`. [`Conference::work`] must follow.
    pub fn end(&mut self, cx: &mut Context, id: &'static str) {
        if !self.is_released() {
            cx.trace.step(id);
            self.release(cx);
        }
    }

    /// Does what is due, as far as its pace allows. Returns whether the session is still there.
    pub fn work(&mut self, cx: &mut Context, site: &Site) -> bool {
        if self.ends_at.is_some_and(|time| time <= cx.now()) {
            self.end(cx, "7.2.1.16/duration");
        }
        self.media.wake(cx.now());
        if let Some(watchers) = &mut self.watchers {
            watchers.gather(cx, &self.roster);
        }
        while self.has_chores() && self.pace.allows(cx) {
            self.do_chore(cx, site);
        }
        for (milestone, user) in self.moves.iter_mut().flat_map(|moves| moves.drain(..)) {
            cx.note(milestone, (Role::Controlling, self.charter.token.id), Some(&user));
        }
        self.has_chores() || !self.is_released()
    }

    pub fn deadline(&self) -> Option<Millis> {
        let of_watchers = self.watchers.as_ref().and_then(|watchers| watchers.deadline());
        earliest([self.has_chores().then_some(self.pace.renews_at), self.ends_at, self.media.deadline(), of_watchers])
    }

    fn has_chores(&self) -> bool {
        let owes_notifications = self.watchers.as_ref().is_some_and(|watchers| watchers.owes_any());
        !self.rounds.is_empty()
            || self.media.owes_any()
            || owes_notifications
            || (self.is_released() && self.roster.census().present > 0)
    }

    /// Sends one request. Invitations go first, since somebody is waiting to talk.
    fn do_chore(&mut self, cx: &mut Context, site: &Site) {
        if !self.rounds.is_empty() {
            self.invite_next(cx, site);
        } else if self.media.owes_any() {
            self.offer_next(cx, site);
        } else if let Some(watchers) = self.watchers.as_mut().filter(|watchers| watchers.owes_any()) {
            watchers.notify_next(cx, self.roster.census().connected);
        } else if let Some(place) = self.closing.and_then(|from| self.roster.present_from(from)) {
            self.closing = Some(place);
            self.dismiss(cx, place, Presence::Gone, Status::REQUEST_TERMINATED);
        }
    }

    /// Every change to a member goes through here, so that subscribers hear of it.
    fn change(&mut self, place: Place, change: impl FnOnce(&mut Member)) {
        let was_connected = self.roster[place].is_connected();
        self.roster.change(place, change);
        if let Some(moves) = self.moves.as_mut().filter(|_| self.roster[place].is_connected() != was_connected) {
            moves.push((
                if was_connected { Milestone::Left } else { Milestone::Joined },
                self.roster[place].address.clone(),
            ));
        }
        if let Some(watchers) = self.watchers.as_mut().filter(|_| self.closing.is_none()) {
            watchers.roll.note(place, &self.roster[place], was_connected);
        }
    }

    /// Takes a member out, and then applies the release policy.
    fn depart(&mut self, cx: &mut Context, site: &Site, place: Place, presence: Presence) {
        let departure = match place {
            INITIATOR if self.setup.is_some() => Departure::CalledOff,
            INITIATOR => Departure::OfInitiator,
            _ if self.has_begun => Departure::OfAnother,
            _ => Departure::Refusal,
        };
        if let Some(watchers) =
            self.watchers.as_mut().filter(|_| self.charter.group.is_none() || presence == Presence::Expelled)
        {
            watchers.end_those_of(cx, &self.roster[place].address, |_| true);
        }
        self.dismiss(cx, place, presence, Status::REQUEST_TERMINATED);
        let focus = self.charter.focus(site);
        if !self.is_released() && release::follows(departure, self.roster.census(), focus, &site.config, &mut cx.trace)
        {
            self.release(cx);
        }
    }

    /// Ends a member's call and what hangs on it. A referrer who still waits for them is told `status`.
    fn dismiss(&mut self, cx: &mut Context, place: Place, presence: Presence, status: Status) {
        self.report(cx, place, status, None);
        let member = &self.roster[place];
        if let Some(call) = member.call {
            if let Some(watchers) = &mut self.watchers {
                watchers.end_those_of(cx, &member.address, |subscription| subscription.call == call);
            }
            cx.stack.hang_up(call);
        }
        member.end.into_iter().for_each(|end| cx.plane.close(end.leg));
        self.change(place, |member| (member.presence, member.call, member.end) = (presence, None, None));
    }

    fn release(&mut self, cx: &mut Context) {
        (self.closing, self.ends_at) = (Some(INITIATOR), None);
        cx.plane.close_room(self.room);
        self.rounds.clear();
        self.media.owe_nothing();
        self.watchers.iter_mut().for_each(|watchers| watchers.close());
        if let Some((setup, call)) = self.setup.take().zip(self.roster[INITIATOR].call) {
            let (status, draft) = setup.failure(&mut cx.trace);
            cx.stack.reject(call, status, &draft);
        }
    }
}

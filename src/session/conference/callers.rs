//! Those who come in by their own INVITE: the initiator, and whoever joins later.

use std::collections::VecDeque;
use std::sync::Arc;

use super::media::SessionMedia;
use super::roster::{INITIATOR, Member, Place, Presence, Roster};
use super::{Charter, Conference};
use crate::body::group::Group;
use crate::rules::controlling::admission::{self, Plan, Running};
use crate::rules::controlling::invitation::Invitation;
use crate::rules::controlling::release;
use crate::rules::controlling::responses::{Answering, Arrival};
use crate::rules::sdp::{self, Offer};
use crate::rules::{Discard, NO_OTHER_MEMBER, SessionType, Writer};
use crate::session::context::Context;
use crate::session::next_hop::{NO_WAY_OUT, reachable};
use crate::session::pace::Pace;
use crate::session::site::Site;
use crate::session::start::Start;
use crate::sip::{Message, Status};
use crate::stack::{Detail, Refusal, screen};

impl Conference {
    /// [`Conference::work`] must follow.
    pub fn start<'a>(cx: &mut Context, start: &Start<'a>, group: Option<&'a Arc<Group>>) -> Result<Self, Refusal<'a>> {
        let (invite, site, requester) = (start.message(), start.site, start.requester(cx));
        let (config, max_forwards) = (&*site.config, screen::hops_left(invite)?);
        let Plan { kind, invitees, offer, discard, warning } = match group {
            Some(group) => admission::first_in_group(invite, &requester, group, &mut cx.trace)?,
            None => admission::ad_hoc(invite, &requester, &mut cx.trace)?,
        };
        let (invitees, out_of_reach) = reachable(invitees, site);
        if invitees.is_empty() && kind != SessionType::Chat {
            return Err(if out_of_reach.is_empty() { NO_OTHER_MEMBER } else { NO_WAY_OUT });
        }
        let (charter, group) = (
            Charter { token: cx.stack.tx.wire.token(start.session), kind, group: group.cloned() },
            group.map(Arc::as_ref),
        );
        let mut conference = Conference {
            since: cx.date(),
            charter: charter.clone(),
            roster: Roster::new(
                admission::participant_limit(group, config),
                1 + invitees.len(),
                cx.stack.tx.wire.random.draw(),
            ),
            media: SessionMedia::new(&offer, charter.group.clone()),
            room: cx.plane.open_room(start.session, kind == SessionType::Chat).ok_or(Refusal::OVERLOADED)?,
            setup: Some(Answering::new(discard, warning)),
            has_begun: kind == SessionType::Chat,
            ends_at: release::max_duration(group, config).map(|duration| cx.now() + duration),
            rounds: VecDeque::new(),
            watchers: None,
            closing: None,
            pace: Pace::default(),
            moves: cx.journal.entries.as_ref().map(|_| Vec::new()),
        };
        conference.seat_caller(cx, start, &offer).inspect_err(|_| cx.plane.close_room(conference.room))?;
        if kind == SessionType::Chat {
            conference.answer_initiator(cx, site, None);
        } else {
            let (focus, inviter, is_anonymous) =
                (charter.focus(site), &start.dispatch.sender.identity, requester.is_anonymous);
            let invitation = Invitation { config, focus, request: invite, inviter, is_anonymous, offer, discard };
            conference.invite(cx, site, &invitation, (invitees, max_forwards), None);
        }
        Ok(conference)
    }

    /// Answers or refuses an INVITE to the group, or else to the session's identity.
    pub fn join(&mut self, cx: &mut Context, start: &Start<'_>, is_to_group: bool) {
        let (invite, requester, group) = (start.message(), start.requester(cx), self.charter.group.clone());
        let known = self.roster.place_of(requester.address.as_bytes()).map(|place| self.roster[place].presence);
        let running = Running {
            group: group.as_deref(),
            codecs: self.media.codecs(&start.site.config),
            has_room: self.roster.free_places() > 0 || known >= Some(Presence::ToBeInvited),
            was_invited: known.is_some(),
            was_expelled: known == Some(Presence::Expelled),
        };
        let admitted = match running.group.filter(|_| is_to_group) {
            Some(group) => admission::late_join(invite, &requester, (group, &running), &mut cx.trace),
            None => admission::rejoin(invite, &requester, &running, &mut cx.trace).map(|offer| (offer, Detail::None)),
        };
        if let Err(refusal) = admitted.and_then(|(offer, warning)| self.let_in(cx, start, &offer, warning)) {
            cx.stack.tx.conclude(start.server, refusal);
        }
    }

    /// Gives the initiator their 200, unless they have it. An invitee's response may be the `cause`.
    pub(super) fn answer_initiator(&mut self, cx: &mut Context, site: &Site, cause: Option<Message<'_>>) {
        let Some(setup) = self.setup.take() else { return };
        let description = self.media.description.clone();
        let Some(offer) = self.media.read(&description, &site.config) else { return };
        self.answer(cx, site, (INITIATOR, &offer), &setup, cause);
        self.seat(cx, &site.config, INITIATOR, offer.with_offerer(None), self.charter.kind != SessionType::Chat);
    }

    fn let_in(
        &mut self,
        cx: &mut Context,
        start: &Start<'_>,
        offer: &Offer<'_>,
        warning: Detail<'static>,
    ) -> Result<(), Refusal<'static>> {
        let place = self.seat_caller(cx, start, offer)?;
        self.answer(cx, start.site, (place, offer), &Answering::new(Discard::default(), warning), None);
        if place == INITIATOR {
            self.setup = None;
        } else {
            self.has_begun = true;
            self.expect(cx, place, false);
            self.answer_initiator(cx, start.site, None);
        }
        self.seat(cx, &start.site.config, place, offer.with_offerer(None), false);
        Ok(())
    }

    /// A user has one place, so the call takes that of any other of theirs: an invitation that it crossed, a dialog
    /// that their handset has lost, or their PoC Box.
    fn seat_caller(
        &mut self,
        cx: &mut Context,
        start: &Start<'_>,
        offer: &Offer<'_>,
    ) -> Result<Place, Refusal<'static>> {
        let (invite, identity) = (start.message(), &start.dispatch.sender.identity);
        let (address, is_anonymous) = (Arc::<[u8]>::from(identity.address.as_bytes()), invite.wants_privacy());
        let (call, end) = start.accept(cx, self.charter.token.id, offer)?;
        let place = self.roster.seat(&address);
        self.dismiss(cx, place, Presence::Gone, if is_anonymous { Status::BUSY_HERE } else { Status::OK });
        let focus = self.charter.focus(start.site);
        let arrival = Arrival::of(invite, &address, identity.display_name(), focus, &mut cx.trace);
        let media_edition = self.media.edition;
        self.change(place, |member| {
            *member = Member::new(address, Presence::Calling);
            (member.call, member.end, member.media_edition) = (Some(call), Some(end.media), media_edition);
            member.is_anonymous = is_anonymous;
            member.note(arrival);
        });
        Ok(place)
    }

    /// Sends the 200.
    fn answer(
        &mut self,
        cx: &mut Context,
        site: &Site,
        (place, offer): (Place, &Offer<'_>),
        answering: &Answering,
        cause: Option<Message<'_>>,
    ) {
        let (config, member) = (&*site.config, &self.roster[place]);
        let Some((call, terms)) = member.call.zip(self.terms_of_answer(member, config)) else { return };
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        let refresher = answering.ok(out, config, self.charter.focus(site), cause);
        offer.write(sdp::body_of(out.draft), terms, out.trace);
        cx.stack.answer(call, &cx.draft, refresher);
        self.change(place, |member| member.presence = Presence::by(offer.sdp));
    }
}

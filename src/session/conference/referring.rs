//! A participant's REFER: adding users, expelling them, or leaving.

use std::sync::Arc;

use super::Conference;
use super::roster::{INITIATOR, Place, Presence};
use crate::body::group::Party;
use crate::rules::controlling::invitation::Invitation;
use crate::rules::controlling::participants;
use crate::rules::controlling::refer::{self, Progress};
use crate::rules::participating::pre_established::Traits;
use crate::rules::participating::refer::bare_fragment;
use crate::rules::participating::referred_invite::ReferredInvite;
use crate::rules::participating::{Intent, ReferTo};
use crate::rules::{Identity, SessionType};
use crate::session::context::Context;
use crate::session::next_hop::reachable;
use crate::session::site::Site;
use crate::sip::{Address, Message, Parser, Piece, Quoted, Status};
use crate::stack::{Hex, Petition, Refusal, Report, Subscription, screen};

/// A REFER is refused while the invitations of this many wait their turn.
const MAX_ROUNDS: usize = 16;

/// A REFER, and the participant who sent it.
struct Referral<'a> {
    petition: Petition<'a>,
    refer_to: ReferTo<'a>,
    place: Place,
    address: Address,
}

impl Conference {
    pub(super) fn on_refer(
        &mut self,
        cx: &mut Context,
        site: &Site,
        petition: Petition<'_>,
        participant: Option<Place>,
    ) {
        let referral = refer::participant(participant, &mut cx.trace).and_then(|place| {
            let address = Address::from_canonical(&self.roster[place].address);
            Ok(Referral { petition, refer_to: ReferTo::of(petition.message)?, place, address })
        });
        let (invite, mut parser);
        let verdict = match &referral {
            Ok(referral) if referral.refer_to.intent == Intent::Remove => self.remove(cx, site, referral),
            Ok(referral) => {
                (invite, parser) = (self.invite_for(cx, site, referral), Parser::new());
                let invite = parser.parse(&invite).map_err(Refusal::from);
                invite.and_then(|invite| self.add(cx, site, referral, invite))
            }
            Err(refusal) => Err(*refusal),
        };
        if let Err(refusal) = verdict {
            cx.stack.tx.conclude(petition.server, refusal);
        }
    }

    /// Tells whoever added the member at `place` how that stands, with the response and the identity in it.
    pub(super) fn report(
        &mut self,
        cx: &mut Context,
        place: Place,
        status: Status,
        cause: Option<(Message<'_>, Option<Identity<'_>>)>,
    ) {
        let member = &self.roster[place];
        let Some(referral) = member.referral.clone() else { return };
        let (response, identity) = cause.unzip();
        let invitee = (!member.is_anonymous).then_some(&*member.address);
        let fragment = Progress { status, response, invitee, identity: identity.flatten() }.fragment(&mut cx.trace);
        if status.is_provisional() {
            return cx.stack.notify(*referral, fragment, Report::Passing);
        }
        self.roster.change(place, |member| member.referral = None);
        conclude(cx, referral, fragment);
    }

    /// The INVITE that the REFER stands for, so that the rules can treat both alike.
    fn invite_for(
        &self,
        cx: &mut Context,
        site: &Site,
        Referral { petition, refer_to, place, .. }: &Referral<'_>,
    ) -> Vec<u8> {
        let referred = ReferredInvite {
            refer: petition.message,
            refer_to: *refer_to,
            traits: &Traits { is_release_1: self.roster[*place].is_release_1, ..Traits::default() },
            sdp: self.media.offer(&site.config).map_or(&[], |offer| offer.sdp.as_bytes()),
            is_government: false,
            lists_the_uri: refer_to.list.is_none(),
        };
        referred.invite(Hex(cx.stack.tx.wire.random.draw()))
    }

    fn add<'a>(
        &mut self,
        cx: &mut Context,
        site: &'a Site,
        referral: &'a Referral<'_>,
        invite: Message<'a>,
    ) -> Result<(), Refusal<'a>> {
        let (config, Referral { petition, refer_to, place, address }) = (&*site.config, referral);
        let is_anonymous = self.roster[*place].is_anonymous || invite.wants_privacy();
        let requester = cx.requester(config, address, is_anonymous);
        // An anonymous member counts again, or a full session would tell who they are.
        let is_new = |invitee: &&Party| self.known_as(&Address::from_canonical(&invitee.address)).is_none();
        let has_room = |invitees: &[Party]| self.roster.free_places() >= invitees.iter().filter(is_new).count();
        let (invitees, discard) = refer::add(
            invite,
            refer_to.intent,
            (&requester, site.directory.look_up(requester.address).user()),
            self.group(),
            has_room,
            &mut cx.trace,
        )?;
        let offer = self.media.read(invite.sdp().unwrap_or_default(), config).ok_or(Status::NOT_ACCEPTABLE_HERE)?;
        let max_forwards = screen::hops_left(petition.message)?;
        (self.rounds.len() < MAX_ROUNDS).then_some(()).ok_or(Refusal::OVERLOADED)?;
        let subscription = self.accept(cx, site, *petition)?.map(Arc::new);
        subscription
            .iter()
            .for_each(|subscription| cx.stack.notify(**subscription, bare_fragment(Status::TRYING), Report::Passing));

        let (present, absent): (Vec<Party>, _) =
            invitees.into_iter().partition(|invitee| self.standing_of(invitee).is_some());
        let (invitees, out_of_reach) = reachable(absent, site);
        if !invitees.is_empty() {
            if self.charter.kind == SessionType::OneToOne {
                self.charter.kind = SessionType::AdHoc;
            }
            let nick_name = self.roster[*place].nick_name.as_deref().map(|name| (Quoted(name.bytes()), " "));
            let (name, charter) = ((nick_name, "<", address, ">").to_vec(), self.charter.clone());
            let (focus, inviter) = (charter.focus(site), &Identity::kept(&name, address.clone()));
            let invitation = Invitation { config, focus, request: invite, inviter, is_anonymous, offer, discard };
            self.invite(cx, site, &invitation, (invitees, max_forwards), subscription.as_ref());
        }
        let Some(subscription) = subscription else { return Ok(()) };
        // One who only seems busy comes last, as one who was really invited would.
        let mut settled: Vec<Party> = present.into_iter().chain(out_of_reach).collect();
        settled.sort_by_key(|invitee| self.standing_of(invitee) == Some(Status::BUSY_HERE));
        for (invitee, subscription) in settled.iter().zip(std::iter::repeat_n(subscription, settled.len())) {
            let status = self.standing_of(invitee).unwrap_or(Status::TEMPORARILY_UNAVAILABLE);
            let progress = Progress { status, response: None, invitee: Some(&invitee.address), identity: None };
            let fragment = progress.fragment(&mut cx.trace);
            conclude(cx, subscription, fragment);
        }
        Ok(())
    }

    /// What a referrer is told of somebody who needs no invitation. An anonymous one only seems busy.
    fn standing_of(&self, invitee: &Party) -> Option<Status> {
        let by_alias = || self.known_as(&Address::from_canonical(&invitee.address));
        let place = self.roster.place_of(&invitee.address).or_else(by_alias)?;
        let member = Some(&self.roster[place]).filter(|member| member.is_present())?;
        Some(if member.is_connected() && !member.is_anonymous { Status::OK } else { Status::BUSY_HERE })
    }

    fn remove(&mut self, cx: &mut Context, site: &Site, referral: &Referral<'_>) -> Result<(), Refusal<'static>> {
        let &Referral { petition, ref refer_to, place: own, ref address } = referral;
        let (config, is_anonymous) = (&*site.config, self.roster[own].is_anonymous);
        let requester = cx.requester(config, address, is_anonymous);
        let session = Address::parse(&self.charter.focus(site).identity().to_vec());
        let means_the_referrer = |name: &Address| {
            name == address
                || Some(name) == session.as_ref()
                || self.group().is_some_and(|group| group.address == *name)
        };
        let find = |name: &Address| if means_the_referrer(name) { Some(own) } else { self.known_as(name) };
        let places = refer::remove(refer_to, (&requester, own, own == INITIATOR), self.group(), find, &mut cx.trace)?;
        if let Some(subscription) = self.accept(cx, site, petition)? {
            cx.stack.notify(subscription, bare_fragment(Status::OK), Report::Last);
        }
        for place in places {
            self.depart(cx, site, place, if place == own { Presence::Gone } else { Presence::Expelled });
        }
        Ok(())
    }

    /// The member whom the others know by `name`. An anonymous one's own address finds nobody.
    fn known_as(&self, name: &Address) -> Option<Place> {
        match participants::number_in_alias(name.as_bytes()) {
            Some(number) => {
                self.roster.iter().find(|(_, member)| member.alias() == Some(number)).map(|(place, _)| place)
            }
            None => self.roster.place_of(name.as_bytes()).filter(|&place| {
                let member = &self.roster[place];
                member.is_present() && !(member.is_connected() && member.is_anonymous)
            }),
        }
    }

    fn accept(
        &self,
        cx: &mut Context,
        site: &Site,
        refer: Petition<'_>,
    ) -> Result<Option<Subscription>, Refusal<'static>> {
        refer::accepted(cx.draft.reset(), refer.message, self.charter.focus(site));
        cx.stack.accept_refer(refer, &mut cx.draft)
    }
}

/// Reports the outcome for one invitee. That of the last ends the subscription.
fn conclude(cx: &mut Context, referral: Arc<Subscription>, fragment: Vec<u8>) {
    let subscription = *referral;
    cx.stack.notify(
        subscription,
        fragment,
        if Arc::into_inner(referral).is_some() { Report::Last } else { Report::Lasting },
    );
}

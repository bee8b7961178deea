//! A SUBSCRIBE to a session's participant information.

use super::Conference;
use super::roll::Roll;
use super::roster::{Place, Presence};
use super::watchers::Watchers;
use crate::rules::controlling::participants;
use crate::rules::not_allowed;
use crate::session::context::Context;
use crate::session::site::Site;
use crate::sip::Address;
use crate::stack::{Petition, Refusal};

impl Conference {
    /// One that came outside a dialog has its `sender`, who may be a `participant` too.
    pub(super) fn on_subscribe(
        &mut self,
        cx: &mut Context,
        site: &Site,
        subscribe: Petition<'_>,
        by: (Option<&Address>, Option<Place>),
    ) {
        if let Err(refusal) = self.subscribe(cx, site, subscribe, by) {
            cx.stack.tx.conclude(subscribe.server, refusal);
        }
    }

    fn subscribe(
        &mut self,
        cx: &mut Context,
        site: &Site,
        subscribe: Petition<'_>,
        (sender, participant): (Option<&Address>, Option<Place>),
    ) -> Result<(), Refusal<'static>> {
        let (member, focus) = (participant.map(|place| &self.roster[place]), self.charter.focus(site));
        let mut newcomer = None;
        if cx.stack.subscription_of(subscribe).is_none() {
            let address = sender.cloned().or_else(|| member.map(|member| Address::from_canonical(&member.address)));
            let address = newcomer.insert(address.ok_or(not_allowed("a second subscription in this dialog"))?);
            let is_anonymous = subscribe.message.wants_privacy() || member.is_some_and(|member| member.is_anonymous);
            let requester = cx.requester(&site.config, address, is_anonymous);
            let was_expelled = self
                .roster
                .place_of(address.as_bytes())
                .is_some_and(|place| self.roster[place].presence == Presence::Expelled);
            // The group's rules no longer speak for one who was expelled.
            let group = focus.group.filter(|_| !was_expelled);
            participants::subscription(subscribe.message, &requester, group, member.is_some(), &mut cx.trace)?;
        }
        let first = || Box::new(Watchers::new(Roll::of(participants::entity(focus), &self.roster)));
        let (watchers, user_count) = (self.watchers.get_or_insert_with(first), self.roster.census().connected);
        cx.trace.step("7.2.1.11/full");
        participants::accepted(cx.draft.reset(), focus);
        let subscription = cx.stack.accept_subscribe(
            subscribe,
            (focus.token.id, &participants::PACKAGE),
            &mut cx.draft,
            |edition| watchers.roll.full(edition.version, user_count),
        )?;
        newcomer.into_iter().for_each(|address| watchers.add(cx, address.as_bytes(), subscription));
        Ok(())
    }
}

//! Giving each member their seat in the session's room, in the user plane.

use super::Conference;
use super::roster::{Member, Place};
use crate::config::Config;
use crate::media::Participant;
use crate::rules::controlling::media::floor_terms;
use crate::rules::sdp::{Agreement, Role, Terms};
use crate::session::context::Context;

impl Conference {
    /// For our answer to an offer of `member`.
    pub(super) fn terms_of_answer(&self, member: &Member, config: &Config) -> Option<Terms> {
        let floor = Some(floor_terms(&member.address, self.group(), config));
        Some(Terms { floor, ..member.end?.anchor.terms(Role::FocusAnswering, config) })
    }

    /// Counts a member in who cannot listen yet, and keeps for them what is said meanwhile.
    pub(super) fn expect(&self, cx: &mut Context, place: Place, is_unconfirmed: bool) {
        self.roster[place]
            .end
            .into_iter()
            .for_each(|end| cx.plane.await_answer(end.leg, (self.room, place), is_unconfirmed));
    }

    /// Takes the outcome of each offer and answer. With `has_asked`, their INVITE was a request for the floor.
    pub(super) fn seat(
        &self,
        cx: &mut Context,
        config: &Config,
        place: Place,
        agreement: Agreement<'_>,
        has_asked: bool,
    ) {
        let member = &self.roster[place];
        let Some(end) = member.end else { return };
        let (limit, agreed) = (floor_terms(&member.address, self.group(), config), agreement.floor());
        let participant = Participant {
            address: member.address.clone(),
            nick_name: member.nick_name.clone(),
            alias: member.alias(),
            has_b2bua: member.has_b2bua,
            terms: agreed.map_or(limit, |agreed| agreed.within(limit)),
            has_floor_control: agreed.is_some(),
        };
        cx.plane.agree(end.leg, agreement);
        cx.plane.admit(end.leg, (self.room, place), participant, has_asked);
    }
}

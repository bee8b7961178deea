//! Answering an invitation at once for a client with a Pre-established Session, which gets a Connect (7.3.2.2a).

use super::b2bua::B2bua;
use super::context::Context;
use super::end::End;
use super::invited::{Invited, Loan, Ring};
use super::translation::{Duty, Ends};
use crate::media::Passage;
use crate::rules::Writer;
use crate::rules::participating::connect::Connection;
use crate::rules::participating::terminating_responses::Invitee;
use crate::rules::participating::{Attempt, pre_established};
use crate::rules::qoe::Requested;
use crate::rules::sdp::{self, FloorTerms, Offer, Role, Terms, Wishes};
use crate::stack::{Bridge, Id, Side};

/// All that has to hold before the caller is told that the client is in.
pub struct Connecting<'a> {
    standby: Id,
    /// In the codecs of the Pre-established Session, and with its terms for the floor.
    offer: Offer<'a>,
    floor: Option<FloorTerms>,
    connection: Connection,
}

impl<'a> Connecting<'a> {
    /// None if the client must be invited on demand.
    pub fn of(cx: &Context, ring: &Ring<'a>, attempt: &Attempt) -> Option<Self> {
        let (config, id) = (&*ring.site.config, attempt.standby(cx.known.users.clients(ring.invitee))?.session.into());
        let standby =
            cx.standbys.get(id).filter(|standby| !standby.is_deaf && cx.plane.can_signal(standby.end.media.leg))?;
        // The client must see what the user's policy adds, and itself turn down a profile that it may not have.
        let is_refused = |profile: Requested<'_>| profile.authorize_invitee(&config.qoe, ring.user).is_err();
        (ring.addition.is_none() && !Requested::in_offer(ring.invite, &config.qoe).is_some_and(is_refused))
            .then_some(())?;
        let host = standby.end.leg(ring.site).host;
        let connection = Connection::for_invitation(ring.invite, (ring.identity, attempt), config, (&cx.seal, host))?;
        let standing = pre_established::read_offer(Some(&standby.sdp), config).ok()?;
        let offer = ring.offer.without(attempt.barred_streams)?.within(&standing)?;
        Some(Connecting { standby: id, offer, floor: standing.with_offerer(None).floor(), connection })
    }

    /// Sends the 200 on the caller's leg and the Connect to the client.
    pub fn answer(
        self,
        cx: &mut Context,
        ring: &Ring<'_>,
        (attempt, mut invited): (&Attempt, Invited),
        (caller, caller_end): (Id, End),
    ) -> Option<B2bua> {
        let (config, standby, leg) = (&*ring.site.config, cx.standbys.get(self.standby)?, caller_end.leg(ring.site));
        let (call, end, client, wishes) = (standby.call, standby.end, standby.client, Wishes::in_sdp(&standby.sdp));
        invited.note_attempt(attempt, Some(standby.traits.clone()));
        invited.note_answer();
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        let invitee: Invitee<'_> = invited.invitee(config, (ring.user, ring.invitee));
        let refresher = invitee.ok(out, leg);
        let terms = Terms { floor: self.floor, ..leg.terms(Role::StandbyAnswering, config) };
        self.offer.write(sdp::body_of(out.draft), terms, out.trace);
        cx.stack.answer(caller, &cx.draft, refresher);
        cx.lend(self.standby, Some(ring.session));

        let b2bua = B2bua {
            bridge: Bridge::new(caller, call, &[], Some(Side::Callee)),
            duty: Duty::Terminating(Box::new(invited)),
            ends: Ends { caller: caller_end, callee: end },
            barred_streams: attempt.barred_streams,
            loan: Some(Loan::new(self.standby, ring.invite.contact_uri())),
        };
        let agreement = self.offer.with_offerer(None);
        cx.plane.agree(caller_end.media.leg, agreement);
        let passage = Passage { channels: agreement.channels(), awaits_ack: true };
        b2bua.relay(cx, ring.site, (ring.invitee, client), wishes, passage);
        cx.plane.connect(end.media.leg, &self.connection, Some(ring.session));
        Some(b2bua)
    }
}

//! The PoC Box. Without the host's media it only judges, and passes the INVITE on as it is.

use super::case::Case;
use super::outcome::{Decision, Outcome};
use crate::body::PocBox;
use crate::rules::identity::Identity;
use crate::rules::poc_box::{Accepted, Owner};
use crate::rules::sdp::{self, Role};
use crate::sip::{Message, Status};
use crate::stack::{Refusal, screen};

pub fn invite<'a>(
    case: &Case<'a>,
    invite: Message<'a>,
    kind: PocBox,
    outcome: &mut Outcome,
) -> Result<(), Refusal<'a>> {
    screen::as_endpoint(invite)?;
    let (config, address) = (case.config(), &case.addressee_of(invite)?);
    let owner = Owner { config, kind, address, user: case.look_up(address).user() };
    let Accepted { offer, has_discarded, .. } =
        owner.invitation(invite, Identity::asserted_in(invite).as_ref(), case.date, &mut outcome.trace)?;
    outcome.decision = Some(Decision::PocBox(kind));
    let Some(leg) = case.leg() else { return outcome.send_edited(invite, |_, _| {}) };
    let out = &mut outcome.answer(Status::OK);
    let refresher = owner.ok(out, leg, has_discarded);
    offer.write(sdp::body_of(out.draft), leg.terms(Role::BoxAnswering, config), out.trace);
    outcome.refresher = Some(refresher);
    Ok(())
}

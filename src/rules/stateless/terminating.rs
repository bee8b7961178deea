//! The terminating Participating Function.

use super::case::Case;
use super::outcome::{Addressing, Decision, Outcome, with_tag};
use crate::body::PocBox;
use crate::body::policy::MediaKinds;
use crate::config::User;
use crate::rules::content::Warned;
use crate::rules::identity::{ANONYMOUS, Identity, caller_name};
use crate::rules::participating::terminating::{self, Decision as Admitted};
use crate::rules::participating::terminating_invite::Invitation;
use crate::rules::participating::terminating_responses::Invitee;
use crate::rules::participating::{AnswerMode, Attempt, message};
use crate::rules::sdp::{self, Role};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{Leg, check_single_values};
use crate::rules::{box_tags, qoe};
use crate::sip::{Address, HeaderKind, Message, Piece, Status};
use crate::stack::Refusal;

/// The attempt that the host is making.
struct Ringing<'a> {
    address: Address,
    user: &'a User,
    admitted: Admitted<'a>,
    attempt: Attempt,
}

impl<'a> Ringing<'a> {
    fn of(case: &Case<'a>, invite: Message<'a>, trace: &mut Trace) -> Result<Self, Refusal<'a>> {
        let (address, inviter) = (case.addressee_of(invite)?, Case::sender_of(invite)?.address);
        let user = case.look_up(&address).user().ok_or(Status::NOT_FOUND)?;
        let admitted = terminating::invitation(invite, &case.facts(user, &address, Some(&inviter)), trace)?;
        let attempt = admitted.attempts.get(case.attempt).ok_or(Status::TEMPORARILY_UNAVAILABLE)?.clone();
        Ok(Ringing { address, user, admitted, attempt })
    }

    fn invitee<'s>(&'s self, case: &Case<'s>, response: Option<Message<'s>>) -> Invitee<'s> {
        let (Attempt { mode, poc_box, discard, .. }, Ringing { user, address, admitted, .. }) =
            (self.attempt.clone(), self);
        let (config, is_private, identity) =
            (case.config(), admitted.is_private, response.and_then(Identity::asserted_in));
        Invitee { config, user, address, mode, poc_box, discard, is_private, standby: None, response, identity }
    }
}

pub fn invite<'a>(case: &Case<'a>, invite: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
    let (config, identity) = (case.config(), &Case::sender_of(invite)?);
    if case.anchor.is_some() {
        qoe::screen_as_endpoint(invite, &config.qoe)?;
    }
    let ringing = Ringing::of(case, invite, &mut outcome.trace)?;
    let Ringing { user, admitted: Admitted { attempts, offer, addition, .. }, attempt, .. } = &ringing;
    let by_mode = if attempt.mode == AnswerMode::Automatic { Decision::Automatic } else { Decision::Manual };
    (outcome.decision, outcome.attempts) = (Some(attempt.poc_box.map_or(by_mode, Decision::PocBox)), attempts.len());
    let invitation = Invitation { config, invite, identity, attempt, addition: *addition, user };
    let offer = offer.and_then(|offer| offer.without(attempt.barred_streams));
    let Some(leg) = case.leg() else {
        let (hides_caller, bars_streams) =
            (terminating::must_hide_caller(invite), attempt.barred_streams != MediaKinds::NONE);
        outcome.wants_b2bua = hides_caller || bars_streams || outcome.decision != Some(Decision::Manual);
        outcome.send_edited(invite, |edits, trace| {
            invitation.proxied(edits, trace);
            let from = invite.value(HeaderKind::From).filter(|_| hides_caller);
            from.into_iter().for_each(|from| edits.replace(from, with_tag(ANONYMOUS.as_bytes(), invite)));
        })?;
        return if bars_streams {
            close_barred_streams(invite, offer.ok_or(Status::NOT_ACCEPTABLE_HERE)?, outcome)
        } else {
            Ok(())
        };
    };
    invitation.on_demand(&mut outcome.writer(), offer.ok_or(Status::NOT_ACCEPTABLE_HERE)?, &case.rules.seal, leg);
    let (uri, from) = (invite.uri().unwrap_or_default(), caller_name(invite, identity, None).to_vec());
    outcome.send_anew(invite, Some(Addressing { uri, from }));
    if outcome.decision == Some(Decision::Automatic) && !terminating::may_be_recorded(attempts, config) {
        // It goes back to the Controlling Function, which is in the trust domain.
        let (out, leg) = (&mut outcome.answer(Status::SESSION_PROGRESS), Leg { is_trusted: true, ..leg });
        ringing.invitee(case, None).unconfirmed(out, leg, &mut Warned::default());
    }
    Ok(())
}

pub fn message<'a>(case: &Case<'a>, request: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
    check_single_values(request).and_then(|()| Case::sender_of(request))?;
    let address = case.addressee_of(request)?;
    let user = case.look_up(&address).user().ok_or(Status::NOT_FOUND)?;
    let delivery = message::incoming(request, &case.facts(user, &address, None), &mut outcome.trace)?;
    outcome.send_edited(request, |edits, _| delivery.apply(edits, &case.config().content))
}

pub fn response<'a>(
    case: &Case<'a>,
    (invite, message): (Message<'a>, Message<'a>),
    leg: Leg<'_>,
    outcome: &mut Outcome,
) -> Result<(), Refusal<'a>> {
    let ringing = Ringing::of(case, invite, &mut outcome.trace)?;
    let (invitee, out) = (ringing.invitee(case, Some(message)), &mut outcome.writer());
    if message.code().is_provisional() {
        invitee.provisional(out, leg, &mut Warned::default());
    } else if ringing.attempt.poc_box == Some(PocBox::Handset) && !box_tags::is_from_a_box(message) {
        // A client has been rung in its place, which the user may have barred.
        return Err(Status::TEMPORARILY_UNAVAILABLE.into());
    } else {
        let offer = ringing.admitted.offer.and_then(|offer| offer.without(ringing.attempt.barred_streams));
        let (offer, text) = (offer.ok_or(Status::NOT_ACCEPTABLE_HERE)?, message.sdp().unwrap_or_default());
        invitee.check_answer(offer.sdp.as_bytes(), text, out.trace)?;
        let (answer, refresher) = (offer.read_answer(text)?, invitee.ok(out, leg));
        offer.write_relayed_answer(sdp::body_of(out.draft), answer, leg.terms(Role::Relay, case.config()), out.trace);
        outcome.refresher = Some(refresher);
    }
    outcome.send_anew(message, None);
    Ok(())
}

/// A second pass, since the first may have changed the body too.
fn close_barred_streams(
    invite: Message<'_>,
    offer: sdp::Offer<'_>,
    outcome: &mut Outcome,
) -> Result<(), Refusal<'static>> {
    let mut text = Vec::new();
    offer.with_offerer(None).write_theirs_as_agreed(&mut text);
    outcome.edit_again(invite, |edits| _ = edits.set_sdp(&text)).ok_or(Status::SERVER_INTERNAL_ERROR.into())
}

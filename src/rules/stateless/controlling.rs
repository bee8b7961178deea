//! The Controlling Function. Without the host's media it only judges, and passes the INVITE on as it is.

use super::case::Case;
use super::outcome::{Addressing, Outcome};
use crate::body::group::Group;
use crate::directory::{Entry, SessionRef};
use crate::rules::content::Discard;
use crate::rules::controlling::admission::{self, Plan, Running};
use crate::rules::controlling::invitation::Invitation;
use crate::rules::controlling::media::floor_terms;
use crate::rules::controlling::responses::{Answering, Reaction};
use crate::rules::controlling::{Focus, Requester};
use crate::rules::identity::Identity;
use crate::rules::sdp::{self, Offer, Role, Terms};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{Leg, NO_OTHER_MEMBER, NOT_SERVED, SessionType};
use crate::sip::{Address, Message, Status, WriteSip};
use crate::stack::{Detail, Place, Refusal, Token, screen};

/// A session, as the INVITE that starts it has it.
struct Session<'a, 'i> {
    initiator: &'i Identity<'a>,
    focus: Focus<'a>,
    plan: Plan<'i>,
}

impl<'a: 'i, 'i> Session<'a, 'i> {
    fn of(
        case: &Case<'a>,
        invite: Message<'a>,
        initiator: &'i Identity<'a>,
        trace: &mut Trace,
    ) -> Result<Self, Refusal<'i>> {
        let (requester, group) =
            (requester(case, invite, &initiator.address), group_of(case, invite, &initiator.address)?);
        let plan = match group {
            Some(group) => admission::first_in_group(invite, &requester, group, trace)?,
            None => admission::ad_hoc(invite, &requester, trace)?,
        };
        let token = Token { place: Place { node: 0, shard: 0 }, id: SessionRef(0, case.session).into() };
        Ok(Session { initiator, focus: Focus { token, host: case.host, kind: plan.kind, group }, plan })
    }

    /// The 200 for `caller`, which an invitee's response may be the `cause` of.
    fn accept(
        &self,
        (case, leg): (&Case<'_>, Leg<'_>),
        (caller, offer): (&Address, Offer<'_>),
        (answering, cause): (&Answering, Option<Message<'_>>),
        outcome: &mut Outcome,
    ) {
        let (config, out) = (case.config(), &mut outcome.answer(Status::OK));
        let refresher = answering.ok(out, config, self.focus, cause);
        let floor = Some(floor_terms(caller.as_bytes(), self.focus.group, config));
        offer.write(sdp::body_of(out.draft), Terms { floor, ..leg.terms(Role::FocusAnswering, config) }, out.trace);
        outcome.refresher = Some(refresher);
    }
}

pub fn invite<'a>(case: &Case<'a>, invite: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
    screen::as_endpoint(invite)?;
    let sender = Case::sender_of(invite)?;
    let verdict = match case.request {
        Some(first) => join(case, (first, &Case::sender_of(first)?), (invite, &sender), outcome),
        None => start(case, invite, &sender, outcome),
    };
    verdict.unwrap_or_else(|refusal| outcome.refuse(refusal, &case.config().domain));
    Ok(())
}

/// An invitee's response, which may be the cue for the initiator's.
pub fn response<'a>(
    case: &Case<'a>,
    (invite, message): (Message<'a>, Message<'a>),
    leg: Leg<'_>,
    outcome: &mut Outcome,
) -> Result<(), Refusal<'a>> {
    let initiator = Case::sender_of(invite)?;
    let session = match Session::of(case, invite, &initiator, &mut outcome.trace) {
        Ok(session) => session,
        Err(refusal) => return Err(refusal.status.into()),
    };
    let mut answering = Answering::new(session.plan.discard, session.plan.warning);
    // Whom an invitee's warning names is not known here, so that of a private one is left out whole.
    if !message.wants_privacy() {
        answering.note_warnings(message, None);
    }
    if message.code().is_success() {
        session.plan.offer.read_answer(message.sdp().unwrap_or_default())?;
    }
    match answering.react(message) {
        Reaction::Nothing if message.code().is_provisional() => {}
        Reaction::Ringing => answering.provisional(&mut outcome.answer(Status::RINGING), case.config(), session.focus),
        _ => {
            session.accept((case, leg), (&initiator.address, session.plan.offer), (&answering, Some(message)), outcome)
        }
    }
    Ok(())
}

fn start<'a: 'i, 'i>(
    case: &Case<'a>,
    invite: Message<'a>,
    inviter: &'i Identity<'a>,
    outcome: &mut Outcome,
) -> Result<(), Refusal<'i>> {
    let session = Session::of(case, invite, inviter, &mut outcome.trace)?;
    let (Plan { kind, invitees, offer, discard, warning }, focus) = (&session.plan, session.focus);
    invitees.iter().for_each(|invitee| outcome.invitees.put((&invitee.uri[..], "\n")));
    outcome.wants_b2bua = case.anchor.is_none();
    match (case.leg(), invitees.first()) {
        (_, None) if *kind != SessionType::Chat => return Err(NO_OTHER_MEMBER),
        (None, _) => return outcome.send_edited(invite, |_, _| {}),
        (Some(leg), None) => session.accept(
            (case, leg),
            (&inviter.address, *offer),
            (&Answering::new(*discard, *warning), None),
            outcome,
        ),
        (Some(leg), Some(first)) => {
            let (config, is_anonymous, offer, discard) = (case.config(), invite.wants_privacy(), *offer, *discard);
            let invitation = Invitation { config, focus, request: invite, inviter, is_anonymous, offer, discard };
            invitation.write(&mut outcome.writer(), leg);
            outcome.send_anew(invite, Some(Addressing { uri: &first.uri, from: invitation.from() }));
        }
    }
    Ok(())
}

fn join<'a: 'i, 'i>(
    case: &Case<'a>,
    (first, initiator): (Message<'a>, &Identity<'a>),
    (invite, joiner): (Message<'a>, &'i Identity<'a>),
    outcome: &mut Outcome,
) -> Result<(), Refusal<'i>> {
    let session = Session::of(case, first, initiator, &mut outcome.trace).map_err(|refusal| refusal.status)?;
    let (group, address, config) = (session.focus.group, &joiner.address, case.config());
    let running = Running {
        group,
        codecs: sdp::Codecs { usable: session.plan.offer.codecs().usable, ..sdp::Codecs::of(config) },
        has_room: case.participants < admission::participant_limit(group, config),
        was_invited: *address == session.initiator.address
            || session.plan.invitees.iter().any(|it| *it.address == *address.as_bytes()),
        was_expelled: false,
    };
    let (requester, target) = (requester(case, invite, address), invite.uri().and_then(Address::parse));
    let (offer, warning) = match group.filter(|group| target.as_ref() == Some(&group.address)) {
        Some(group) => admission::late_join(invite, &requester, (group, &running), &mut outcome.trace)?,
        None => (admission::rejoin(invite, &requester, &running, &mut outcome.trace)?, Detail::None),
    };
    outcome.wants_b2bua = case.anchor.is_none();
    let Some(leg) = case.leg() else { return outcome.send_edited(invite, |_, _| {}) };
    session.accept((case, leg), (address, offer), (&Answering::new(Discard::default(), warning), None), outcome);
    Ok(())
}

fn requester<'a: 'i, 'i>(case: &Case<'a>, invite: Message<'_>, address: &'i Address) -> Requester<'i> {
    Requester { config: case.config(), address, is_anonymous: invite.wants_privacy(), date: case.date }
}

/// None for the conference factory.
fn group_of<'a>(case: &Case<'a>, invite: Message<'_>, sender: &Address) -> Result<Option<&'a Group>, Refusal<'static>> {
    let (config, target) = (case.config(), invite.uri().and_then(Address::parse).ok_or(Status::NOT_FOUND)?);
    if target == config.conference_factory {
        let is_guest = config.controlling.guests.includes(std::slice::from_ref(sender));
        return if is_guest || case.look_up(sender).user().is_some() { Ok(None) } else { Err(NOT_SERVED) };
    }
    match case.look_up(&target) {
        Entry::Group(group) if group.address == target => Ok(Some(group)),
        _ => Err(Status::NOT_FOUND.into()),
    }
}

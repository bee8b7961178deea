//! What a Participating Function puts in the messages that cross its bridge.

use super::end::End;
use super::invited::Invited;
use super::referred::Referred;
use super::site::Site;
use crate::body::Setting;
use crate::body::policy::MediaKinds;
use crate::directory::ClientId;
use crate::media::Plane;
use crate::rules::participating::originating_messages::Response;
use crate::rules::participating::terminating_responses::Invitee;
use crate::rules::participating::{Facts, in_session};
use crate::rules::qoe::Requested;
use crate::rules::sdp::{self, Codecs, Offer, Role, Terms, Wishes};
use crate::rules::{Discard, Identity, Leg, Seal, Trace, Writer};
use crate::sip::{Draft, Message, Status};
use crate::stack::{Answer, Refresher, Refusal, Side, Translator};

pub enum Duty {
    /// With what the caller must be warned of, on behalf of our own Controlling Function.
    Originating(Discard),
    Referred(Referred),
    Terminating(Box<Invited>),
}

impl Duty {
    /// The side of the bridge that the served user's client is on.
    pub fn client_side(&self) -> Side {
        if matches!(self, Duty::Terminating(_)) { Side::Callee } else { Side::Caller }
    }

    pub fn invitation(&self) -> Option<&Invited> {
        if let Duty::Terminating(invited) = self { Some(invited) } else { None }
    }
}

#[derive(Clone, Copy)]
pub struct Ends {
    pub caller: End,
    pub callee: End,
}

impl Ends {
    /// That of `side`, and the other.
    pub fn from(self, side: Side) -> [End; 2] {
        if side == Side::Caller { [self.caller, self.callee] } else { [self.callee, self.caller] }
    }
}

pub struct Translation<'a> {
    pub duty: &'a mut Duty,
    pub ends: Ends,
    pub barred_streams: MediaKinds,
    pub site: &'a Site,
    pub facts: Facts<'a, 'a>,
    pub client: ClientId,
    pub seal: &'a Seal,
    pub trace: &'a mut Trace,
    pub plane: &'a mut dyn Plane,
    /// Whether the message that is being carried came from a trusted peer.
    pub is_trusted: bool,
    /// Set when an exchange completes.
    pub wishes: Option<Wishes>,
    /// Set to the client's SDP then, if it is wanted.
    pub agreed: Option<Vec<u8>>,
}

impl<'a> Translation<'a> {
    fn leg(&self, side: Side) -> Leg<'a> {
        self.ends.from(side)[0].leg(self.site)
    }

    fn identity_in<'m>(&self, response: Message<'m>) -> Option<Identity<'m>> {
        Identity::asserted_in(response).filter(|_| self.is_trusted)
    }

    /// An offer that is meant for `side`. What was barred from the invitation stays so.
    fn read_offer<'o>(&self, offer: &'o [u8], side: Side) -> Result<Offer<'o>, Status>
    where
        'a: 'o,
    {
        let barred = if side == Side::Callee { self.barred_streams } else { MediaKinds::NONE };
        Offer::read(Some(offer), Codecs::of(self.facts.config))?.without(barred).ok_or(Status::NOT_ACCEPTABLE_HERE)
    }
}

fn invitee<'a>(
    invited: &'a Invited,
    facts: &Facts<'a, 'a>,
    response: Message<'a>,
    identity: Option<Identity<'a>>,
) -> Invitee<'a> {
    Invitee { response: Some(response), identity, ..invited.invitee(facts.config, (facts.user, facts.address)) }
}

impl Translator for Translation<'_> {
    fn progress(&mut self, message: Message<'_>, draft: &mut Draft) -> bool {
        // A PoC session has no early media, so a response that is only there for its SDP stops here.
        if message.code() != Status::RINGING && message.sdp().is_some() {
            return false;
        }
        let (config, leg, identity) = (self.facts.config, self.leg(Side::Caller), self.identity_in(message));
        let out = &mut Writer { draft, trace: self.trace };
        match self.duty {
            Duty::Originating(discard) | Duty::Referred(Referred { warning: discard, .. }) => {
                Response { config, seal: self.seal, message, identity, discard: *discard }.provisional(out, leg)
            }
            Duty::Terminating(invited) => {
                let mut warned = invited.warned;
                invitee(invited, &self.facts, message, identity).provisional(out, leg, &mut warned);
                invited.warned = warned;
            }
        }
        true
    }

    fn success(&mut self, offer: &[u8], answer: &Answer<'_>, draft: &mut Draft) -> Result<Refresher, Status> {
        let (config, message) = (self.facts.config, answer.response);
        let (leg, identity) = (self.leg(Side::Caller), self.identity_in(message));
        match self.duty {
            Duty::Originating(discard) | Duty::Referred(Referred { warning: discard, .. }) => {
                let response = Response { config, seal: self.seal, message, identity, discard: *discard };
                Ok(response.ok(&mut Writer { draft, trace: self.trace }, leg))
            }
            Duty::Terminating(invited) => {
                let invitee = invitee(invited, &self.facts, message, identity);
                if let Err(refusal) = invitee.check_answer(offer, answer.sdp(), self.trace) {
                    refusal.detail.write(&mut draft.headers, &config.domain);
                    return Err(refusal.status);
                }
                Ok(invitee.ok(&mut Writer { draft, trace: self.trace }, leg))
            }
        }
    }

    fn request(&mut self, request: Message<'_>, toward: Side, draft: &mut Draft) -> Result<(), Refusal<'static>> {
        let (sender, leg) = ((toward != self.duty.client_side()).then_some(&self.facts), self.leg(toward));
        sender.map_or(Ok(()), |facts| in_session::check(request, facts, self.client, self.seal, self.trace))?;
        in_session::carried(&mut Writer { draft, trace: self.trace }, request, sender, self.seal, leg)
    }

    fn offer<'o>(&mut self, text: &'o [u8], toward: Side, out: &mut Vec<u8>) -> Result<(), Refusal<'o>> {
        let Facts { config, user, .. } = self.facts;
        // A client that was invited to Official Government Use repeats that profile without having the right to ask for it.
        let is_judged =
            |requested: &Requested<'_>| !(requested.is_government() && self.duty.client_side() == Side::Callee);
        let requested =
            Requested::in_sdp(text, &config.qoe).filter(|_| toward != self.duty.client_side()).filter(is_judged);
        requested.map_or(Ok(()), |requested| {
            self.trace.check("7.3.1/in-session.profile", requested.authorize(&config.qoe, user))
        })?;
        self.read_offer(text, toward)?.write(out, self.leg(toward).terms(Role::Relay, config), &mut Trace::default());
        Ok(())
    }

    fn answer(&mut self, offer: &[u8], answer: &[u8], toward: Side, out: &mut Vec<u8>) -> Result<(), Status> {
        let is_to_client = toward == self.duty.client_side();
        let is_simultaneous = is_to_client
            && sdp::has_listening_wishes(offer)
            && self.facts.is_on(Setting::SimultaneousSessions, self.client);
        self.trace.step_if("7.3.1.12/grant", is_simultaneous);
        let terms = Terms { is_simultaneous, ..self.leg(toward).terms(Role::Relay, self.facts.config) };
        let read = self.read_offer(offer, if toward == Side::Caller { Side::Callee } else { Side::Caller })?;
        let (taken, [offerer, answerer]) = (read.read_answer(answer)?, self.ends.from(toward));
        read.write_relayed_answer(out, taken, terms, self.trace);
        let (with_offerer, with_answerer) = (read.with_offerer(Some(taken)), read.with_answerer(taken));
        self.plane.agree(offerer.media.leg, with_offerer);
        self.plane.agree(answerer.media.leg, with_answerer);
        let with_client = if is_to_client { with_offerer } else { with_answerer };
        self.wishes = Some(Wishes::in_sdp(with_client.theirs().as_bytes()));
        self.agreed.iter_mut().for_each(|agreed| with_client.write_theirs_as_agreed(agreed));
        Ok(())
    }
}

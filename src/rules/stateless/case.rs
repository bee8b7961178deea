//! What the host knows about one message.

use super::outcome::Outcome;
use crate::body::PocBox;
use crate::config::{Config, Record, User};
use crate::directory::{ClientId, Clients, Directory, Entry};
use crate::rules::identity::Identity;
use crate::rules::participating::Facts;
use crate::rules::sdp::{self, Anchor, Codecs, Offer};
use crate::rules::seal::Seal;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{Leg, client_in, not_allowed};
use crate::sip::{Address, Message, Status};
use crate::stack::Refusal;

/// What holds for every message.
pub struct Rules {
    pub directory: Directory,
    pub seal: Seal,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Originating,
    Terminating,
    Controlling,
    PocBox(PocBox),
}

#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub rules: &'a Rules,
    pub role: Role,
    /// The served user or the group, in place of the configuration's.
    pub record: Option<&'a Record>,
    /// The served user, where the message does not name them.
    pub user: Option<&'a Address>,
    /// What their clients have published, and their sessions.
    pub clients: &'a Clients,
    /// How many are in the session that a request to the Controlling Function is for.
    pub participants: usize,
    pub load: usize,
    pub date: i64,
    /// Which of an invitation's attempts is meant.
    pub attempt: usize,
    /// The host's number for a session of the Controlling Function.
    pub session: u64,
    /// The request that a response answers, or the INVITE that started the session which this one would join.
    pub request: Option<Message<'a>>,
    /// What follows the `@` in a URI that reaches the host.
    pub host: &'a [u8],
    /// Whether whoever gets the result may see an identity that is private.
    pub is_peer_trusted: bool,
    /// The host's media toward them. Without it the host is a proxy.
    pub anchor: Option<Anchor>,
}

impl<'a> Case<'a> {
    pub(super) fn config(&self) -> &'a Config {
        &self.rules.directory.config
    }

    pub(super) fn leg(&self) -> Option<Leg<'a>> {
        self.anchor.map(|anchor| Leg { host: self.host, is_trusted: self.is_peer_trusted, is_inside: false, anchor })
    }

    pub(super) fn look_up(&self, address: &Address) -> Entry<'a> {
        match self.record {
            Some(Record::User(user)) => Entry::User(user),
            Some(Record::Group(group)) => Entry::Group(group),
            Some(Record::Holdings(_)) | None => self.rules.directory.look_up(address),
        }
    }

    /// The host has seen to it that P-Asserted-Identity can be believed.
    pub(super) fn sender_of(request: Message<'_>) -> Result<Identity<'_>, Refusal<'static>> {
        Identity::asserted_in(request).ok_or(not_allowed("a missing P-Asserted-Identity"))
    }

    /// The host counts sessions for the user, so the client matters only where several have settings.
    pub(super) fn client_in(&self, request: Message<'_>) -> ClientId {
        if self.clients.are_several() { client_in(request) } else { ClientId::default() }
    }

    /// The user whom `request` is for.
    pub(super) fn addressee_of(&self, request: Message<'_>) -> Result<Address, Refusal<'static>> {
        self.user.cloned().or_else(|| Address::parse(request.uri()?)).ok_or(Status::NOT_FOUND.into())
    }

    pub(super) fn facts<'s>(&self, user: &'a User, address: &'s Address, group: Option<&Address>) -> Facts<'a, 's>
    where
        'a: 's,
    {
        let (Case { clients, load, date, .. }, config) = (*self, self.config());
        Facts {
            documents: &user.documents,
            config,
            user,
            address,
            clients,
            load,
            date,
            allows_phones: self.rules.directory.allows_phones(|| group.cloned()),
        }
    }

    /// An offer or its answer in a dialog. `answered` is the request, if `message` is the response.
    pub(super) fn relay_sdp(
        &self,
        message: Message<'a>,
        answered: Option<Message<'a>>,
        leg: Leg<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Refusal<'a>> {
        let (Some(text), mut body) = (message.sdp(), Vec::new()) else {
            return outcome.send_edited(message, |_, _| {});
        };
        let (codecs, terms) = (Codecs::of(self.config()), leg.terms(sdp::Role::Relay, self.config()));
        match answered.and_then(|request| request.sdp()) {
            None => Offer::read(Some(text), codecs)?.write(&mut body, terms, &mut Trace::default()),
            Some(offer) => {
                let offer = Offer::read(Some(offer), codecs)?;
                offer.write_relayed_answer(&mut body, offer.read_answer(text)?, terms, &mut Trace::default());
            }
        }
        outcome.send_edited(message, |edits, _| _ = edits.set_sdp(&body))
    }
}

//! 7.3.4: which of a user's clients a request is for, and what their settings let it hold.
//!
//! A user-based setting has the same value for every client, so one rule serves both scopes.

use arrayvec::ArrayVec;

use super::facts::Facts;
use crate::body::policy::MediaKinds;
use crate::body::{PocBox, Setting, Settings};
use crate::directory::{Client, ClientId, Clients, MAX_CLIENTS, Standby};
use crate::rules::content::{Discard, REFERENCES};
use crate::rules::trace::Trace;
use crate::sip::{HeaderKind, Message, Piece, Quoted};

const _: () = assert!(MAX_CLIENTS <= u16::BITS as usize);

/// Some of the clients that have published.
#[derive(Clone, Copy)]
pub struct Receivers<'s> {
    clients: &'s Clients,
    user_based: Settings,
    /// The settings to go by if no client has published.
    stand_in: Option<Settings>,
    /// A bit for each, oldest first.
    chosen: u16,
}

impl<'s> Receivers<'s> {
    pub fn all(facts: &Facts<'_, 's>) -> Self {
        Receivers {
            clients: facts.clients,
            user_based: facts.config.participating.user_based,
            stand_in: None,
            chosen: u16::MAX,
        }
    }

    /// For a request that is delivered whether or not a client has published.
    pub fn all_or_defaults(facts: &Facts<'_, 's>) -> Self {
        let all = Receivers::all(facts);
        Receivers { stand_in: all.is_empty().then_some(facts.user.default_settings), ..all }
    }

    pub fn iter(self) -> impl Iterator<Item = Client<'s>> {
        self.numbered().filter(move |(bit, _)| self.chosen & bit != 0).map(|(_, client)| client)
    }

    pub fn only(self, is_kept: impl Fn(Client<'s>) -> bool) -> Self {
        let kept = self.numbered().filter(|&(bit, client)| self.chosen & bit != 0 && is_kept(client));
        Receivers { chosen: kept.map(|(bit, _)| bit).sum(), ..self }
    }

    /// The same, as the step `id` if that leaves some out and others in.
    pub fn narrow(self, id: &'static str, trace: &mut Trace, is_kept: impl Fn(Client<'s>) -> bool) -> Self {
        let kept = self.only(is_kept);
        if !kept.is_empty() && !self.except(kept).is_empty() {
            trace.step(id);
        }
        kept
    }

    pub fn except(self, others: Self) -> Self {
        Receivers { chosen: self.chosen & !others.chosen, ..self }
    }

    pub fn is_empty(self) -> bool {
        self.iter().next().is_none()
    }

    pub fn any_has(self, setting: Setting) -> bool {
        self.iter().any(|client| client.settings.has(setting))
    }

    pub fn all_have(self, setting: Setting) -> bool {
        self.iter().all(|client| client.settings.has(setting))
    }

    /// The values of Reject-Contact that keep a request from the other clients.
    pub fn exclusions(self) -> Vec<Vec<u8>> {
        let others = Receivers { chosen: !self.chosen, ..self }.iter();
        others
            .map(|client| {
                ("*;+sip.instance=", Quoted(b"<".iter().chain(client.instance).chain(b">").copied())).to_vec()
            })
            .collect()
    }

    /// Withholds the text and the references that not all of them take.
    pub fn withhold_headers(self, request: Message<'_>, discard: &mut Discard, trace: &mut Trace) {
        if !self.all_have(Setting::ReferencedMedia) && discard.withhold(request, &REFERENCES) {
            trace.step("7.3.4.1.2.7/1");
        }
        if !self.all_have(Setting::TextContent) && discard.withhold(request, &[HeaderKind::Subject]) {
            trace.step("7.3.4.1.2.8/1");
        }
    }

    /// The INVITE for these clients, given what local policy discards. Of the kinds of stream, the access policy has
    /// some `barred` while the setting is on, and would have `refused` the invitation for others.
    pub fn attempt(
        self,
        mode: AnswerMode,
        invite: Message<'_>,
        mut discard: Discard,
        (barred, refused): (MediaKinds, MediaKinds),
        trace: &mut Trace,
    ) -> Attempt {
        if !self.all_have(Setting::IncludedMedia) && discard.withhold_media(invite) {
            trace.step("7.3.4.1.2.6/1");
        }
        self.withhold_headers(invite, &mut discard, trace);
        let mut receivers = self.iter();
        Attempt {
            poc_box: None,
            allows_phones: false,
            mode,
            discard,
            barred_streams: if self.any_has(Setting::MediaStreamBarring) { barred | refused } else { refused },
            exclusions: self.exclusions(),
            takes_text: self.all_have(Setting::TextContent),
            takes_references: self.all_have(Setting::ReferencedMedia),
            takes_invited_parties: self.all_have(Setting::InvitedParties),
            has_release_1: self.iter().any(|client| client.is_release_1),
            has_release_2: self.iter().any(|client| !client.is_release_1),
            sole: receivers.next().filter(|_| receivers.next().is_none()).map(|client| client.id),
        }
    }

    fn numbered(self) -> impl Iterator<Item = (u16, Client<'s>)> {
        let stand_in = self.stand_in.map(|settings| Client {
            id: ClientId::default(),
            instance: &[],
            expires_at: 0,
            is_release_1: false,
            settings,
        });
        self.clients.published(self.user_based).chain(stand_in).enumerate().map(|(place, client)| (1 << place, client))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AnswerMode {
    Automatic,
    Manual,
}

/// In their order: the automatic clients, the manual ones, the handset's box and the network's.
pub type Attempts = ArrayVec<Attempt, 4>;

/// One INVITE toward the user's clients.
#[derive(Clone)]
pub struct Attempt {
    /// The box that it is for instead.
    pub poc_box: Option<PocBox>,
    pub mode: AnswerMode,
    pub discard: Discard,
    pub barred_streams: MediaKinds,
    pub(super) exclusions: Vec<Vec<u8>>,
    pub(super) allows_phones: bool,
    pub(super) takes_text: bool,
    pub(super) takes_references: bool,
    pub(super) takes_invited_parties: bool,
    pub(super) has_release_1: bool,
    pub(super) has_release_2: bool,
    /// The client, if it is for one alone.
    pub sole: Option<ClientId>,
}

impl Attempt {
    pub(super) fn for_box(&self, kind: PocBox) -> Attempt {
        Attempt { poc_box: Some(kind), mode: AnswerMode::Manual, exclusions: Vec::new(), sole: None, ..*self }
    }

    /// The Pre-established Session to send it over (7.3.2.2a, b). It reaches one client, so several are rung on demand.
    pub fn standby(&self, clients: &Clients) -> Option<Standby> {
        let sole = self.sole?;
        let is_its_own = |standby: &Standby| {
            standby.client == sole || (self.exclusions.is_empty() && clients.may_be(standby.client, sole))
        };
        clients.seats.standbys.iter().rev().copied().find(|standby| standby.is_idle && is_its_own(standby))
    }
}

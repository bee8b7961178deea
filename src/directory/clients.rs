//! The clients of one served user: their published settings (RFC 3903) and their sessions.

use super::by_address::Expiring;
use super::record::{RecordReader, RecordWriter};
use super::seats::{ClientId, Seats, without_brackets};
use crate::body::{ClientSettings, Settings};
use crate::config::Millis;

/// Beyond this many, the client that published longest ago is forgotten.
pub const MAX_CLIENTS: usize = 16;

/// The value of SIP-ETag.
pub type EntityTag = u64;

#[derive(Clone)]
struct Publication {
    client: ClientId,
    instance: Box<[u8]>,
    is_release_1: bool,
    settings: Settings,
    tag: EntityTag,
    expires_at: Millis,
}

/// A client that has published.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub id: ClientId,
    /// Its `entity` id, which is its `+sip.instance` from release 2 on.
    pub instance: &'a [u8],
    pub is_release_1: bool,
    /// Those in force, whether it or another client set them.
    pub settings: Settings,
    pub expires_at: Millis,
}

#[derive(Default)]
pub struct Clients {
    /// Oldest first.
    publications: Vec<Publication>,
    /// What the last publication said, which holds for the user-based settings even after it ends (7.3.4.1.2).
    latest: Settings,
    pub seats: Seats,
}

impl Clients {
    pub const NONE: &'static Clients = &Clients { publications: Vec::new(), latest: Settings::ALL, seats: Seats::NONE };

    /// Becomes `published` with this many `sessions`, and keeps its own buffers.
    pub fn stand_for(&mut self, published: &Clients, sessions: u32) {
        self.publications.clone_from(&published.publications);
        self.latest = published.latest;
        self.seats.counts.clear();
        self.seats.counts.extend((sessions > 0).then_some((ClientId::default(), sessions)));
    }

    /// A copy without the sessions.
    pub fn publications(&self) -> Clients {
        Clients { publications: self.publications.clone(), latest: self.latest, seats: Seats::NONE }
    }

    /// Takes the publications of `other` in place of its own.
    pub fn adopt(&mut self, other: Clients) {
        (self.publications, self.latest) = (other.publications, other.latest);
    }

    /// Writes the publications. This is part of the store's format.
    pub fn save(&self, out: &mut RecordWriter) {
        out.number(self.latest.0);
        for Publication { instance, is_release_1, settings, tag, expires_at, .. } in &self.publications {
            out.text(instance).number(*is_release_1).number(settings.0).number(*tag).expiry(*expires_at);
        }
    }

    pub fn saved(record: &mut RecordReader<'_>) -> Option<Clients> {
        let latest = Settings(record.number()?);
        let publications = record.items(MAX_CLIENTS, |record| {
            let (instance, is_release_1, settings) = (record.text()?, record.flag()?, Settings(record.number()?));
            let (client, tag, expires_at) = (ClientId::of(instance), record.number()?, record.expiry()?);
            Some(Publication { client, instance: instance.into(), is_release_1, settings, tag, expires_at })
        })?;
        Some(Clients { publications, latest, seats: Seats::NONE })
    }

    pub fn published(&self, user_based: Settings) -> impl Iterator<Item = Client<'_>> + Clone {
        self.publications.iter().map(move |publication| Client {
            id: publication.client,
            instance: &publication.instance,
            is_release_1: publication.is_release_1,
            settings: publication.settings.taking(user_based, self.latest),
            expires_at: publication.expires_at,
        })
    }

    /// Whether what was done under the name `unsure` may have been done by the published `client`.
    ///
    /// A release 1.0 client has no instance to go by, and it is not yet known who will answer an invitation.
    pub fn may_be(&self, unsure: ClientId, client: ClientId) -> bool {
        unsure == client || !self.has_published(unsure)
    }

    /// One name for a client, whichever it has gone by. Those of a user with several can only be taken as they are.
    pub fn common_name(&self, client: ClientId) -> ClientId {
        if self.are_several() { client } else { ClientId::default() }
    }

    pub fn are_several(&self) -> bool {
        self.publications.len() > 1
    }

    pub(super) fn has_published(&self, client: ClientId) -> bool {
        self.publications.iter().any(|publication| publication.client == client)
    }

    pub fn has_tag(&self, tag: EntityTag) -> bool {
        self.publications.iter().any(|publication| publication.tag == tag)
    }

    /// A client's newer publication replaces its older one, whatever their tags.
    pub fn publish(&mut self, clients: &[ClientSettings], is_release_1: bool, tag: EntityTag, expires_at: Millis) {
        for &ClientSettings { ref id, settings } in clients {
            let (client, instance) = (ClientId::of(id.as_bytes()), without_brackets(id.as_bytes()).into());
            self.publications.retain(|publication| publication.client != client);
            if self.publications.len() == MAX_CLIENTS {
                self.publications.remove(0);
            }
            self.publications.push(Publication { client, instance, is_release_1, settings, tag, expires_at });
            self.latest = settings;
        }
    }

    pub fn refresh(&mut self, old: EntityTag, new: EntityTag, expires_at: Millis) {
        for publication in self.publications.iter_mut().filter(|publication| publication.tag == old) {
            (publication.tag, publication.expires_at) = (new, expires_at);
        }
    }

    pub fn withdraw(&mut self, tag: EntityTag) {
        self.publications.retain(|publication| publication.tag != tag);
    }

    pub(super) fn expire(&mut self, now: Millis) {
        self.publications.retain(|publication| publication.expires_at > now);
    }
}

impl Expiring for Clients {
    fn next_deadline(&self) -> Option<Millis> {
        self.publications.iter().map(|publication| publication.expires_at).min()
    }

    fn is_empty(&self) -> bool {
        self.publications.is_empty() && self.seats.is_empty()
    }
}

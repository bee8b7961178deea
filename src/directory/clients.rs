//! The clients of one served user: their published settings (RFC 3903) and their sessions.

use std::hash::{DefaultHasher, Hasher};

use crate::body::{ClientSettings, Settings};
use crate::config::Millis;

/// Beyond this many, the client that published longest ago is forgotten.
const MAX_CLIENTS: usize = 16;

/// One client among a user's: its `entity` id, or its `+sip.instance`. Clients that give neither share the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClientId(u64);

impl ClientId {
    pub fn of(instance: &[u8]) -> ClientId {
        let mut hasher = DefaultHasher::new();
        hasher.write(instance.strip_prefix(b"<").and_then(|urn| urn.strip_suffix(b">")).unwrap_or(instance));
        ClientId(hasher.finish())
    }
}

/// The value of SIP-ETag.
pub type EntityTag = u64;

struct Publication {
    client: ClientId,
    settings: Settings,
    tag: EntityTag,
    expires_at: Millis,
}

#[derive(Default)]
pub struct Clients {
    /// Oldest first.
    publications: Vec<Publication>,
    /// What the last publication said, which holds for the user-based settings even after it ends (7.3.4.1.2).
    latest: Settings,
    sessions: Vec<(ClientId, u32)>,
}

impl Clients {
    pub const NONE: &'static Clients =
        &Clients { publications: Vec::new(), latest: Settings::ALL, sessions: Vec::new() };

    /// The settings in force for each client that has published.
    pub fn settings(&self, user_based: Settings) -> impl Iterator<Item = Settings> + Clone {
        self.publications.iter().map(move |publication| publication.settings.taking(user_based, self.latest))
    }

    pub fn has_tag(&self, tag: EntityTag) -> bool {
        self.publications.iter().any(|publication| publication.tag == tag)
    }

    pub fn sessions(&self) -> u32 {
        self.sessions.iter().map(|(_, count)| count).sum()
    }

    pub fn sessions_of(&self, client: ClientId) -> u32 {
        self.sessions.iter().find(|(known, _)| *known == client).map_or(0, |(_, count)| *count)
    }

    /// A client's newer publication replaces its older one, whatever their tags.
    pub fn publish(&mut self, clients: &[ClientSettings], tag: EntityTag, expires_at: Millis) {
        for &ClientSettings { ref id, settings } in clients {
            let client = ClientId::of(id.as_bytes());
            self.publications.retain(|publication| publication.client != client);
            if self.publications.len() == MAX_CLIENTS {
                self.publications.remove(0);
            }
            self.publications.push(Publication { client, settings, tag, expires_at });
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

    pub(super) fn next_expiry(&self) -> Option<Millis> {
        self.publications.iter().map(|publication| publication.expires_at).min()
    }

    pub(super) fn add_session(&mut self, client: ClientId) {
        match self.sessions.iter_mut().find(|(known, _)| *known == client) {
            Some((_, count)) => *count += 1,
            None => self.sessions.push((client, 1)),
        }
    }

    pub(super) fn remove_session(&mut self, client: ClientId) {
        self.sessions.retain_mut(|(known, count)| {
            *count -= u32::from(*known == client);
            *count > 0
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.publications.is_empty() && self.sessions.is_empty()
    }
}

//! What the procedures know besides the message.

use crate::body::Setting;
use crate::config::{Config, Documents, User};
use crate::directory::{Client, ClientId, Clients, Policy};
use crate::sip::Address;

/// The served user, and the state of the server.
#[derive(Clone, Copy)]
pub struct Facts<'c, 's> {
    pub config: &'c Config,
    pub user: &'c User,
    /// Those that stand in for the files of `policy_dir`.
    pub documents: &'c Documents,
    pub address: &'s Address,
    pub clients: &'s Clients,
    /// How many sessions are up, of all users.
    pub load: usize,
    /// Seconds since 1970.
    pub date: i64,
    /// Whether the request is to or from a group of ours that lets ordinary SIP phones in.
    pub allows_phones: bool,
}

impl<'c, 's> Facts<'c, 's> {
    pub fn policy(&self) -> Policy<'c> {
        Policy::of(self.config, (self.user, self.documents), self.address)
    }

    pub fn published(&self) -> impl Iterator<Item = Client<'s>> + Clone + use<'s> {
        self.clients.published(self.config.participating.user_based)
    }

    pub fn is_user_based(&self, setting: Setting) -> bool {
        self.config.participating.user_based.has(setting)
    }

    /// Whether `setting` is on for a client that sends a request. One that cannot be told apart has everybody's.
    pub fn is_on(&self, setting: Setting, sender: ClientId) -> bool {
        let candidates = self.published().filter(|client| self.clients.may_be(sender, client.id));
        candidates.map(|client| client.settings.has(setting)).max().unwrap_or(self.user.default_settings.has(setting))
    }
}

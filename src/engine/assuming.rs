//! Giving an engine the state that a server would have had, so that a message can be explained.

use super::shard::Engine;
use crate::body::{ClientSettings, Settings};
use crate::config::Millis;
use crate::directory::{ClientId, SessionRef};
use crate::sip::Address;

impl Engine {
    pub(crate) fn assume_published(&mut self, user: &Address, id: String, settings: Settings) {
        let users = &mut self.core.sessions.cx.known.users;
        users.update(user, |clients| clients.publish(&[ClientSettings { id, settings }], false, 0, Millis::MAX));
    }

    /// It counts against each of the user's clients, and never ends.
    pub(crate) fn assume_session(&mut self, user: &Address) {
        self.core.sessions.cx.known.users.claim(user, ClientId::default(), SessionRef(u32::MAX, 0), None);
    }

    /// A capture has the nonces of another run. The password must still be right.
    pub(crate) fn take_any_nonce(&mut self) {
        self.core.sessions.cx.replays.takes_any = true;
    }

    /// Whether something is due without any time passing.
    pub(crate) fn has_work(&self) -> bool {
        let has_questions = self.core.resolving.as_ref().is_some_and(|resolving| !resolving.questions.is_empty());
        let has_errands = self.core.cluster.as_ref().is_some_and(|cluster| !cluster.errands.is_empty());
        has_questions || has_errands || self.next_deadline() == Some(self.core.sessions.cx.now())
    }
}

//! Getting rid of what a panic may have damaged.

use super::base::{Focus, Id};
use super::core::Stack;

impl Stack {
    /// The application's object that `focus` belongs to.
    pub fn holder_in(&self, focus: Focus) -> Option<Id> {
        let of_call = || self.calls.get(focus.call?)?.holder;
        focus.holder.or_else(of_call).or_else(|| self.relays.get(focus.relay?)?.holder)
    }

    /// This goes through all of them, so it is for a holder that no longer knows its own.
    pub fn calls_of(&self, holder: Id) -> Vec<Id> {
        self.calls.iter().filter(|(_, held)| held.holder == Some(holder)).map(|(id, _)| id).collect()
    }

    /// Without a word to its peer.
    pub fn forget_call(&mut self, call: Id) {
        self.calls.remove(call);
    }

    /// The requests of its dialogs get 481 from now on.
    pub fn forget_relay(&mut self, relay: Id) {
        self.relays.remove(relay);
    }
}

//! What the sessions do for a shard that is overloaded, full or about to stop.

use super::dispatch::Dispatch;
use super::mark::Done;
use super::pre_established;
use super::sessions::Sessions;
use super::site::Site;
use crate::rules::qoe;
use crate::sip::{HeaderKind, Message};
use crate::stack::{Flow, Id};

impl Sessions {
    /// Each function counts its own.
    pub fn count(&self) -> usize {
        self.table.len() + self.cx.standbys.len()
    }

    /// Whether a core has sent back a request of one of our functions, so that it is part of a call in progress.
    pub fn is_our_own(&self, site: &Site, request: Message<'_>, source: Flow) -> bool {
        let is_marked = |Dispatch { sender, target, .. }: Dispatch<'_>| {
            let originated = Done::Originating(&sender.identity.address, request.uri().unwrap_or_default());
            let mut marks = [originated].into_iter().chain(target.as_ref().map(Done::Terminating));
            !sender.is_client && marks.any(|done| self.cx.marks.are_on(request, done))
        };
        request.has(HeaderKind::PTalkburstDone) && self.dispatch(site, request, source).is_ok_and(is_marked)
    }

    /// Whether `request` has a Resource-Priority that its sender has a right to, or could show that after a challenge.
    pub fn has_precedence(&self, site: &Site, request: Message<'_>, source: Flow) -> bool {
        let qoe = &site.config.qoe;
        let is_authorized = |dispatch: Dispatch<'_>| {
            // A trusted peer has judged that of another operator's user.
            let user = site.directory.look_up(&dispatch.sender.identity.address).user();
            user.is_none_or(|user| qoe::authorize_priority(request, qoe, user).is_ok())
        };
        qoe::precedence(request, qoe) > 0 && self.dispatch(site, request, source).map_or(true, is_authorized)
    }

    /// Hangs up the Pre-established Sessions that carry no call, so that their clients make new ones elsewhere.
    pub fn end_idle_standbys(&mut self) {
        let idle = self.cx.standbys.iter().filter(|(_, standby)| standby.carrying.is_none());
        for (id, call) in idle.map(|(id, standby)| (id, standby.call)).collect::<Vec<_>>() {
            self.cx.stack.hang_up(call);
            pre_established::close(&mut self.cx, id);
        }
    }

    pub fn ids(&self) -> Vec<Id> {
        self.table.iter().map(|(id, _)| id).collect()
    }

    /// Whether a session is up, or a peer is still owed something.
    pub fn is_busy(&self) -> bool {
        self.count() + self.cx.saving.len() > 0 || self.cx.stack.is_busy()
    }
}

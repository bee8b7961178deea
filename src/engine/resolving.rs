//! Keeping the names up to date that a shard sends to. The host asks DNS, so no packet waits for a socket.

use std::sync::Arc;

use super::core::Core;
use super::names::Resolution;
use super::parcel::Stage;
use super::waiting::{Subject, Topic};
use crate::config::{Millis, Name, SECOND};
use crate::sip::{HeaderKind, Message};
use crate::stack::{Counter, Flow, Level, Network, Routes};

/// Only trusted peers can add any. A request for one more goes to the core.
const MAX_NAMES: usize = 1024;
/// Then a request goes on without the answer.
const PATIENCE: Millis = 5 * SECOND;
/// After a failure, or an answer without a server.
const RETRY: Millis = 5 * SECOND;
/// The upper one also ends the avoidance of a server that has failed.
const REFRESH: std::ops::RangeInclusive<Millis> = SECOND..=30 * SECOND;

impl Core {
    /// Takes the host's answer to a question. If DNS has failed, the last one serves.
    pub fn on_resolved(&mut self, name: &Name, answer: Result<Resolution, String>) {
        let (now, known) = (self.sessions.cx.now(), self.site.names.get(name));
        let had_servers = known.is_none_or(|pool| pool.hops().next().is_some());
        let last = || known.iter().flat_map(|pool| pool.candidates()).collect();
        let candidates = answer.as_ref().map_or_else(|_| last(), |found| found.candidates.clone());
        self.set_network(self.site.with_name(name, Some(&candidates), now));
        let has_servers = self.site.names.get(name).is_some_and(|pool| pool.hops().next().is_some());
        let lasts = answer
            .as_ref()
            .ok()
            .filter(|_| has_servers)
            .map(|found| found.lasts.clamp(*REFRESH.start(), *REFRESH.end()));
        if lasts.is_none() {
            let cause = answer.as_ref().map_or_else(String::as_str, |_| "it has no server that sip.listen can reach");
            let level = if had_servers && !has_servers { Level::Error } else { Level::Debug };
            self.wire().counters.count(Counter::NamesNotFound);
            self.wire().log.write(level, "name_not_found", format_args!("cannot resolve {name}: {cause}"));
        }
        if let Some(resolving) = self.resolving.as_mut().filter(|resolving| resolving.names.get(name) == Some(&None)) {
            let deadline = now + lasts.unwrap_or(RETRY);
            resolving.names.insert(name.clone(), Some(deadline));
            resolving.deadlines.insert((deadline, name.clone()));
        }
        self.waiting.release(&subject(name), Ok(()));
    }

    /// Asks again about the names that are configured or in use, and forgets the others.
    pub fn run_name_timers(&mut self) {
        let now = self.sessions.cx.now();
        while let Some(resolving) =
            self.resolving.as_mut().filter(|it| it.next_deadline().is_some_and(|time| time <= now))
            && let Some((_, name)) = resolving.deadlines.pop_first()
        {
            if self.site.config.names().any(|named| *named == name)
                || self.site.names.get(&name).is_some_and(|pool| pool.is_used())
            {
                resolving.ask(&name);
            } else {
                resolving.names.remove(&name);
                self.set_network(self.site.with_name(&name, None, now));
            }
        }
    }

    /// Parks an initial request until its next hop is known, if that goes by a name which has not been answered yet.
    pub fn waits_for_a_name(&mut self, request: Message<'_>, source: Flow) -> bool {
        let Some(resolving) = &mut self.resolving else { return false };
        let is_unknown = |name: &Name| self.site.names.get(name).is_none();
        let may_ask = request.has(HeaderKind::Route) && self.site.trusts(source) && resolving.names.len() < MAX_NAMES;
        let in_route = may_ask.then(|| Routes::of(request, &self.site).next_name()).flatten().filter(is_unknown);
        let Some(name) = in_route.or_else(|| self.site.config.names().find(|name| is_unknown(name)).cloned()) else {
            return false;
        };
        resolving.ask(&name);
        let has_room = self.has_room_to_wait(source);
        if has_room {
            self.park((request, source, Stage::Resolved), subject(&name), PATIENCE);
        }
        has_room
    }

    pub fn set_network(&mut self, network: Network) {
        self.site.network = Arc::new(network);
        self.wire().network = self.site.network.clone();
    }
}

fn subject(name: &Name) -> Subject {
    Topic::Name.of(name.to_string().as_bytes())
}

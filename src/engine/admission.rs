//! Which messages from outside a shard takes on, and how it winds down.

use super::core::{Core, MAX_BACKLOG, SHEDDING_BACKLOG};
use super::sources::Lane;
use crate::config::Millis;
use crate::sip::{Message, Method};
use crate::stack::{Counter, Flow, Refusal};

/// How often a shard that drains looks at what is left.
const DRAIN_INTERVAL: Millis = 20;
/// The sessions that it hangs up each time, so that it does not flood its peers.
const ENDED_AT_ONCE: usize = 256;

impl Core {
    /// False if an untrusted source has sent too much. A datagram then gets no answer, since its source may be forged.
    #[inline]
    pub fn is_within_allowance(&mut self, message: Option<Message<'_>>, source: Flow) -> bool {
        let (Some(link), Some(rate), false) =
            (source.link(), self.site.config.limits.source_rate, self.site.trusts(source))
        else {
            return true;
        };
        let request = message.filter(|message| message.is_request() && message.cseq_method() != Method::Ack);
        let is_initial =
            request.is_some_and(|request| request.to_tag().is_none() && request.cseq_method() != Method::Cancel);
        let (wire, lane) = (&mut self.sessions.cx.stack.tx.wire, if is_initial { Lane::Initial } else { Lane::Other });
        if self.sources.admit((&wire.keyed, wire.now), (link.remote.ip(), lane), rate) {
            return true;
        }
        wire.counters.count(Counter::Throttled);
        request
            .filter(|_| is_initial && source.is_reliable())
            .into_iter()
            .for_each(|request| self.refuse(request, source, Refusal::OVERLOADED));
        false
    }

    /// Whether a new request must get 503.
    #[inline]
    pub fn must_shed(&mut self, request: Message<'_>, source: Flow) -> bool {
        let (queued, method, limits) = (self.queued(), request.cseq_method(), &self.site.config.limits);
        let is_pressed = self.is_late
            || queued >= SHEDDING_BACKLOG
            || self.sessions.cx.stack.tx.servers.len() >= limits.transactions
            || (method == Method::Invite && self.sessions.count() >= limits.sessions);
        if source == Flow::Inside || !(is_pressed || self.drain.is_some()) {
            return false;
        }
        // A health check costs no more to answer than to refuse.
        let is_health_check =
            || method == Method::Options && request.request_uri().is_some_and(|uri| uri.user.is_empty());
        let may_pass =
            self.drain.is_none() && (is_health_check() || self.sessions.has_precedence(&self.site, request, source));
        queued >= MAX_BACKLOG || !(may_pass || self.sessions.is_our_own(&self.site, request, source))
    }

    pub fn run_drain(&mut self) {
        let now = self.sessions.cx.now();
        let Some(drain) = self.drain.as_mut().filter(|drain| drain.next_at <= now) else { return };
        drain.next_at = now + DRAIN_INTERVAL;
        if drain.ends_at <= now && drain.to_end.is_empty() {
            drain.to_end = self.sessions.ids();
        }
        for session in drain.to_end.split_off(drain.to_end.len().saturating_sub(ENDED_AT_ONCE)) {
            self.sessions.cx.focus_on(session);
            self.sessions.end_by_id(&self.site, session);
        }
        self.sessions.end_idle_standbys();
        drain.is_done = !self.sessions.is_busy()
            && self.waiting.weight() == 0
            && self.sessions.cx.stack.tx.wire.outbox.inside.is_empty();
    }
}

//! Recording what the engine does with each message, for `explain` and for a live trace.

use super::core::Core;
use super::observer::Episode;
use crate::sip::{Address, HeaderKind, Message, NameAddr, Uri};
use crate::stack::Flow;

impl Core {
    /// Has `act` deal with a message, and counts a refusal.
    #[inline]
    pub fn run_observed(&mut self, arrival: (Message<'_>, Flow), act: impl FnOnce(&mut Core)) {
        self.sessions.cx.trace.refused_at = None;
        let watch = self.observer.is_some().then(|| self.start_watch(arrival.0)).flatten();
        act(self);
        if let Some(watch) = watch {
            self.end_watch(watch, arrival);
        }
        let trace = &mut self.sessions.cx.trace;
        if let Some(step) = trace.refused_at.take() {
            *self.meters.refusals.entry((step, trace.refused_with)).or_default() += 1;
        }
    }

    #[cold]
    fn start_watch(&mut self, message: Message<'_>) -> Option<Watch> {
        let (wanted, trace) = (&self.observer.as_ref()?.users, &mut self.sessions.cx.trace);
        let users: Vec<Address> = wanted.iter().filter(|user| names(message, user)).cloned().collect();
        // An outer watch has it already.
        if trace.steps.is_some() || (users.is_empty() && !wanted.is_empty()) {
            return None;
        }
        (trace.steps, trace.role) = (Some(Vec::new()), None);
        let (passed_on, outbox) = (self.waiting.weight() + self.parcels.len(), &self.sessions.cx.stack.tx.wire.outbox);
        Some(Watch { users, packets: outbox.packets.len(), inside: outbox.inside.len(), passed_on })
    }

    #[cold]
    fn end_watch(&mut self, watch: Watch, (message, source): (Message<'_>, Flow)) {
        let (trace, outbox) = (&mut self.sessions.cx.trace, &self.sessions.cx.stack.tx.wire.outbox);
        let outside =
            outbox.packets.iter().skip(watch.packets).map(|(link, sent)| (Flow::Outside(link), sent.to_vec()));
        let inside = outbox.inside.iter().skip(watch.inside).map(|sent| (Flow::Inside, sent.to_vec()));
        let (steps, sent) = (trace.steps.take().unwrap_or_default(), outside.chain(inside).collect());
        let (message, role, refused_at) = (message.as_bytes().to_vec(), trace.role, trace.refused_at);
        // One that waits, or has gone to another shard, is seen when it is served.
        if let Some(observer) =
            self.observer.as_mut().filter(|_| self.waiting.weight() + self.parcels.len() == watch.passed_on)
        {
            observer.episodes.push((watch.users, Episode { source, message, role, steps, refused_at, sent }));
        }
    }
}

/// How long the queues were before a message.
struct Watch {
    users: Vec<Address>,
    packets: usize,
    inside: usize,
    passed_on: usize,
}

fn names(message: Message<'_>, user: &Address) -> bool {
    let kinds =
        [HeaderKind::From, HeaderKind::To, HeaderKind::PAssertedIdentity, HeaderKind::ReferredBy, HeaderKind::ReferTo];
    let in_headers =
        kinds.into_iter().flat_map(|kind| message.items(kind)).filter_map(NameAddr::parse).map(|name| name.uri);
    in_headers.chain(message.uri()).filter_map(Uri::parse).any(|uri| Address::of(&uri).as_ref() == Some(user))
}

//! Those who subscribe to a session's participant information. Changes reach them in batches, which are the further
//! apart the more of them there are: a session's NOTIFYs grow with time, and not with joiners times subscribers.

use arrayvec::ArrayVec;

use super::roll::{MAX_BYTES, Roll};
use super::roster::Roster;
use crate::config::Millis;
use crate::session::context::Context;
use crate::stack::{KeyedMap, Report, Subscription};

/// A further one takes the place of the oldest.
const SUBSCRIPTIONS_OF_A_USER: usize = 4;
const SHORTEST_INTERVAL: Millis = 100;
const INTERVAL_FOR_A_SUBSCRIBER: Millis = 5;

pub struct Watchers {
    pub roll: Roll,
    by_user: KeyedMap<ArrayVec<Subscription, SUBSCRIPTIONS_OF_A_USER>>,
    /// When there are this many users, those whose subscriptions have all ended are forgotten.
    prunes_at: usize,
    /// The users that have changed, for those who are still `owed` that.
    batch: Vec<u8>,
    owed: Vec<Subscription>,
    next_batch_at: Millis,
    is_closed: bool,
}

impl Watchers {
    pub fn new(roll: Roll) -> Self {
        Watchers {
            roll,
            by_user: KeyedMap::default(),
            prunes_at: 0,
            batch: Vec::new(),
            owed: Vec::new(),
            next_batch_at: 0,
            is_closed: false,
        }
    }

    pub fn add(&mut self, cx: &mut Context, user: &[u8], subscription: Subscription) {
        if self.by_user.len() >= self.prunes_at {
            self.prune(cx);
        }
        let own = self.by_user.entry(cx.stack.tx.wire.keyed.hash([user])).or_default();
        own.retain(|&mut earlier| earlier != subscription && cx.stack.is_serving(earlier));
        if own.is_full() {
            cx.stack.notify(own.remove(0), Vec::new(), Report::Last);
        }
        own.push(subscription);
    }

    /// Ends those subscriptions of `user` that are `chosen`.
    pub fn end_those_of(&mut self, cx: &mut Context, user: &[u8], chosen: impl Fn(&Subscription) -> bool) {
        let own = self.by_user.get(&cx.stack.tx.wire.keyed.hash([user])).into_iter().flatten();
        own.filter(|subscription| chosen(subscription))
            .for_each(|&subscription| cx.stack.notify(subscription, Vec::new(), Report::Last));
    }

    /// From now on each is owed only the end of its subscription.
    pub fn close(&mut self) {
        (self.owed, self.is_closed) = (self.by_user.drain().flat_map(|(_, own)| own).collect(), true);
    }

    pub fn deadline(&self) -> Option<Millis> {
        (self.roll.has_changed() && self.owed.is_empty() && !self.is_closed).then_some(self.next_batch_at)
    }

    /// Makes the next batch, if it is due.
    pub fn gather(&mut self, cx: &mut Context, roster: &Roster) {
        if self.deadline().is_some_and(|deadline| deadline <= cx.now()) {
            self.prune(cx);
            self.batch = self.roll.take_changes(roster);
            self.owed.extend(self.by_user.values().flatten());
            self.next_batch_at =
                cx.now() + SHORTEST_INTERVAL.max(INTERVAL_FOR_A_SUBSCRIBER * self.owed.len() as Millis);
        }
    }

    pub fn owes_any(&self) -> bool {
        !self.owed.is_empty()
    }

    /// One who has not yet taken the last batch gets the whole state in its place.
    pub fn notify_next(&mut self, cx: &mut Context, user_count: usize) {
        let Some(subscription) = self.owed.pop() else { return };
        if self.is_closed {
            cx.trace.step("7.2.1.11/end");
            return cx.stack.notify(subscription, Vec::new(), Report::Last);
        }
        cx.stack.notify_with(subscription, |edition| {
            // When many have gone and others have taken their rows, the whole state is the shorter.
            let is_partial = edition.may_be_partial && self.batch.len() <= MAX_BYTES;
            cx.trace.step(if is_partial { "7.2.1.11/partial" } else { "7.2.1.11/full" });
            match is_partial {
                true => self.roll.partial(edition.version, user_count, &self.batch),
                false => self.roll.full(edition.version, user_count),
            }
        });
    }

    fn prune(&mut self, cx: &mut Context) {
        self.by_user.retain(|_, own| {
            own.retain(|&mut subscription| cx.stack.is_serving(subscription));
            !own.is_empty()
        });
        self.prunes_at = 2 * self.by_user.len() + 16;
    }
}

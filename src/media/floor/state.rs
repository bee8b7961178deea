//! The floor's states and timers.

use super::queue::{Bid, Place, Queue};
use crate::body::group::Priority;
use crate::config::{self, Millis, SECOND};
use crate::media::packet::Rtp;
use crate::media::packet::tbcp::{Denial, Revocation};
use crate::stack::earliest;

/// T8 and T20: between the repeats of a Revoke, and of a Granted that nobody has asked for just now.
const REPEAT: Millis = SECOND;
const GRANTED_REPEATS: u8 = 3;
/// T7: the seconds between the repeats of Idle.
const IDLE_REPEATS: [Millis; 9] = [1, 1, 2, 3, 5, 8, 13, 21, 34];
/// How long a Release waits for a last packet that it has overtaken.
const STRAGGLING: Millis = 300;

/// What the floor wants said.
#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// Granted to the new talker, and Taken to the others.
    Announce(Bid),
    /// Idle to everybody.
    Idle,
    /// Granted, Taken or Idle, as it stands for this one.
    Remind(Place),
    Deny(Place, Denial),
    Revoke(Place, Revocation),
    QueueStatus(Place, Option<(Priority, u16)>),
    /// Nobody has talked for T4.
    Release,
}

enum State {
    /// Until somebody is in.
    Closed,
    Idle {
        repeats: usize,
        repeats_at: Option<Millis>,
        inactive_at: Option<Millis>,
    },
    Taken(Burst),
}

struct Burst {
    bid: Bid,
    /// T1, or T3 or the wait for a last packet if that is sooner.
    silent_at: Millis,
    ends_at: Option<Millis>,
    /// T2, from the first packet.
    too_long_at: Option<Millis>,
    last_sequence: Option<u16>,
    /// The packet that its Release named.
    awaited: Option<u16>,
    revoked: Option<Revocation>,
    repeats_at: Option<Millis>,
    grants_left: u8,
}

pub struct Floor {
    pub orders: Vec<Order>,
    state: State,
    queue: Queue,
    /// T9: those who have talked too long, and until when they must wait.
    barred: Vec<(Place, Millis)>,
    may_fall_silent: bool,
}

/// The time, and the operator's timers.
pub type Clock<'a> = (Millis, &'a config::Floor);

impl Floor {
    pub fn new(may_fall_silent: bool) -> Self {
        let (orders, queue, barred) = Default::default();
        Floor { orders, state: State::Closed, queue, barred, may_fall_silent }
    }

    pub fn talker(&self) -> Option<Bid> {
        if let State::Taken(burst) = &self.state { Some(burst.bid) } else { None }
    }

    pub fn revocation(&self) -> Option<Revocation> {
        if let State::Taken(burst) = &self.state { burst.revoked } else { None }
    }

    /// Somebody has come in, which counts as activity.
    pub fn open(&mut self, clock: Clock<'_>) {
        let inactive_at = self.inactive_at(clock);
        match &mut self.state {
            State::Closed => self.state = State::Idle { repeats: 0, repeats_at: None, inactive_at },
            State::Idle { inactive_at: old, .. } => *old = inactive_at,
            State::Taken(_) => {}
        }
    }

    /// The initiator's INVITE is their request. Nobody else may be there yet.
    pub fn grant_first(&mut self, clock: Clock<'_>, bid: Bid) {
        if self.talker().is_none() && bid.priority > Priority::ListenOnly {
            self.grant(clock, bid, GRANTED_REPEATS);
        }
    }

    /// `place` has let go and presses again, so a lost last packet must not end their new burst.
    pub fn stop_awaiting(&mut self, clock: Clock<'_>, place: Place) {
        if matches!(&self.state, State::Taken(burst) if burst.bid.place == place && burst.awaited.is_some()) {
            self.pass_on(clock);
        }
    }

    pub fn request(&mut self, clock: Clock<'_>, bid: Bid, is_alone: bool) {
        let is_barred = self.barred.iter().any(|&(place, until)| place == bid.place && clock.0 < until);
        let deny = |denial| Order::Deny(bid.place, denial);
        match self.talker() {
            Some(talker) if talker.place == bid.place => self.orders.push(Order::Remind(bid.place)),
            _ if bid.priority == Priority::ListenOnly => self.orders.push(deny(Denial::ListenOnly)),
            _ if is_barred => self.orders.push(deny(Denial::TooSoon)),
            _ if is_alone => self.orders.push(deny(Denial::Alone)),
            Some(talker) => self.contend(clock, bid, talker),
            None => self.grant(clock, bid, 0),
        }
    }

    pub fn release(&mut self, clock: Clock<'_>, place: Place, last_sequence: Option<u16>) {
        match &mut self.state {
            State::Taken(burst) if burst.bid.place == place => {
                let is_on_its_way = |&last: &u16| burst.last_sequence.is_none_or(|seen| Rtp::is_after(last, seen));
                burst.awaited = last_sequence.filter(is_on_its_way);
                if burst.awaited.is_none() {
                    return self.pass_on(clock);
                }
                (burst.ends_at, burst.repeats_at) = (earliest([burst.ends_at, Some(clock.0 + STRAGGLING)]), None);
            }
            _ => {
                self.withdraw(place);
                self.orders.push(Order::Remind(place));
            }
        }
    }

    pub fn report_standing(&mut self, place: Place) {
        self.orders.push(Order::QueueStatus(place, self.queue.standing_of(place)));
    }

    /// Notes a packet of the talker's, which has been passed on.
    pub fn on_voice(&mut self, clock @ (now, timers): Clock<'_>, sequence: u16) {
        let State::Taken(burst) = &mut self.state else { return };
        burst.silent_at = now + timers.end_of_media;
        if burst.last_sequence.is_none() && burst.revoked.is_none() {
            (burst.too_long_at, burst.repeats_at) = (timers.max_talk.map(|time| now + time), None);
        }
        if burst.last_sequence.is_none_or(|seen| Rtp::is_after(sequence, seen)) {
            burst.last_sequence = Some(sequence);
        }
        if burst.awaited.is_some_and(|last| !Rtp::is_after(last, sequence)) {
            self.pass_on(clock);
        }
    }

    /// `place` has left, or can no longer ask. `is_one_left` counts without one who has left.
    pub fn leave(&mut self, clock: Clock<'_>, place: Place, is_one_left: bool) {
        self.withdraw(place);
        while is_one_left && !self.queue.bids().is_empty() {
            self.orders.push(Order::Deny(self.queue.remove(0).place, Denial::Alone));
        }
        match self.talker() {
            Some(talker) if talker.place == place => self.pass_on(clock),
            Some(_) if is_one_left => self.revoke(clock, Revocation::Alone),
            _ => {}
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        match &self.state {
            State::Closed => None,
            State::Idle { repeats_at, inactive_at, .. } => earliest([*repeats_at, *inactive_at]),
            State::Taken(burst) => {
                earliest([Some(burst.silent_at), burst.ends_at, burst.too_long_at, burst.repeats_at])
            }
        }
    }

    pub fn on_timer(&mut self, clock @ (now, timers): Clock<'_>) {
        let is_due = |time: Option<Millis>| time.is_some_and(|time| time <= now);
        match &mut self.state {
            State::Idle { inactive_at, .. } if is_due(*inactive_at) => {
                self.state = State::Closed;
                self.orders.push(Order::Release);
            }
            State::Idle { repeats, repeats_at, .. } if is_due(*repeats_at) => {
                *repeats += 1;
                *repeats_at = IDLE_REPEATS.get(*repeats).map(|seconds| now + seconds * SECOND);
                self.orders.push(Order::Idle);
            }
            State::Taken(burst) if burst.silent_at <= now || is_due(burst.ends_at) => self.pass_on(clock),
            State::Taken(burst) if is_due(burst.too_long_at) => {
                // T9 starts when the burst ends, which may be a whole grace from now.
                let retry_seconds = ((timers.grace + timers.retry_after) / SECOND) as u16;
                self.revoke(clock, Revocation::TooLong { retry_seconds });
            }
            State::Taken(burst) if is_due(burst.repeats_at) => {
                burst.grants_left = burst.grants_left.saturating_sub(1);
                burst.repeats_at = (burst.revoked.is_some() || burst.grants_left > 0).then_some(now + REPEAT);
                self.orders.push(Order::Remind(burst.bid.place));
            }
            _ => {}
        }
    }

    /// A request while another has the floor.
    fn contend(&mut self, clock: Clock<'_>, bid: Bid, talker: Bid) {
        let earlier = self.queue.index_of(bid.place);
        if earlier.is_some_and(|index| self.queue.bids()[index].priority == bid.priority) {
            return self.report_standing(bid.place);
        }
        earlier.map(|index| self.queue.remove(index));
        let is_next = self.queue.bids().first().is_none_or(|head| head.priority < bid.priority);
        let preempts = bid.priority == Priority::PreEmptive && talker.priority < bid.priority && is_next;
        let index = (preempts || bid.may_queue).then(|| self.queue.insert(bid, preempts)).flatten();
        if index.is_none() {
            self.orders.push(Order::Deny(bid.place, Denial::Taken));
        }
        index.into_iter().chain(earlier).min().into_iter().for_each(|moved| self.report_from(moved));
        if preempts {
            self.revoke(clock, Revocation::PreEmpted);
        }
    }

    fn grant(&mut self, (now, timers): Clock<'_>, bid: Bid, grants_left: u8) {
        self.state = State::Taken(Burst {
            bid,
            silent_at: now + timers.end_of_media,
            ends_at: None,
            too_long_at: None,
            last_sequence: None,
            awaited: None,
            revoked: None,
            repeats_at: (grants_left > 0).then_some(now + REPEAT),
            grants_left,
        });
        self.orders.push(Order::Announce(bid));
    }

    fn revoke(&mut self, clock @ (now, timers): Clock<'_>, revocation: Revocation) {
        let State::Taken(burst @ Burst { revoked: None, .. }) = &mut self.state else { return };
        (burst.revoked, burst.too_long_at) = (Some(revocation), None);
        (burst.ends_at, burst.repeats_at) = (earliest([burst.ends_at, Some(now + timers.grace)]), Some(now + REPEAT));
        self.orders.push(Order::Revoke(burst.bid.place, revocation));
        if !burst.bid.has_floor_control {
            self.pass_on(clock);
        }
    }

    /// Ends the burst, and gives the floor to the head of the queue or to nobody.
    fn pass_on(&mut self, clock @ (now, timers): Clock<'_>) {
        if let (Some(talker), Some(Revocation::TooLong { .. })) = (self.talker(), self.revocation()) {
            self.barred.retain(|&(_, until)| now < until);
            self.barred.push((talker.place, now + timers.retry_after));
        }
        if self.queue.bids().is_empty() {
            let repeats_at = Some(now + IDLE_REPEATS[0] * SECOND);
            self.state = State::Idle { repeats: 0, repeats_at, inactive_at: self.inactive_at(clock) };
            return self.orders.push(Order::Idle);
        }
        let next = self.queue.remove(0);
        self.grant(clock, next, GRANTED_REPEATS);
        self.report_from(0);
    }

    fn withdraw(&mut self, place: Place) {
        if let Some(index) = self.queue.index_of(place) {
            self.queue.remove(index);
            self.report_from(index);
        }
    }

    /// Tells those from `index` on where they stand now.
    fn report_from(&mut self, index: usize) {
        let moved = self.queue.bids().iter().zip(1..).skip(index).filter(|(bid, _)| bid.may_queue);
        self.orders.extend(moved.map(|(bid, position)| Order::QueueStatus(bid.place, Some((bid.priority, position)))));
    }

    fn inactive_at(&self, (now, timers): Clock<'_>) -> Option<Millis> {
        timers.inactivity.filter(|_| !self.may_fall_silent).map(|time| now + time)
    }
}

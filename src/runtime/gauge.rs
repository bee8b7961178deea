//! Telling when a shard is overloaded: its input waits too long, and not just for a moment.

use std::io::{self, IoSliceMut};
use std::os::fd::AsRawFd;
use std::time::{Duration, UNIX_EPOCH};

use nix::sys::socket::sockopt::{ReceiveTimestamp, RxqOvfl};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt};
use socket2::Socket;

use super::sockets::{Bound, Listeners};
use crate::config::{Millis, SECOND, Transport};

/// A shorter turn has read too little for anything to be waiting behind it.
const BUSY_TURN: Duration = Duration::from_micros(100);
/// A burst or a stall is no overload. The lag must last for this many times its limit.
const PERSISTENCE: Millis = 4;
/// For this long after an overload, we shed as soon as the lag is back.
const WARY_FOR: Millis = SECOND;
/// A reading holds for this long, so that it is gone after a sleep.
const READING_LASTS: Millis = 10;

struct Queue {
    socket: Socket,
    dropped: u32,
}

#[derive(Default)]
pub struct Gauge {
    queues: Vec<Queue>,
    control_buffer: Vec<u8>,
    read_at: Millis,
    /// The first and the last reading of a spell of lag.
    spell: (Millis, Millis),
    wary_until: Millis,
    /// Less than the limit, if a receive buffer is so small that it overflows before that.
    lowered_limit: Option<Duration>,
    overloaded_until: Millis,
}

impl Gauge {
    pub fn new(listeners: &Listeners) -> io::Result<Gauge> {
        let queue = |listener: &Bound| {
            setsockopt(&listener.socket, ReceiveTimestamp, &true).and(setsockopt(&listener.socket, RxqOvfl, &1))?;
            Ok(Queue { socket: listener.socket.try_clone()?, dropped: 0 })
        };
        let queues = listeners.iter().filter(|listener| listener.transport == Transport::Udp).map(queue);
        Ok(Gauge { queues: queues.collect::<io::Result<_>>()?, control_buffer: vec![0; 128], ..Gauge::default() })
    }

    pub fn is_overloaded(&self, now: Millis) -> bool {
        now < self.overloaded_until
    }

    /// Takes a reading at the end of a turn. `waited` is how long that has kept other input waiting.
    pub fn read(&mut self, now: Millis, max_lag: Millis, waited: Duration, has_unread_streams: bool) {
        if waited < BUSY_TURN || now == self.read_at {
            return;
        }
        let (mut lag, mut has_dropped) = (waited, false);
        for queue in &mut self.queues {
            let (age, dropped) = oldest_datagram(&queue.socket, &mut self.control_buffer).unwrap_or_default();
            has_dropped |= dropped.is_some_and(|dropped| std::mem::replace(&mut queue.dropped, dropped) != dropped);
            lag = lag.max(age);
        }
        self.judge(now, max_lag, lag, (has_dropped, has_unread_streams));
    }

    fn judge(&mut self, now: Millis, max_lag: Millis, lag: Duration, (has_dropped, has_unread_streams): (bool, bool)) {
        let (is_wary, limit) = (now < self.wary_until, Duration::from_millis(max_lag));
        self.lowered_limit =
            if has_dropped { Some(limit.min(lag / 2)) } else { self.lowered_limit.filter(|_| is_wary) };
        (self.read_at, self.overloaded_until) = (now, 0);
        if !has_unread_streams && lag <= self.lowered_limit.unwrap_or(limit) {
            return;
        }
        let goes_on = now - self.spell.1 <= max_lag + lag.as_millis() as Millis;
        self.spell = (if goes_on { self.spell.0 } else { now }, now);
        if is_wary || now - self.spell.0 >= PERSISTENCE * max_lag {
            (self.wary_until, self.overloaded_until) = (now + WARY_FOR, now + READING_LASTS);
        }
    }
}

/// How long the next datagram has waited, and how many the socket had dropped before it came.
fn oldest_datagram(socket: &Socket, control_buffer: &mut [u8]) -> Option<(Duration, Option<u32>)> {
    let (mut nothing, flags) = ([IoSliceMut::new(&mut [])], MsgFlags::MSG_PEEK | MsgFlags::MSG_DONTWAIT);
    let (mut age, mut dropped) = Default::default();
    for message in recvmsg::<()>(socket.as_raw_fd(), &mut nothing, Some(control_buffer), flags).ok()?.cmsgs().ok()? {
        match message {
            ControlMessageOwned::ScmTimestamp(time) => {
                let came = UNIX_EPOCH
                    + Duration::from_secs(time.tv_sec() as u64)
                    + Duration::from_micros(time.tv_usec() as u64);
                age = came.elapsed().unwrap_or_default();
            }
            ControlMessageOwned::RxqOvfl(count) => dropped = Some(count),
            _ => {}
        }
    }
    Some((age, dropped))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times at which a gauge with a limit of 50 ms is overloaded, given the lag at each.
    fn overloads(lag_at: impl Fn(Millis) -> (Millis, bool)) -> Vec<Millis> {
        let mut gauge = Gauge::default();
        let is_overloaded = |&now: &Millis| {
            let (lag, has_dropped) = lag_at(now);
            gauge.judge(10_000 + now, 50, Duration::from_millis(lag), (has_dropped, false));
            gauge.is_overloaded(10_000 + now)
        };
        (0..4000).step_by(10).filter(is_overloaded).collect()
    }

    #[test]
    fn a_stall_is_no_overload_and_a_lasting_lag_is_one_until_it_ends() {
        assert_eq!(overloads(|now| (if now % 1000 < 150 { 300 } else { 1 }, false)), Vec::<Millis>::new());
        let lag_at = |now| (if now < 250 || now == 900 || now == 3000 { 60 } else { 40 }, false);
        assert_eq!(overloads(lag_at), [200, 210, 220, 230, 240, 900]);
    }

    #[test]
    fn a_buffer_that_overflows_lowers_the_limit() {
        assert_eq!(
            overloads(|now| if now <= 200 { (8, true) } else { (if now == 300 { 5 } else { 3 }, false) }),
            [200, 300]
        );
    }
}

//! 7.3.2.2 steps 19 to 21: the session that gives way to one of higher precedence.

use super::limit::Occupancy;
use super::receivers::Receivers;
use crate::body::Setting;
use crate::config::Precedence;
use crate::directory::{Client, Seat};
use crate::rules::trace::Trace;

/// None is released while one of the `receivers` could take the invitation as it is.
pub fn choose(
    precedence: Precedence,
    receivers: Receivers<'_>,
    occupancy: Occupancy<'_>,
    trace: &mut Trace,
) -> Option<Seat> {
    if !occupancy.facts.config.qoe.preemption {
        return None;
    }
    let obstacles: Option<Vec<_>> = receivers.iter().map(|client| obstacle(client, occupancy)).collect();
    let (step, seat) = obstacles?.into_iter().min_by_key(|(_, seat)| seat.precedence)?;
    (seat.precedence < precedence).then(|| {
        trace.step(step);
        seat
    })
}

/// The session that keeps `client` from hearing another, and the step that says so.
fn obstacle(client: Client<'_>, occupancy: Occupancy<'_>) -> Option<(&'static str, Seat)> {
    let clients = occupancy.facts.clients;
    let own = || clients.seats.preemptible.iter().copied().filter(|seat| clients.may_be(seat.client, client.id));
    let lowest = |seat: &Seat| seat.precedence;
    if !client.settings.has(Setting::SimultaneousSessions)
        && let Some(seat) = own().min_by_key(lowest)
    {
        return Some(("7.3.2.2/19", seat));
    }
    if let Some(seat) = own().find(|seat| seat.is_locked) {
        return Some(("7.3.2.2/20", seat));
    }
    let of_the_user = || clients.seats.preemptible.iter().copied().min_by_key(lowest);
    let counted = if occupancy.is_user_based() { of_the_user() } else { own().min_by_key(lowest) };
    counted.filter(|_| !occupancy.has_room_for(client.id)).map(|seat| ("7.3.2.2/21", seat))
}

//! 7.2.1.16: when a session ends.

use super::focus::Focus;
use crate::body::group::Group;
use crate::config::{Config, Millis, SECOND};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::SessionType;

#[derive(Clone, Copy, Default)]
pub struct Census {
    /// Those who are in the session, and those who are being invited.
    pub present: usize,
    pub connected: usize,
    /// Those of the connected who are a PoC Box.
    pub boxes: usize,
}

/// What has just happened to a participant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Departure {
    /// The initiator, before anybody had answered.
    CalledOff,
    OfInitiator,
    OfAnother,
    /// An invitee, before anybody but the initiator was ever in.
    Refusal,
}

/// Whether the session ends now. `census` no longer counts the one who has gone.
pub fn follows(departure: Departure, census: Census, focus: Focus<'_>, config: &Config, trace: &mut Trace) -> bool {
    let is_the_initiators =
        focus.group.is_none() || (focus.kind == SessionType::PreArranged && config.controlling.auto_release);
    let remaining = match focus.kind {
        _ if departure == Departure::Refusal => 1,
        SessionType::OneToOne => 1,
        SessionType::Chat => 0,
        SessionType::AdHoc | SessionType::PreArranged => config.controlling.remaining_participants,
    };
    let reasons = [
        ("7.2.1.16/cancel", departure == Departure::CalledOff),
        ("7.2.1.16/initiator", departure == Departure::OfInitiator && is_the_initiators),
        ("7.2.1.16/remaining", census.present <= remaining),
        ("7.2.1.16/minimum", focus.group.is_some_and(|group| census.present < group.min_participants)),
    ];
    reasons.into_iter().find(|(_, holds)| *holds).map(|(step, _)| trace.step(step)).is_some()
        || has_only_boxes(census, trace)
}

/// Then nobody is left to talk. This can also come about when a box answers.
pub fn has_only_boxes(census: Census, trace: &mut Trace) -> bool {
    trace.step_if("7.2.1.16/boxes", census.present == census.boxes);
    census.present == census.boxes
}

/// How long a session may last: the shorter of the operator's limit and the group's.
pub fn max_duration(group: Option<&Group>, config: &Config) -> Option<Millis> {
    let limits = config.controlling.max_duration.into_iter().chain(group.and_then(|group| group.max_duration));
    limits.min().map(|seconds| Millis::from(seconds) * SECOND)
}

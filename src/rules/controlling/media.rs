//! What the Controlling Function can carry of an offer, and each participant's terms for the floor.

use crate::body::group::{Group, Priority};
use crate::body::policy::MediaKinds;
use crate::config::Config;
use crate::rules::sdp::{Codecs, FloorTerms, Offer};

/// Nothing mixes, so a session has one floor, and only the streams under it. A phone has speech and its keys.
pub fn carried<'a>(text: Option<&'a [u8]>, codecs: Codecs<'a>, group: Option<&Group>) -> Option<Offer<'a>> {
    let allows_phones = group.is_some_and(|group| group.allows_phones);
    let offer = Offer::read(text, codecs.with_events(allows_phones)).ok()?;
    let offer = offer.without(group.map_or(MediaKinds::NONE, |group| group.barred_media))?;
    offer.under_one_floor().filter(|offer| offer.has_floor() || allows_phones)
}

/// The most that the user at `address` may have. The group's word counts before the operator's.
pub fn floor_terms(address: &[u8], group: Option<&Group>, config: &Config) -> FloorTerms {
    let listed = group.and_then(|group| group.priorities.of(address)).or_else(|| config.floor.priorities.of(address));
    terms(listed.unwrap_or(Priority::Normal), config)
}

/// All invitees get one offer, so it has the most that anybody may have.
pub fn offered_floor_terms(group: Option<&Group>, config: &Config) -> FloorTerms {
    let listed = group.and_then(|group| group.priorities.highest()).max(config.floor.priorities.highest());
    terms(listed.unwrap_or(Priority::Normal).max(Priority::Normal), config)
}

fn terms(priority: Priority, config: &Config) -> FloorTerms {
    FloorTerms { queuing: config.floor.queuing, priority, timestamp: config.floor.queuing }
}

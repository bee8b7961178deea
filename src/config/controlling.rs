//! The `[controlling]` table.

use super::reader::Section;
use super::values::{address, boolean, number, pattern};
use crate::body::policy::Parties;
use crate::sip::Address;

#[derive(Clone, Debug)]
pub struct Controlling {
    pub max_adhoc_participants: usize,
    /// The factory of another server, which takes the sessions that are asked of ours.
    pub delegate: Option<Address>,
    /// Those who may use our factory although we do not serve them.
    pub guests: Parties,
    /// Whether a pre-arranged session ends when its initiator leaves.
    pub auto_release: bool,
    /// A session that is down to this many ends.
    pub remaining_participants: usize,
    /// Seconds.
    pub max_duration: Option<u32>,
    /// The requests that one session sends in a second, at most.
    pub fan_out_rate: u32,
}

impl Controlling {
    pub(super) fn read(mut section: Section<'_>, factory: Option<&Address>) -> Controlling {
        let delegate = section.get("delegate_to", address());
        if delegate.is_some() && delegate.as_ref() == factory {
            section.mistake("delegate_to", "this is our own conference factory");
        }
        Controlling {
            max_adhoc_participants: section.get("max_adhoc_participants", number(2..=1000)).unwrap_or(50),
            delegate,
            guests: section.list("open_to", pattern()).into_iter().flatten().collect(),
            auto_release: section.get("auto_release", boolean()).unwrap_or(false),
            remaining_participants: section.get("remaining_participants", number(0..=1)).unwrap_or(1),
            max_duration: section.get("max_duration", number(1..=u32::MAX)),
            fan_out_rate: section.get("fan_out_rate", number(100..=64_000)).unwrap_or(16_000),
        }
    }
}

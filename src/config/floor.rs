//! The `[floor]` table: who may talk, and for how long.

use super::reader::Section;
use super::time::{Millis, SECOND};
use super::values::{boolean, number, parsed, pattern};
use crate::body::group::Priorities;

/// The keys of a telephone, each at its event code (RFC 4733 §3.2).
const KEYS: &str = "0123456789*#ABCD";

#[derive(Clone, Debug)]
pub struct Floor {
    pub queuing: bool,
    /// T1: a talker who sends nothing for this long has finished.
    pub end_of_media: Millis,
    /// T2, unless there is no limit.
    pub max_talk: Option<Millis>,
    /// T3: how long a talker may go on after a Revoke.
    pub grace: Millis,
    /// T4, unless sessions may stay silent.
    pub inactivity: Option<Millis>,
    /// T9: how long one who talked too long must then wait.
    pub retry_after: Millis,
    /// The event code of the key that takes and gives back the floor on an ordinary phone.
    pub phone_key: u8,
    pub priorities: Priorities,
}

impl Floor {
    pub(super) fn read(mut section: Section<'_>) -> Floor {
        let mut time = |key, range, usual| section.get(key, number::<Millis>(range)).unwrap_or(usual) * SECOND;
        let unless_zero = |time| Some(time).filter(|&time| time > 0);
        let key = parsed("one of the keys 0 to 9, *, # and A to D", |text| {
            KEYS.find(&text.to_ascii_uppercase()).filter(|_| text.len() == 1).map(|code| code as u8)
        });
        Floor {
            end_of_media: time("end_of_media", 1..=60, 4),
            max_talk: unless_zero(time("max_talk", 0..=3600, 30)),
            grace: time("grace", 0..=30, 3),
            inactivity: unless_zero(time("inactivity", 0..=86_400, 30)),
            retry_after: time("retry_after", 0..=3600, 5),
            queuing: section.get("queuing", boolean()).unwrap_or(true),
            phone_key: section.get("phone_key", key).unwrap_or(10),
            priorities: read_priorities(&mut section),
        }
    }
}

/// The same keys serve in `[floor]` and in a `[[group]]`.
pub(super) fn read_priorities(section: &mut Section<'_>) -> Priorities {
    let listed = Priorities::KEYS
        .into_iter()
        .filter_map(|(key, priority)| Some((priority, section.list(key, pattern())?.into_iter().collect())));
    Priorities(listed.collect())
}

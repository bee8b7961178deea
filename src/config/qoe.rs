//! The `[qoe]` table: QoE Profiles (5.8) and Resource-Priority (RFC 4412).

use super::reader::Section;
use super::values::{boolean, choice, number, parsed};
use crate::body::{Profile, Profiles};

/// A session's place among the operator's priorities, counted from 1. An ordinary session has 0.
pub type Precedence = u8;

#[derive(Clone, Debug)]
pub struct Qoe {
    /// None means that QoE Profiles are not enabled.
    pub profiles: Profiles,
    /// The values of Resource-Priority that we know, lowest first.
    pub priorities: Vec<String>,
    pub preemption: bool,
    /// For each profile, how many sessions on a shard are a risk of congestion.
    pub congested_at: [Option<usize>; Profile::NAMED.len()],
    pub retry_after: Option<u32>,
}

impl Qoe {
    pub(super) fn read(mut section: Section<'_>) -> Qoe {
        let priority = parsed("a namespace and a priority such as wps.2", |text| {
            let is_token =
                |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
            text.split_once('.')
                .filter(|(namespace, value)| is_token(namespace) && is_token(value))
                .map(|_| text.to_ascii_lowercase())
        });
        let usual_priorities =
            || (0..5).rev().flat_map(|level| ["ets", "wps"].map(|name| format!("{name}.{level}"))).collect();
        let mut congested_at = section.section("congested_at");
        let qoe = Qoe {
            profiles: section.list("profiles", choice(&Profile::NAMED)).into_iter().flatten().collect(),
            priorities: section.nonempty_list("priorities", priority).unwrap_or_else(usual_priorities),
            preemption: section.get("preemption", boolean()).unwrap_or(false),
            congested_at: Profile::NAMED.map(|(name, _)| congested_at.get(name, number(0..=1 << 21))),
            retry_after: section.get("retry_after", number(1..=86_400)),
        };
        if qoe.priorities.len() > usize::from(Precedence::MAX) {
            section.mistake("priorities", "more than 255 values");
        }
        if qoe.priorities.iter().enumerate().any(|(place, value)| qoe.priorities[..place].contains(value)) {
            section.mistake("priorities", "a value is listed twice");
        }
        if qoe.retry_after.is_some() && qoe.congested_at.iter().all(Option::is_none) {
            section.notice("retry_after", "has no effect without qoe.congested_at");
        }
        if qoe.preemption && !qoe.has_priorities() {
            section.mistake("preemption", "needs \"government\" in qoe.profiles");
        }
        if !qoe.is_enabled() && qoe.congested_at.iter().any(Option::is_some) {
            section.mistake("congested_at", "needs qoe.profiles");
        }
        qoe
    }

    pub fn is_enabled(&self) -> bool {
        !self.profiles.is_empty()
    }

    /// Whether Official Government Use is supported, and with it Resource-Priority.
    pub fn has_priorities(&self) -> bool {
        self.profiles.has(Profile::Government)
    }

    pub fn precedence_of(&self, value: &[u8]) -> Option<Precedence> {
        self.priorities
            .iter()
            .zip(1..=Precedence::MAX)
            .find(|(known, _)| value.eq_ignore_ascii_case(known.as_bytes()))
            .map(|(_, place)| place)
    }
}

//! Counts of what happened, in place of a log line for each message.

use std::fmt;

macro_rules! counters {
    ($($variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy)]
        pub enum Counter { $($variant,)* }

        const NAMES: [&str; [$($name),*].len()] = [$($name),*];
    };
}

counters! {
    Received "received",
    Sent "sent",
    Malformed "malformed",
    Unanswerable "unanswerable",
    Stray "stray",
    Retransmitted "retransmitted",
    TimedOut "timed_out",
    SwitchedToTcp "switched_to_tcp",
    FellBackToUdp "fell_back_to_udp",
    Undelivered "undelivered",
    Shed "shed",
    Throttled "throttled",
    FailedOver "failed_over",
    NamesNotFound "names_not_found",
    TlsFailures "tls_failures",
    NotSaved "not_saved",
    Faults "faults",
    ConnectionsRefused "connections_refused",
    NotStored "not_stored",
    MediaReceived "media_received",
    MediaSent "media_sent",
    MediaStray "media_stray",
    MediaLost "media_lost",
    MediaClashes "media_clashes",
    PortsExhausted "ports_exhausted",
    NotRecorded "not_recorded",
    LookUpsUnanswered "look_ups_unanswered",
    Held "held",
}

/// How often things happened, by name. `docs/operating.md` lists the names; later releases may add more.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counters([u64; NAMES.len()]);

impl Counters {
    /// The count called `name`.
    pub fn get(&self, name: &str) -> Option<u64> {
        self.iter().find(|(known, _)| *known == name).map(|(_, count)| count)
    }

    /// Every name with its count.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        NAMES.into_iter().zip(self.0)
    }

    pub(crate) fn count(&mut self, counter: Counter) {
        self.add(counter, 1);
    }

    pub(crate) fn add(&mut self, counter: Counter, amount: usize) {
        self.0[counter as usize] += amount as u64;
    }

    pub(crate) fn merge(&mut self, other: &Counters) {
        self.0.iter_mut().zip(other.0).for_each(|(ours, theirs)| *ours += theirs);
    }
}

impl fmt::Display for Counters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> = self.iter().map(|(name, count)| format!("{name}={count}")).collect();
        formatter.write_str(&pairs.join(" "))
    }
}

//! Counts of what happened, in place of a log line for each message.

use std::fmt;
use std::iter::Sum;

macro_rules! counters {
    ($($variant:ident $name:literal $meaning:literal,)*) => {
        #[derive(Clone, Copy)]
        pub enum Counter { $($variant,)* }

        const NAMES: [&str; [$($name),*].len()] = [$($name),*];
        const MEANINGS: [&str; NAMES.len()] = [$($meaning),*];
    };
}

counters! {
    Received "received" "SIP messages from the sockets",
    Sent "sent" "SIP messages to the sockets",
    Malformed "malformed" "Messages that did not parse",
    Unanswerable "unanswerable" "Malformed messages that were dropped",
    Stray "stray" "Messages that match no transaction or dialog",
    Retransmitted "retransmitted" "Messages that were sent again",
    TimedOut "timed_out" "Requests without a final response, and responses without their ACK or PRACK",
    SwitchedToTcp "switched_to_tcp" "Large requests that tried TCP",
    FellBackToUdp "fell_back_to_udp" "Large requests that went back to UDP",
    Undelivered "undelivered" "Messages that a socket did not take",
    Shed "shed" "Messages refused or dropped for want of room",
    Throttled "throttled" "Messages past their source's allowance",
    FailedOver "failed_over" "Requests that moved to another server",
    NamesNotFound "names_not_found" "DNS look-ups that failed or found no server",
    TlsFailures "tls_failures" "Connections whose TLS failed",
    NotSaved "not_saved" "PUBLISH and REGISTER requests that the store did not take",
    Faults "faults" "Panics that ended a session",
    ConnectionsRefused "connections_refused" "Connections over a limit",
    NotStored "not_stored" "Invitations that the PoC Box had no room for",
    MediaReceived "media_received" "Datagrams of voice, RTCP and floor control from the sockets",
    MediaSent "media_sent" "Datagrams of voice, RTCP and floor control to the sockets",
    MediaStray "media_stray" "Datagrams that were dropped as a stranger's or as malformed",
    MediaLost "media_lost" "Datagrams dropped in overload, or that a socket did not take",
    MediaClashes "media_clashes" "Legs that share a port and a remote address",
    PortsExhausted "ports_exhausted" "Legs that found no port",
    NotRecorded "not_recorded" "Packets that the PoC Box dropped",
    LookUpsUnanswered "look_ups_unanswered" "Look-ups that a host or the XDMS did not answer in time",
    ErrandsFailed "redis_failures" "Reads and leases that Redis did not answer",
    SentToOwner "sent_to_owner" "Requests passed to the node that has a group's session",
    LeasesLost "leases_lost" "Group sessions that ended since another node had taken the group",
    FloorGrants "floor_grants" "Times that somebody was given the floor",
    FloorDenials "floor_denials" "Requests for the floor that were denied",
    NotMirrored "not_mirrored" "Messages whose HEP copy could not be sent",
    Held "held" "Sessions, users, dialogs and transactions that there are now",
}

/// How often things happened, by name. `docs/monitoring.md` lists the names; later releases may add more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counters([u64; NAMES.len()]);

impl Default for Counters {
    fn default() -> Self {
        Counters([0; NAMES.len()])
    }
}

impl Counters {
    /// The count called `name`.
    pub fn get(&self, name: &str) -> Option<u64> {
        self.iter().find(|(known, _)| *known == name).map(|(_, count)| count)
    }

    /// Every name with its count.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        NAMES.into_iter().zip(self.0)
    }

    /// Each with a line on what it counts.
    pub(crate) fn explained(&self) -> impl Iterator<Item = ((&'static str, u64), &'static str)> {
        self.iter().zip(MEANINGS)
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

impl<'a> Sum<&'a Counters> for Counters {
    fn sum<I: Iterator<Item = &'a Counters>>(parts: I) -> Self {
        let mut totals = Counters::default();
        parts.for_each(|part| totals.merge(part));
        totals
    }
}

impl fmt::Display for Counters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> = self.iter().map(|(name, count)| format!("{name}={count}")).collect();
        formatter.write_str(&pairs.join(" "))
    }
}

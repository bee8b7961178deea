//! The shards' readings in the text format of Prometheus.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::views::dependencies;
use crate::engine::{LATENCY_MICROSECONDS, Reading};
use crate::runtime::running::Running;
use crate::runtime::services::crew::{Duty, FetchOutcome};
use crate::session::Role;
use crate::stack::Counters;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4";

#[derive(Default)]
struct Page(String);

impl Page {
    /// A name that ends in `_total` is a counter's. Each sample has its labels, which need no escapes.
    fn family<V: Display>(&mut self, name: &str, meaning: &str, samples: impl IntoIterator<Item = (String, V)>) {
        self.describe(name, meaning, if name.ends_with("_total") { "counter" } else { "gauge" });
        samples.into_iter().for_each(|(labels, value)| self.sample(name, &labels, value));
    }

    fn single(&mut self, name: &str, meaning: &str, value: impl Display) {
        self.family(name, meaning, [(String::new(), value)]);
    }

    fn describe(&mut self, name: &str, meaning: &str, kind: &str) {
        _ = writeln!(self.0, "# HELP talkburst_{name} {meaning}.\n# TYPE talkburst_{name} {kind}");
    }

    fn sample(&mut self, name: &str, labels: &str, value: impl Display) {
        let (open, close) = if labels.is_empty() { ("", "") } else { ("{", "}") };
        _ = writeln!(self.0, "talkburst_{name}{open}{labels}{close} {value}");
    }
}

pub fn write(running: &Running, duty: &Duty, shards: &[Reading]) -> String {
    let mut page = Page::default();
    let build = format!("version=\"{}\",io=\"{}\"", env!("CARGO_PKG_VERSION"), running.io);
    page.family("build_info", "The release and the back end", [(build, 1)]);
    page.single("uptime_seconds", "How long the server has run", running.control.started.elapsed().as_secs());
    page.single(
        "draining",
        "1 once the server takes no new requests",
        u8::from(running.control.drain_ends_at().is_some()),
    );
    for ((name, count), meaning) in shards.iter().map(|shard| &shard.counters).sum::<Counters>().explained() {
        page.single(&if name == "held" { name.to_owned() } else { format!("{name}_total") }, meaning, count);
    }
    write_traffic(&mut page, shards);
    write_load(&mut page, shards);
    write_latency(&mut page, shards);

    let config = running.config();
    let states = dependencies(&config).map(|it| (format!("dependency=\"{}\"", it.name()), u8::from(!duty.is_down(it))));
    page.family("dependency_up", "0 while the last attempt to use it has failed", states);
    let fetches = FetchOutcome::NAMES.iter().zip(&duty.tally.fetches);
    let fetches = fetches.map(|(outcome, count)| (format!("outcome=\"{outcome}\""), count.load(Ordering::Relaxed)));
    page.family("xcap_requests_total", "Documents that the XDMS was asked for", fetches);
    let lost = duty.tally.records_lost.load(Ordering::Relaxed);
    page.single("session_records_lost_total", "Records that found no room while their file could not be written", lost);
    page.0
}

fn write_traffic(page: &mut Page, shards: &[Reading]) {
    let messages = summed(shards, |Reading { meters, .. }| {
        [("in", &meters.received), ("out", &meters.sent)].into_iter().flat_map(|(direction, traffic)| {
            traffic.iter().map(move |(kind, count)| (format!("direction=\"{direction}\",kind=\"{kind}\""), count))
        })
    });
    page.family("messages_total", "SIP messages by method or class of response", messages);
    let refusals = summed(shards, |shard| {
        shard
            .meters
            .refusals
            .iter()
            .map(|((step, status), count)| (format!("step=\"{step}\",status=\"{status}\""), *count))
    });
    page.family("refusals_total", "Refusals by the step of the standard that made them", refusals);
}

fn write_load(page: &mut Page, shards: &[Reading]) {
    let roles = || Role::ALL.into_iter().map(|role| format!("role=\"{}\"", role.name()));
    let started = summed(shards, |shard| roles().zip(shard.sessions.iter().map(|counts| counts.started)));
    page.family("sessions_started_total", "Sessions that each function has started", started);
    let up = summed(shards, |shard| roles().zip(shard.sessions.iter().map(|counts| counts.up)));
    page.family("sessions", "Sessions that each function has now", up);
    let standing: usize = shards.iter().map(|shard| shard.pre_established).sum();
    page.single("pre_established_sessions", "Pre-established Sessions that there are now", standing);
    let depths = summed(shards, |Reading { shard, queues, .. }| {
        queues.iter().map(move |(queue, depth)| (format!("queue=\"{queue}\",shard=\"{shard}\""), *depth as u64))
    });
    page.family("queue_depth", "Messages that wait inside the server, by what for", depths);
    let overloads = summed(shards, |it| [(format!("shard=\"{}\"", it.shard), it.is_overloaded.into())].into_iter());
    page.family("overloaded", "1 while a shard sheds new requests for its lag", overloads);
}

fn write_latency(page: &mut Page, shards: &[Reading]) {
    page.describe(
        "latency_seconds",
        "From a shard's waking for a message to its having sent what followed",
        "histogram",
    );
    let bounds = LATENCY_MICROSECONDS.iter().map(|&bound| (bound as f64 / 1e6).to_string()).chain(["+Inf".to_owned()]);
    let mut count = 0;
    for (bucket, bound) in bounds.enumerate() {
        count += shards.iter().map(|shard| shard.meters.latencies[bucket]).sum::<u64>();
        page.sample("latency_seconds_bucket", &format!("le=\"{bound}\""), count);
    }
    let total: Duration = shards.iter().map(|shard| shard.meters.total_latency).sum();
    page.sample("latency_seconds_sum", "", total.as_secs_f64());
    page.sample("latency_seconds_count", "", count);
}

fn summed<'a, I: Iterator<Item = (String, u64)>>(
    shards: &'a [Reading],
    samples: impl Fn(&'a Reading) -> I,
) -> BTreeMap<String, u64> {
    let mut sums = BTreeMap::new();
    shards.iter().flat_map(samples).for_each(|(labels, count)| *sums.entry(labels).or_default() += count);
    sums
}

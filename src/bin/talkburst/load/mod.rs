//! `talkburst load`.

mod generator;
mod latencies;
mod messages;
mod transport;

use std::io::{self, IsTerminal, Write};
use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::value_parser;
use nix::sys::signal::{SigSet, Signal};
use serde_json::{Map, Value, json};
use talkburst::Config;
use talkburst::command::{address_in, names_of, text, udp_ends_of};

use self::generator::{Generator, Pace, Plan, Tally};
use self::messages::Target;
use crate::explain::text::printable;

const PERCENTILES: [(&str, f64); 5] = [("p50", 50.0), ("p90", 90.0), ("p99", 99.0), ("p99.9", 99.9), ("max", 100.0)];
/// A server that has not said a word by then is not there.
const FIRST_WORD: Duration = Duration::from_secs(4);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

#[derive(clap::Args)]
pub struct Options {
    /// The server's configuration. It must trust this host, and serve sip:*@ its domain
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Where to send, in place of the UDP address of sip.listen
    #[arg(long, value_name = "ADDRESS:PORT")]
    server: Option<SocketAddr>,
    /// Where to listen, in place of sip.core
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<SocketAddr>,
    /// Calls to start in each second
    #[arg(long, value_name = "CALLS", default_value_t = 100, value_parser = value_parser!(u32).range(1..=1_000_000))]
    rate: u32,
    /// In place of a rate, keep so many calls ringing. This finds the server's capacity
    #[arg(long, value_name = "CALLS", conflicts_with = "rate", value_parser = value_parser!(u32).range(1..=100_000))]
    in_flight: Option<u32>,
    /// How long to start calls for
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = value_parser!(u32).range(1..=86_400))]
    duration: u32,
    /// How long each call is up
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 1000)]
    hold: u32,
    /// Whom each caller invites: one makes a 1-1 session, and more an ad-hoc group session
    #[arg(long, value_name = "COUNT", default_value_t = 1, value_parser = value_parser!(u32).range(1..=1000))]
    invitees: u32,
    /// Call or join this group in place of that. With several, each in turn
    #[arg(long, value_name = "ADDRESS", conflicts_with = "invitees")]
    group: Vec<String>,
    /// How many callers there are, and as many callees [default: enough for one call each]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    users: Option<u32>,
    /// Have the callees publish automatic answer
    #[arg(long)]
    automatic: bool,
    /// Drop this share of the datagrams, in each direction
    #[arg(long, value_name = "PERCENT", default_value_t = 0, value_parser = value_parser!(u8).range(..=50))]
    loss: u8,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options) -> Result<()> {
    let mut generator = prepare(options)?;
    stop_at_a_signal()?;
    let settings = (if options.automatic { "automatic" } else { "manual" }, options.duration + 3600);
    let is_silent = |generator: &Generator| !generator.transport.has_heard && generator.now() > FIRST_WORD;
    generator.publish(settings, |generator| is_silent(generator) || IS_INTERRUPTED.load(Ordering::Relaxed));
    ensure!(!is_silent(&generator), "the server does not answer");
    if let Some(failure) = failures(&generator).next() {
        bail!("the callees cannot publish their settings: {failure}");
    }
    generator.transport.loss = f64::from(options.loss) / 100.0;

    let (began, messages_before, duration) =
        (generator.now(), generator.transport.messages, Duration::from_secs(options.duration.into()));
    let pace = match options.in_flight {
        Some(calls) => (Pace::InFlight(calls.into()), u64::MAX),
        None => (Pace::PerSecond(options.rate.into()), u64::from(options.rate) * u64::from(options.duration)),
    };
    let mut progress = Progress { began, seconds: 0, answered: 0 };
    generator.run_until(pace, |it| progress.show(it) >= duration || IS_INTERRUPTED.load(Ordering::Relaxed));
    let (took, messages) = ((generator.now() - began).as_secs_f64(), generator.transport.messages - messages_before);
    let rates =
        [generator.tally.started, generator.tally.answered, messages].map(|count| (count as f64 / took).round());
    generator.run_until((Pace::InFlight(0), 0), |it| progress.show(it) > Duration::ZERO && it.is_idle());
    generator.await_last_byes();
    let _ = write!(io::stderr(), "{}", if io::stderr().is_terminal() { "\r\x1b[K" } else { "" });

    report(&generator, rates, options.json)?;
    let Tally { started, ended, .. } = generator.tally;
    ensure!(ended == started, "{} of {started} calls did not complete", started - ended);
    Ok(())
}

fn prepare(options: &Options) -> Result<Generator> {
    let config = Config::load(&options.config)?;
    let ((server, core), (domain, factory)) = (udp_ends_of(&config), names_of(&config));
    let server = options
        .server
        .or(server.filter(|it| it.port() != 0))
        .context("sip.listen has no UDP port, so --server is needed")?;
    let core = options.listen.or(core).context("sip.core is no UDP address; the callees are reached there")?;
    ensure!(!core.ip().is_unspecified(), "--listen needs an address that the server can reach");
    let group = |address: &String| address_in(address).map(|address| Target::Group(text(address.as_bytes())));
    let mut targets = options.group.iter().map(group).collect::<Result<Vec<_>, _>>().map_err(anyhow::Error::msg)?;
    targets.extend(targets.is_empty().then(|| Target::Factory(factory, options.invitees.into())));
    let (hold, rate) = (Duration::from_millis(options.hold.into()), options.in_flight.map_or(options.rate, |_| 20_000));
    let enough = (u64::from(rate) * (hold.as_secs() + 1) * u64::from(options.invitees)).min(500_000);
    let users = options.users.map_or(enough, u64::from);
    let leaves_groups = options.invitees > 1 || !options.group.is_empty();
    let socket = UdpSocket::bind(core).with_context(|| format!("cannot listen on {core} in the core's place"))?;
    Ok(Generator::new(socket, Plan { server, domain: domain.to_owned(), users, targets, hold, leaves_groups })?)
}

/// The first signal stops new calls, so that those that are up are hung up and counted. The second ends all.
fn stop_at_a_signal() -> Result<()> {
    let signals: SigSet = [Signal::SIGINT, Signal::SIGTERM].into_iter().collect();
    signals.thread_block()?;
    std::thread::spawn(move || {
        while signals.wait().is_ok() && !IS_INTERRUPTED.swap(true, Ordering::Relaxed) {}
        std::process::exit(1)
    });
    Ok(())
}

struct Progress {
    began: Duration,
    /// What the last line had.
    seconds: u64,
    answered: u64,
}

impl Progress {
    /// A line for each second. Returns the time so far.
    fn show(&mut self, generator: &Generator) -> Duration {
        let (time, Tally { started, answered, ended, shed, failed, lost, .. }) =
            (generator.now() - self.began, generator.tally);
        if time.as_secs() > self.seconds {
            let (start, end) = if io::stderr().is_terminal() { ("\r", "\x1b[K") } else { ("", "\n") };
            let (rate, up, p99) = (
                answered - self.answered,
                answered - ended - lost,
                generator.latencies.percentile(99.0).unwrap_or(0.0),
            );
            (self.seconds, self.answered) = (time.as_secs(), answered);
            let counts =
                format!("{started} started, {rate} answered a second, {up} up, {} not completed", shed + failed + lost);
            let _ = write!(io::stderr(), "{start}{:4} s: {counts}, p99 {p99:.2} ms{end}", self.seconds);
        }
        time
    }
}

fn report(generator: &Generator, [offered, rate, messages]: [f64; 3], is_json: bool) -> io::Result<()> {
    let (Tally { started, answered, ended, shed, failed, lost, .. }, mut out) = (generator.tally, io::stdout().lock());
    let latencies = PERCENTILES.map(|(name, percent)| (name, generator.latencies.percentile(percent)));
    if is_json {
        let latencies: Map<String, Value> =
            latencies.into_iter().map(|(name, time)| (name.to_owned(), time.into())).collect();
        let failures: Map<String, Value> =
            generator.failures.iter().map(|(how, (count, _))| (how.clone(), json!(count))).collect();
        let result = json!({
            "started": started, "answered": answered, "ended": ended, "shed": shed, "failed": failed, "lost": lost,
            "offered_per_second": offered, "answered_per_second": rate, "messages_per_second": messages,
            "latency_ms": latencies, "failures": failures,
        });
        return writeln!(out, "{result}");
    }
    writeln!(
        out,
        "calls    {started} started, {answered} answered, {ended} ended, {shed} shed, {failed} failed, {lost} lost"
    )?;
    writeln!(out, "rate     {offered} calls offered and {rate} answered a second, in {messages} messages")?;
    let latencies: Vec<String> =
        latencies.iter().filter_map(|(name, time)| Some(format!("{name} {:.2}", (*time)?))).collect();
    (answered > 0).then(|| writeln!(out, "latency  {} ms, from INVITE to 200", latencies.join(", "))).transpose()?;
    failures(generator).try_for_each(|failure| writeln!(out, "failure  {failure}"))
}

fn failures(generator: &Generator) -> impl Iterator<Item = String> {
    generator.failures.iter().map(|(how, (count, warning))| {
        printable(&if warning.is_empty() {
            format!("{count} times {how}")
        } else {
            format!("{count} times {how}: {warning}")
        })
    })
}

//! `talkburst explain`.

mod capture;
mod frames;
mod html;
mod ladder;
mod pasted;
mod streams;
pub mod text;

use std::io::{self, BufWriter, Read, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, anyhow, bail};
use talkburst::Config;
use talkburst::command::{Assumptions, Report, explain_capture, explain_message, secret_of};

use crate::input;

#[derive(clap::Args)]
pub struct Options {
    /// The configuration, in TOML
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// A SIP message, a pcap or a pcapng, or - for standard input
    input: PathBuf,
    /// Print one JSON object
    #[arg(long, conflicts_with = "html")]
    json: bool,
    /// Write one self-contained page to this file, or to - for standard output
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Show only the calls whose first message has this text, such as a Call-ID or an address
    #[arg(long, value_name = "TEXT")]
    call: Option<String>,
    /// The server in a capture. By default one of sip.listen, or else whoever gets the first request
    #[arg(long, value_name = "ADDRESS:PORT")]
    server: Option<SocketAddr>,
    /// Assume that a client of this user has published, such as bob@example.com,answer_mode=automatic
    #[arg(long, value_name = "USER[,SETTING=VALUE]...")]
    published: Vec<String>,
    /// Assume that this user is registered
    #[arg(long, value_name = "USER")]
    registered: Vec<String>,
    /// Assume that this user is in so many sessions already
    #[arg(long, value_name = "USER=COUNT")]
    sessions: Vec<String>,
    /// Take a lone message as a stranger's, and a capture's peers as sip.trusted has them
    #[arg(long)]
    untrusted: bool,
    /// The time of a lone message, for policies with a validity, such as 2026-12-24T18:00:00Z
    #[arg(long, value_name = "TIME")]
    date: Option<jiff::Timestamp>,
}

pub fn run(options: Options) -> Result<()> {
    let (config, file, mut source) = (Config::load(&options.config)?, &options.input, input::open(&options.input)?);
    let (secret, magic) = (secret_of(&config), input::read(&mut source, 4, file)?);
    let (source, date) = (magic.as_slice().chain(source), options.date.map(|date| date.as_second()));
    let Options { published, registered, sessions, untrusted: is_untrusted, .. } = options;
    let mut facts = Assumptions { published, registered, sessions, is_untrusted, date: 0 };
    let (mut notes, format) = (Vec::new(), capture::Format::of(&magic));
    let report = if let Some(format) = format {
        let messages = capture::read(format, source, &mut notes).with_context(|| file.display().to_string())?;
        let Some(first) = messages.first() else {
            notes.push("no SIP message is in it; TLS cannot be read".to_owned());
            bail!("{}: {}", file.display(), notes.join("; "));
        };
        facts.date = date.unwrap_or(first.time.as_secs() as i64);
        explain_capture(config, secret, &facts, (&messages, options.server))
    } else {
        let message = pasted::repair(input::read(source, input::MAX_MESSAGE_BYTES, file)?, &mut notes);
        facts.date = date.unwrap_or(UNIX_EPOCH.elapsed()?.as_secs() as i64);
        explain_message(config, secret, &facts, message.with_context(|| file.display().to_string())?)
    };
    let mut report = report.map_err(|mistake| anyhow!(mistake))?;
    report.notes.splice(..0, notes);
    if let Some(wanted) = &options.call {
        report.calls.retain(|call| call.messages.first().is_some_and(|first| first.text.contains(wanted)));
        report.calls.first().with_context(|| format!("no call's first message has {wanted:?}"))?;
    }
    print(&report, options.html.as_deref(), options.json, format.is_some())
}

fn print(report: &Report, html: Option<&Path>, is_json: bool, is_capture: bool) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match html {
        Some(file) if file == Path::new("-") => out.write_all(html::page(report).as_bytes())?,
        Some(file) => std::fs::write(file, html::page(report))
            .with_context(|| format!("{}: cannot be written", file.display()))?,
        None if is_json => writeln!(out, "{}", serde_json::to_string(report)?)?,
        None => text::write_report(&mut out, report, is_capture)?,
    }
    Ok(out.flush()?)
}

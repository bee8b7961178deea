//! `talkburst ctl`.

mod client;
mod tables;

use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Subcommand;
use serde_json::Value;

use self::client::{Client, escaped};
use crate::explain::text::write_handling;

#[derive(clap::Args)]
pub struct Options {
    /// The server's configuration, for its [admin] table
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// The admin listener, in place of that. TALKBURST_TOKEN has its token [default: 127.0.0.1:9160]
    #[arg(long, value_name = "HOST:PORT", global = true)]
    admin: Option<String>,
    /// Print the server's JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Show the server's state, its sessions by role and its counters
    Status,
    /// List the sessions. A call has one for each function that it passes
    Sessions {
        /// Only those that this user or group has a part in
        address: Option<String>,
        /// List at most so many
        #[arg(long, value_name = "COUNT", default_value_t = 1000)]
        limit: u32,
    },
    /// Show one user's published settings and registered contacts
    User { address: String },
    /// Show the steps for each message that names one user or group, until interrupted
    Trace { address: String },
    /// Hang up one session
    End { session: String },
    /// Take no new calls, and exit when the last has ended
    Drain {
        /// How long calls may go on before they are hung up
        #[arg(long, default_value_t = 20)]
        seconds: u32,
    },
    /// Read the configuration again. A mistake in it changes nothing
    Reload,
}

pub fn run(Options { config, admin, json, action }: Options) -> Result<()> {
    let (method, path) = match &action {
        Action::Status => ("GET", "status".to_owned()),
        Action::Sessions { address, limit } => {
            let filter = address.as_ref().map(|address| format!("&user={}", escaped(address)));
            ("GET", format!("sessions?limit={limit}{}", filter.unwrap_or_default()))
        }
        Action::User { address } => ("GET", format!("users/{}", escaped(address))),
        Action::Trace { address } => ("GET", format!("users/{}/trace", escaped(address))),
        Action::End { session } => ("DELETE", format!("sessions/{}", escaped(session))),
        Action::Drain { seconds } => ("POST", format!("drain?seconds={seconds}")),
        Action::Reload => ("POST", "reload".to_owned()),
    };
    let (body, out) = (Client::find(config.as_deref(), admin)?.call(method, &path)?, &mut io::stdout().lock());
    if let Action::Trace { address } = &action {
        let _ = writeln!(io::stderr(), "tracing {address}");
    }
    for line in BufReader::new(body).lines().filter(|line| !line.as_ref().is_ok_and(String::is_empty)) {
        let value: Value = serde_json::from_str(&line?)?;
        match &action {
            _ if json => writeln!(out, "{value}")?,
            Action::Status => tables::status(out, &value)?,
            Action::Sessions { .. } => tables::sessions(out, &value)?,
            Action::User { .. } => tables::user(out, &value)?,
            Action::Trace { .. } if value["missed"].is_u64() => {
                writeln!(out, "\n{} messages were missed", value["missed"])?
            }
            Action::Trace { .. } => write_handling(out, "", &serde_json::from_value(value)?)?,
            Action::End { .. } => writeln!(out, "ended")?,
            Action::Drain { .. } => writeln!(out, "draining")?,
            Action::Reload => tables::reloaded(out, &value)?,
        }
    }
    if matches!(action, Action::Trace { .. }) {
        bail!("the server has ended the trace");
    }
    Ok(())
}

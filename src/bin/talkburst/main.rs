//! The `talkburst` command.

mod demo;
mod parse;
mod poc_box;
mod serve;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use talkburst::Config;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A push-to-talk (OMA PoC) server.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Make a group call through a real server on loopback, draw it, and record it
    Demo,
    /// Run the server until SIGTERM or SIGINT
    Serve {
        /// The configuration, in TOML
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
        /// How long calls may go on after SIGTERM before they are hung up. SIGINT, or a second signal, does not wait
        #[arg(long, value_name = "SECONDS", default_value_t = 20)]
        drain: u32,
    },
    /// Report every mistake in a configuration
    Check {
        /// The configuration, in TOML
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
    /// List, export or delete the messages of the PoC Box
    Box {
        /// The server's configuration, in TOML
        #[arg(long, value_name = "FILE", global = true)]
        config: Option<PathBuf>,
        #[command(subcommand)]
        action: poc_box::Action,
    },
    /// Print one SIP message as JSON, or say why it is malformed
    Parse {
        /// The message as it is on the wire, or - for standard input
        file: PathBuf,
    },
}

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Demo => demo::run(),
        Command::Serve { config, drain } => {
            load(&config).and_then(|config| serve::run(config, Duration::from_secs(drain.into())))
        }
        Command::Check { config } => {
            load(&config).and_then(|_| Ok(writeln!(io::stdout(), "{}: valid", config.display())?))
        }
        Command::Box { config, action } => {
            let config =
                config.context("--config FILE is needed, to find the box").and_then(|file| Ok(Config::load(file)?));
            config.and_then(|config| poc_box::run(config.data_dir(), action))
        }
        Command::Parse { file } => parse::run(&file),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has seen all that it wants, as with `| head`.
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            let _ = writeln!(io::stderr(), "{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn load(file: &Path) -> Result<Config> {
    let config = Config::load(file)?;
    for notice in config.notices() {
        let _ = writeln!(io::stderr(), "note: {notice}");
    }
    Ok(config)
}

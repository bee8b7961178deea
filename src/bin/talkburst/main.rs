//! The `talkburst` command.

mod ctl;
mod demo;
mod explain;
mod input;
mod load;
mod log;
mod parse;
mod poc_box;
mod serve;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};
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
    /// Run the server until SIGTERM or SIGINT. SIGHUP reloads its configuration
    Serve(serve::Options),
    /// Report every mistake in a configuration
    Check {
        /// The configuration, in TOML
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
    /// Show the steps, the verdict and the changes for a message, or for each call of a capture
    Explain(explain::Options),
    /// Look into a running server, or control it
    Ctl(ctl::Options),
    /// Play a SIP core with many handsets, and measure a server's rate and latency
    Load(load::Options),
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
    /// Print the script that completes this command in a shell
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Demo => demo::run(),
        Command::Serve(options) => serve::run(&options),
        Command::Check { config } => check(&config),
        Command::Explain(options) => explain::run(options),
        Command::Ctl(options) => ctl::run(options),
        Command::Load(options) => load::run(&options),
        Command::Box { config, action } => {
            let config =
                config.context("--config FILE is needed, to find the box").and_then(|file| Ok(Config::load(file)?));
            config.and_then(|config| poc_box::run(config.data_dir(), action))
        }
        Command::Parse { file } => parse::run(&file),
        Command::Completions { shell } => complete(shell),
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

fn check(file: &Path) -> Result<()> {
    for notice in Config::load(file)?.notices() {
        let _ = writeln!(io::stderr(), "note: {notice}");
    }
    Ok(writeln!(io::stdout(), "{}: valid", file.display())?)
}

fn complete(shell: clap_complete::Shell) -> Result<()> {
    // It would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "talkburst", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

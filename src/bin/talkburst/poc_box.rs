//! `talkburst box`: the messages that the PoC Box has stored. It is safe beside a running server.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Subcommand;
use serde_json::{Map, Value};
use talkburst::command::{BOX_FOLDER, BURST_FORMAT, INVITATION_FORMAT};

#[derive(Subcommand)]
pub enum Action {
    /// Show each message with its bursts, oldest first for each user
    List {
        /// Users' addresses, or messages' ids [default: all]
        which: Vec<String>,
        /// Print a JSON array
        #[arg(long)]
        json: bool,
    },
    /// Copy messages, each to a folder that is named by its id
    Export {
        /// Users' addresses, or messages' ids [default: all]
        which: Vec<String>,
        /// The folder to copy them into
        #[arg(long, value_name = "FOLDER")]
        to: PathBuf,
    },
    /// Delete messages
    Delete {
        /// Users' addresses, or messages' ids
        #[arg(required = true)]
        which: Vec<String>,
    },
}

pub fn run(data_dir: &Path, action: Action) -> Result<()> {
    let root = data_dir.join(BOX_FOLDER);
    match action {
        Action::List { which, json } => list(&root, &select(&root, &which)?, json),
        Action::Export { which, to } => select(&root, &which)?.iter().try_for_each(|id| export(&root, id, &to)),
        Action::Delete { which } => select(&root, &which)?.iter().try_for_each(|id| {
            fs::remove_dir_all(root.join(id)).with_context(|| format!("cannot delete {id}"))?;
            Ok(writeln!(io::stdout(), "deleted {id}")?)
        }),
    }
}

/// The ids of the messages that `names` stand for. A name that stands for none is an error.
fn select(root: &Path, names: &[String]) -> Result<Vec<String>> {
    let mut ids = Vec::new();
    for user in names_in(root)? {
        ids.extend(names_in(&root.join(&user))?.into_iter().map(|message| format!("{user}/{message}")));
    }
    // A folder's name is the user's address, unless that had to be escaped.
    let user_of = |id: &String| {
        let folder = id.rsplit_once('/').map_or("", |(folder, _)| folder);
        let escaped = folder.contains(['%', '~']).then(|| invitation(root, id).ok()?.remove("user")).flatten();
        escaped.unwrap_or_else(|| folder.into())
    };
    let is_named = |user: &str, name: &str| user == name || user.strip_prefix("sip:") == Some(name);
    let stands_for =
        |name: &String, id: &String| name == id || user_of(id).as_str().is_some_and(|user| is_named(user, name));
    if let Some(name) = names.iter().find(|name| !ids.iter().any(|id| stands_for(name, id))) {
        bail!("{name}: no such message, and no user with a message, in {}", root.display());
    }
    ids.retain(|id| names.is_empty() || names.iter().any(|name| stands_for(name, id)));
    Ok(ids)
}

/// A message that cannot be read is reported, and does not hide the others.
fn list(root: &Path, ids: &[String], as_json: bool) -> Result<()> {
    let read = |id: &String| describe(root, id).inspect_err(|error| _ = writeln!(io::stderr(), "{error:#}")).ok();
    let (messages, mut out): (Vec<_>, _) = (ids.iter().filter_map(read).collect(), io::stdout().lock());
    if as_json {
        writeln!(out, "{}", serde_json::to_string_pretty(&messages)?)?;
    } else {
        messages.iter().try_for_each(|message| print(&mut out, message))?;
    }
    ensure!(messages.len() == ids.len(), "not every message could be read");
    Ok(())
}

fn print(out: &mut impl Write, message: &Map<String, Value>) -> io::Result<()> {
    let text = |value: &Value| value.as_str().unwrap_or_default().replace(char::is_control, " ");
    writeln!(out, "{}", text(&message["id"]))?;
    for (name, value) in
        message.iter().filter(|(name, _)| ["time", "inviter", "group", "subject"].contains(&name.as_str()))
    {
        writeln!(out, "  {name}: {}", text(value))?;
    }
    message["bursts"].as_array().into_iter().flatten().try_for_each(|burst| {
        let words = ["time", "talker", "name"].into_iter().filter_map(|name| burst.get(name)).map(text);
        writeln!(out, "  {}: {}", text(&burst["sound"]), words.collect::<Vec<_>>().join(" "))
    })
}

fn export(root: &Path, id: &str, to: &Path) -> Result<()> {
    let (source, copy) = (root.join(id), to.join(id));
    fs::create_dir_all(&copy).with_context(|| format!("cannot make {}", copy.display()))?;
    ensure!(fs::canonicalize(&copy)? != fs::canonicalize(&source)?, "{}: that is the box itself", to.display());
    for name in names_in(&source)? {
        fs::copy(source.join(&name), copy.join(&name)).with_context(|| format!("cannot copy {id}/{name}"))?;
    }
    Ok(writeln!(io::stdout(), "{}", copy.display())?)
}

fn describe(root: &Path, id: &str) -> Result<Map<String, Value>> {
    let files = (1..).map(|number| root.join(id).join(format!("burst-{number}"))).take_while(|file| file.exists());
    let bursts = files.map(|file| fields(&file, BURST_FORMAT)).collect::<Result<Vec<_>>>()?;
    let (first, last) = (("id".to_owned(), id.into()), ("bursts".to_owned(), bursts.into()));
    Ok([first].into_iter().chain(invitation(root, id)?).chain([last]).collect())
}

fn invitation(root: &Path, id: &str) -> Result<Map<String, Value>> {
    fields(&root.join(id).join("invitation"), INVITATION_FORMAT)
}

fn fields(file: &Path, format: &str) -> Result<Map<String, Value>> {
    let bytes = fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = text.trim_start_matches('\u{feff}').lines();
    ensure!(lines.next().map(str::trim_end) == Some(format), "{}: its first line is not `{format}`", file.display());
    Ok(lines.filter_map(|line| line.split_once(": ")).map(|(name, value)| (name.to_owned(), value.into())).collect())
}

/// In their order, without what is still being written or is not ours.
fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            return Ok(Vec::new());
        }
        entries => entries.with_context(|| format!("cannot read {}", folder.display()))?,
    };
    let names = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let mut names: Vec<String> = names.filter(|name| !name.starts_with('.')).collect();
    // A message's number follows its time, and 10 comes after 9.
    names.sort_by_cached_key(|name| match name.rsplit_once("Z-") {
        Some((time, number)) => format!("{time}Z-{number:0>10}"),
        None => name.clone(),
    });
    Ok(names)
}

//! The admin listener's answers, for people.

use std::io::{self, Write};

use serde_json::Value;

use crate::explain::text::printable;

/// Of a large group's, the others are only counted.
const NAMED_PARTICIPANTS: usize = 4;

pub fn status(out: &mut impl Write, status: &Value) -> io::Result<()> {
    let [version, state, uptime, shards, io] =
        ["version", "state", "uptime", "shards", "io"].map(|key| plain(&status[key]));
    let overload = if status["overloaded"] == true { ", overloaded" } else { "" };
    writeln!(out, "talkburst {version}: {state}{overload}, up for {uptime} s, {shards} shards on {io}")?;
    writeln!(out, "{:14}{}", "listen", items(&status["listen"]).map(plain).collect::<Vec<_>>().join(" "))?;
    let tables = ["dependencies", "sessions", "counters"]
        .map(|key| (key, pairs(&status[key], |value| key != "counters" || value != 0)));
    tables.iter().filter(|(_, pairs)| !pairs.is_empty()).try_for_each(|(key, pairs)| writeln!(out, "{key:14}{pairs}"))
}

pub fn sessions(out: &mut impl Write, found: &Value) -> io::Result<()> {
    writeln!(out, "{:18}{:13}{:22}{:36} participants", "session", "role", "started", "address")?;
    for session in items(&found["sessions"]) {
        let [id, role, started, address] = ["session", "role", "started", "address"].map(|key| plain(&session[key]));
        let mut names: Vec<String> = items(&session["participants"]).map(plain).collect();
        if names.len() > NAMED_PARTICIPANTS {
            let others = names.split_off(NAMED_PARTICIPANTS).len();
            names.push(format!("and {others} more"));
        }
        let names = if names.is_empty() { "none yet".to_owned() } else { names.join(" ") };
        writeln!(out, "{id:18}{role:13}{:22}{address:36} {names}", started.replace(".000Z", "Z"))?;
    }
    if found["more"] == true { writeln!(out, "There are more; see --limit.") } else { Ok(()) }
}

pub fn user(out: &mut impl Write, user: &Value) -> io::Result<()> {
    let [address, sessions, standing] = ["address", "sessions", "pre_established"].map(|key| plain(&user[key]));
    writeln!(out, "{address}: {sessions} sessions, {standing} Pre-established")?;
    for contact in items(&user["contacts"]) {
        writeln!(out, "contact {}, for {} s more", plain(&contact["uri"]), contact["expires"])?;
    }
    for client in items(&user["clients"]) {
        let release = if client["release_1"] == true { " of release 1.0" } else { "" };
        writeln!(out, "client {}{release}, published for {} s more", plain(&client["id"]), client["expires"])?;
        let mut settings = client["settings"].as_object().into_iter().flatten();
        settings.try_for_each(|(name, value)| writeln!(out, "  {name:30}{}", plain(value)))?;
    }
    if items(&user["clients"]).next().is_none() {
        writeln!(out, "this server knows of no client that has published")
    } else {
        Ok(())
    }
}

pub fn reloaded(out: &mut impl Write, outcome: &Value) -> io::Result<()> {
    items(&outcome["notes"]).try_for_each(|note| writeln!(out, "note: {}", plain(note)))?;
    writeln!(out, "reloaded")
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn pairs(object: &Value, is_shown: impl Fn(&Value) -> bool) -> String {
    let shown = object.as_object().into_iter().flatten().filter(|(_, value)| is_shown(value));
    shown.map(|(name, value)| format!("{name}={}", plain(value))).collect::<Vec<_>>().join(" ")
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), printable)
}

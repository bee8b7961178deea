//! The JSON of the admin listener's routes.

use std::time::{Duration, UNIX_EPOCH};

use serde_json::{Map, Value, json};

use crate::body::Setting;
use crate::config::{Config, Millis, SECOND};
use crate::directory::Client;
use crate::engine::{Reading, Standing};
use crate::explain::{session_id, text};
use crate::runtime::running::Running;
use crate::runtime::services::crew::{Dependency, Duty};
use crate::runtime::services::log_json::timestamp;
use crate::session::{Role, Summary};
use crate::sip::Address;
use crate::stack::Counters;

/// Those that `config` has.
pub fn dependencies(config: &Config) -> impl Iterator<Item = Dependency> {
    let all = [
        config.cluster.as_ref().map(|_| Dependency::Redis),
        config.xcap.as_ref().map(|_| Dependency::Xdms),
        config.session_records.as_ref().map(|_| Dependency::RecordsFile),
    ];
    all.into_iter().flatten()
}

pub fn status(state: &str, running: &Running, duty: &Duty, shards: &[Reading]) -> Value {
    let (config, counters) = (running.config(), shards.iter().map(|shard| &shard.counters).sum::<Counters>());
    let sessions =
        Role::ALL.map(|role| (role.name(), shards.iter().map(|shard| shard.sessions[role as usize].up).sum()));
    let pre_established = ("pre_established", shards.iter().map(|shard| shard.pre_established as u64).sum());
    let dependencies = dependencies(&config).map(|it| (it.name(), if duty.is_down(it) { "down" } else { "up" }));
    json!({
        "state": state,
        "version": env!("CARGO_PKG_VERSION"),
        "uptime": running.control.started.elapsed().as_secs(),
        "io": running.io,
        "shards": shards.len(),
        "listen": config.sip.listen.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "overloaded": shards.iter().any(|shard| shard.is_overloaded),
        "dependencies": object(dependencies),
        "sessions": object::<u64>(sessions.into_iter().chain([pre_established])),
        "counters": object(counters.iter()),
    })
}

pub fn sessions(mut found: Vec<Summary>, limit: usize) -> Value {
    found.sort_by_key(|session| (session.since, session.number));
    let session = |Summary { number, role, since, address, participants }: &Summary| {
        json!({
            "session": session_id(*number),
            "role": role.name(),
            "started": timestamp(UNIX_EPOCH + Duration::from_secs((*since).into())),
            "address": text(address.as_bytes()),
            "participants": participants.iter().map(|user| text(user)).collect::<Vec<_>>(),
        })
    };
    json!({ "sessions": found.iter().take(limit).map(session).collect::<Vec<_>>(), "more": found.len() > limit })
}

pub fn user(address: &Address, Standing { now, clients, contacts, sessions, pre_established }: &Standing<'_>) -> Value {
    let left = |time: Millis| time.saturating_sub(*now) / SECOND;
    let client = |Client { instance, is_release_1, settings, expires_at, .. }: &Client<'_>| {
        let value = |setting| settings.choice(setting).map_or(Value::from(settings.has(setting)), Value::from);
        let settings = object(Setting::NAMED.into_iter().map(|(name, setting)| (name, value(setting))));
        json!({ "id": text(instance), "release_1": is_release_1, "expires": left(*expires_at), "settings": settings })
    };
    json!({
        "address": text(address.as_bytes()),
        "sessions": sessions,
        "pre_established": pre_established,
        "clients": clients.iter().map(client).collect::<Vec<_>>(),
        "contacts": contacts.iter().map(|(uri, time)| json!({ "uri": text(uri), "expires": left(*time) })).collect::<Vec<_>>(),
    })
}

fn object<V: Into<Value>>(pairs: impl Iterator<Item = (&'static str, V)>) -> Map<String, Value> {
    pairs.map(|(name, value)| (name.to_owned(), value.into())).collect()
}

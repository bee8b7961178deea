//! The facts that a running server would have had, as the operator gives them.

use super::words::address_in;
use crate::body::{Setting, Settings};
use crate::config::Config;
use crate::sip::Address;

#[derive(Default)]
pub struct Assumptions {
    /// Each is `ADDRESS[,SETTING=VALUE]...`, and stands for one client.
    pub published: Vec<String>,
    pub registered: Vec<String>,
    /// Each is `ADDRESS=COUNT`.
    pub sessions: Vec<String>,
    pub is_untrusted: bool,
    /// Seconds since 1970, at the first message.
    pub date: i64,
}

pub fn served_user(config: &Config, text: &str) -> Result<Address, String> {
    let address = address_in(text.trim())?;
    config.people.user(&address).map(|_| address).ok_or_else(|| format!("no [[user]] has the address {text}"))
}

pub fn publication(config: &Config, text: &str) -> Result<(Address, Settings), String> {
    let mut parts = text.split(',');
    let user = served_user(config, parts.next().unwrap_or_default())?;
    let defaults = config.people.user(&user).map(|user| user.default_settings).unwrap_or_default();
    let settings =
        parts.try_fold(defaults, |settings, pair| setting_in(pair).map(|(name, value)| settings.with(name, value)))?;
    Ok((user, settings))
}

pub fn session_count(config: &Config, text: &str) -> Result<(Address, u16), String> {
    let (user, count) =
        text.rsplit_once('=').and_then(|(user, count)| Some((user, count.trim().parse().ok()?))).unzip();
    let count = count.ok_or_else(|| format!("expected ADDRESS=COUNT, found {text:?}"))?;
    Ok((served_user(config, user.unwrap_or_default())?, count))
}

/// A name alone turns its setting on.
fn setting_in(pair: &str) -> Result<(Setting, u8), String> {
    let (name, word) = pair.split_once('=').map_or((pair.trim(), "true"), |(name, word)| (name.trim(), word.trim()));
    let known = Setting::NAMED.into_iter().find(|(known, _)| *known == name.replace('-', "_"));
    let names = || Setting::NAMED.map(|(name, _)| name).join(", ");
    let (_, setting) = known.ok_or_else(|| format!("no setting is called {name:?}; there are {}", names()))?;
    let value = match word {
        "true" | "on" if setting.is_switch() => Some(1),
        "false" | "off" if setting.is_switch() => Some(0),
        word => setting.value_of(word),
    };
    let choices = if setting.choices().is_empty() { &["true", "false"] } else { setting.choices() };
    Ok((setting, value.ok_or_else(|| format!("{name} is {}, not {word:?}", choices.join(" or ")))?))
}

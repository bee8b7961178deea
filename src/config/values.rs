//! The plain kinds of value that keys take.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use toml::de::DeValue;

use super::reader::Reads;
use crate::body::Setting;
use crate::body::policy::Pattern;
use crate::sip::{Address, Uri};

/// It does not show in debug output.
#[derive(Clone, PartialEq)]
pub struct Password(pub String);

impl fmt::Debug for Password {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Password")
    }
}

/// A string that `parse` understands; `expected` describes one.
pub fn parsed<T>(expected: impl Display, parse: impl Fn(&str) -> Option<T>) -> impl Reads<T> {
    move |value: &DeValue<'_>| match value.as_str() {
        Some(text) => parse(text.trim()).ok_or_else(|| format!("expected {expected}, found {text:?}")),
        None => Err(format!("expected {expected} in quotes, found {}", describe(value))),
    }
}

pub fn text() -> impl Reads<String> {
    parsed("one line of text", |text| (!text.is_empty() && !text.contains(char::is_control)).then(|| text.to_owned()))
}

pub fn boolean() -> impl Reads<bool> {
    |value: &DeValue<'_>| value.as_bool().ok_or_else(|| format!("expected true or false, found {}", describe(value)))
}

pub fn number<N: TryFrom<u64> + PartialOrd + Display>(range: RangeInclusive<N>) -> impl Reads<N> {
    move |value: &DeValue<'_>| {
        let number = value.as_integer().and_then(|integer| u64::from_str_radix(integer.as_str(), integer.radix()).ok());
        let number = number.and_then(|number| N::try_from(number).ok()).filter(|number| range.contains(number));
        number.ok_or_else(|| {
            format!("expected a number from {} to {}, found {}", range.start(), range.end(), describe(value))
        })
    }
}

pub fn choice<T: Copy>(choices: &[(&str, T)]) -> impl Reads<T> {
    let names: Vec<String> = choices.iter().map(|(name, _)| format!("{name:?}")).collect();
    parsed(names.join(" or "), |text| {
        choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|choice| choice.1)
    })
}

/// The value of a service setting: true or false, or one of its words.
pub fn setting_value(setting: Setting) -> impl Reads<u8> {
    let words: Vec<(&str, u8)> = setting.choices().iter().copied().zip(0..).collect();
    move |value: &DeValue<'_>| match value.as_bool() {
        Some(is_on) if setting.is_switch() => Ok(u8::from(is_on)),
        _ if words.is_empty() => boolean()(value).map(u8::from),
        _ => choice(&words)(value),
    }
}

pub fn domain() -> impl Reads<String> {
    parsed("a host name such as poc.example.com", |text| {
        let is_host = Uri::parse(format!("sip:{text}").as_bytes())?.host == text.as_bytes() && text.len() <= 200;
        is_host.then(|| text.trim_end_matches('.').to_ascii_lowercase()).filter(|domain| !domain.is_empty())
    })
}

/// A SIP URI with a user and a domain, or a tel URI.
pub fn address() -> impl Reads<Address> {
    parsed("an address such as sip:alice@example.com", Address::parse_whole)
}

pub fn pattern() -> impl Reads<Pattern> {
    parsed("an address such as sip:alice@example.com, sip:*@example.com or *", Pattern::parse)
}

/// Its spaces count, and no message repeats it.
pub fn password() -> impl Reads<Password> {
    |value: &DeValue<'_>| {
        let text = value.as_str().filter(|text| !text.is_empty() && !text.contains(char::is_control));
        text.map(|text| Password(text.to_owned())).ok_or_else(|| "expected one line of text in quotes".to_owned())
    }
}

/// One that cannot be guessed, and that fits in a header.
pub fn long_secret() -> impl Reads<Password> {
    |value: &DeValue<'_>| {
        let is_fit = |secret: &Password| secret.0.len() >= 16 && secret.0.bytes().all(|byte| byte.is_ascii_graphic());
        password()(value).ok().filter(is_fit).ok_or_else(|| "expected 16 or more letters, digits or signs".to_owned())
    }
}

fn describe(value: &DeValue<'_>) -> String {
    match value {
        DeValue::String(text) => format!("the text {text:?}"),
        DeValue::Integer(number) => number.to_string(),
        DeValue::Float(number) => number.to_string(),
        DeValue::Boolean(truth) => truth.to_string(),
        DeValue::Datetime(_) => "a date or time".to_owned(),
        DeValue::Array(_) => "a list".to_owned(),
        DeValue::Table(_) => "a table".to_owned(),
    }
}

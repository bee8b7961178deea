//! How one message differs from another.

use super::words::text;
use crate::sip::{HeaderKind, Message};

/// The lines that `new` has lost, each after `- `, and those that it has gained, each after `+ `. Those of one header
/// stand together, whatever its place and its spelling.
pub fn between(old: Message<'_>, new: Message<'_>) -> Vec<String> {
    let (mut old, mut new) = (lines_of(old), lines_of(new));
    old.retain(|line| new.iter().position(|other| other.is_like(line)).map(|place| new.remove(place)).is_none());
    let mut names: Vec<&str> = Vec::new();
    for line in old.iter().chain(&new) {
        (!names.contains(&line.name.as_str())).then(|| names.push(&line.name));
    }
    names.sort_by_key(|&name| (name != START, name == BODY));
    let signed = old.iter().map(|line| ('-', line)).chain(new.iter().map(|line| ('+', line)));
    let of_name = |name| signed.clone().filter(move |(_, line)| line.name == name);
    names.into_iter().flat_map(of_name).map(|(sign, line)| format!("{sign} {}", line.text)).collect()
}

pub fn start_line(message: &[u8]) -> String {
    text(message.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default())
}

/// No header has these names.
const START: &str = " start";
const BODY: &str = " body";

struct Line {
    name: String,
    value: String,
    text: String,
}

impl Line {
    fn whole(name: &str, text: String) -> Line {
        Line { name: name.to_owned(), value: text.clone(), text }
    }

    fn is_like(&self, other: &Line) -> bool {
        self.name == other.name && self.value == other.value
    }
}

fn lines_of(message: Message<'_>) -> Vec<Line> {
    let headers = message.headers().map(|header| {
        let (name, value) =
            (text(header.name()), text(header.value()).split("\r\n").map(str::trim).collect::<Vec<_>>().join(" "));
        let key = match HeaderKind::from_name(header.name()) {
            HeaderKind::Other => name.to_lowercase(),
            kind => format!("{kind:?}"),
        };
        Line { name: key, text: format!("{name}: {value}"), value }
    });
    let body = text(message.body());
    let body = body.lines().filter(|line| !line.is_empty()).map(|line| Line::whole(BODY, line.to_owned()));
    [Line::whole(START, start_line(message.as_bytes()))].into_iter().chain(headers).chain(body).collect()
}

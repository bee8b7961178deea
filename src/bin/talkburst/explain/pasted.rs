//! Making a message fit for the wire again after it has been through an editor, a log or a ticket.

use anyhow::{Result, bail};
use talkburst::Parser;
use talkburst::command::decode;

/// One that is right as it is stays untouched, so its body may be binary.
pub fn repair(input: Vec<u8>, notes: &mut Vec<String>) -> Result<Vec<u8>> {
    let mut parser = Parser::new();
    if parser.parse(&input).is_ok_and(|message| message.as_bytes().trim_ascii() == input.trim_ascii()) {
        return Ok(input);
    }
    let text = decode(&input, None).0.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    let all: Vec<&str> = text.lines().map(str::trim_end).collect();
    let Some(first) = all.iter().position(|line| is_start_line(line.trim_start().as_bytes())) else {
        bail!("this is no pcap or pcapng, and no line of it starts a SIP message");
    };
    let indent = all[first].len() - all[first].trim_start().len();
    let unindented =
        |line: &&str| line.get((line.len() - line.trim_start().len()).min(indent)..).unwrap_or_default().to_owned();
    let lines: Vec<String> =
        all[first..].iter().take_while(|line| line.trim_start() != "```").map(unindented).collect();
    let (head, body) = lines.split_at(lines.iter().position(String::is_empty).unwrap_or(lines.len()));
    let end = body.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1);
    let body: String = body.get(1..end).unwrap_or_default().iter().flat_map(|line| [line, "\r\n"]).collect();

    let (lengths, others): (Vec<&String>, Vec<_>) = head.iter().partition(|line| length_in(line).is_some());
    if let Some(stale) =
        lengths.iter().filter_map(|line| length_in(line)).find(|length| *length != body.len().to_string())
    {
        notes.push(format!("Content-Length is taken as {}, not {stale}", body.len()));
    }
    if all[..first].iter().any(|line| !line.is_empty() && !line.starts_with("```")) {
        notes.push(format!("the message is taken to start in line {}", first + 1));
    }
    let head: String = others.iter().flat_map(|line| [line.as_str(), "\r\n"]).collect();
    let message = format!("{head}Content-Length: {}\r\n\r\n{body}", body.len());
    match parser.parse(message.as_bytes()) {
        Ok(_) => Ok(message.into_bytes()),
        Err(error) => {
            let line =
                message.as_bytes()[..error.offset().min(message.len())].iter().filter(|&&byte| byte == b'\n').count();
            let line = message.lines().nth(line).filter(|line| !line.is_empty()).map(|line| format!(", in {line:?}"));
            bail!("malformed: {}{}", error.cause(), line.unwrap_or_default())
        }
    }
}

pub fn is_start_line(line: &[u8]) -> bool {
    let method = line.split(|&byte| byte == b' ').next().unwrap_or_default();
    line.starts_with(b"SIP/2.0 ")
        || (line.ends_with(b" SIP/2.0") && method.iter().all(u8::is_ascii_graphic) && !method.ends_with(b":"))
}

fn length_in(line: &str) -> Option<&str> {
    let (name, value) = line.split_once(':')?;
    ["content-length", "l"].iter().any(|known| name.trim_end().eq_ignore_ascii_case(known)).then(|| value.trim())
}

//! What the simulated handsets say, with the identity that their core would assert.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use talkburst::{Message, Parser};

use super::ladder::Party;

pub fn header(message: Message<'_>, name: &str) -> String {
    String::from_utf8_lossy(message.header(name).map(|header| header.value()).unwrap_or_default()).into()
}

pub fn publish(party: Party, address: SocketAddr, answer_mode: &str) -> String {
    let settings = format!(
        "<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\"><entity id=\"handset\">\
         <am-settings><answer-mode>{answer_mode}</answer-mode></am-settings></entity></poc-settings>"
    );
    let head = initial("PUBLISH", &party.uri(), party, address);
    finish(&format!("{head}Event: poc-settings\nContent-Type: application/poc-settings+xml\n"), &settings)
}

pub fn invite(party: Party, address: SocketAddr, sdp: &str) -> String {
    let head = initial("INVITE", "sip:cranes@poc.example.com", party, address);
    let poc = "Accept-Contact: *;+g.poc.talkburst;require;explicit\nSupported: timer\nSubject: crane 4";
    finish(&format!("{head}{poc}\n{}Content-Type: application/sdp\n", contact(address)), sdp)
}

/// The caller's request in the dialog that `answer` created.
pub fn in_dialog(method: &str, cseq: u32, address: SocketAddr, answer: &[u8]) -> Result<String> {
    let mut parser = Parser::new();
    let answer = parser.parse(answer)?;
    let contact = header(answer, "Contact");
    let target = contact.split(['<', '>']).nth(1).context("the 200 has no Contact")?;
    let names = copied(answer, &["From", "To", "Call-ID"]);
    Ok(finish(&format!("{}{names}CSeq: {cseq} {method}\n", start(method, target, address, "dialog")), ""))
}

/// With `sdp`, it starts a dialog.
pub fn ok(party: Party, address: SocketAddr, request: &[u8], sdp: Option<&str>) -> Result<String> {
    let mut parser = Parser::new();
    let request = parser.parse(request)?;
    let head = format!(
        "SIP/2.0 200 OK\n{}To: {}",
        copied(request, &["Via", "From", "Call-ID", "CSeq"]),
        header(request, "To")
    );
    let rest = sdp.map(|_| format!(";tag={}\n{}Content-Type: application/sdp", party.name(), contact(address)));
    Ok(finish(&format!("{head}{}\n", rest.unwrap_or_default()), sdp.unwrap_or_default()))
}

fn start(method: &str, uri: &str, address: SocketAddr, unique: &str) -> String {
    format!("{method} {uri} SIP/2.0\nVia: SIP/2.0/UDP {address};branch=z9hG4bK-{method}-{unique}\nMax-Forwards: 70\n")
}

fn initial(method: &str, uri: &str, party: Party, address: SocketAddr) -> String {
    let (name, own) = (party.name(), party.uri());
    format!(
        "{}From: <{own}>;tag={name}\nTo: <{uri}>\nCall-ID: {method}-{name}\nCSeq: 1 {method}\n\
         P-Asserted-Identity: \"{name}\" <{own}>\n",
        start(method, uri, address, name)
    )
}

fn contact(address: SocketAddr) -> String {
    format!("Contact: <sip:{address}>;+g.poc.talkburst\n")
}

fn copied(message: Message<'_>, names: &[&str]) -> String {
    names.iter().map(|name| format!("{name}: {}\n", header(message, name))).collect::<Vec<_>>().concat()
}

fn finish(head: &str, body: &str) -> String {
    let (head, body) = (head.replace('\n', "\r\n"), body.replace('\n', "\r\n"));
    format!("{head}Content-Length: {}\r\n\r\n{body}", body.len())
}

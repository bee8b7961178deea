//! What the simulated handsets say, with the identity that their core would assert.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use talkburst::{Message, Parser};

use super::ladder::Party;

const SDP: &str = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n\
    m=audio 4000 RTP/AVP 97\na=rtpmap:97 AMR/8000\nm=application 4002 udp TBCP\n";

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

pub fn invite(party: Party, address: SocketAddr, invitees: &[Party]) -> String {
    let entries: Vec<String> = invitees.iter().map(|invitee| format!("<entry uri=\"{}\"/>", invitee.uri())).collect();
    let body = format!(
        "--part\nContent-Type: application/sdp\n\n{SDP}\n\
         --part\nContent-Type: application/resource-lists+xml\nContent-Disposition: recipient-list\n\n\
         <resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>{}</list></resource-lists>\n--part--\n",
        entries.concat()
    );
    let head = initial("INVITE", "sip:conference@poc.example.com", party, address);
    let poc = "Accept-Contact: *;+g.poc.talkburst;require;explicit\nRequire: recipient-list-invite\nSupported: timer";
    finish(&format!("{head}{poc}\n{}Content-Type: multipart/mixed;boundary=part\n", contact(address)), &body)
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

pub fn response(party: Party, address: SocketAddr, request: &[u8], status: &str) -> Result<String> {
    let mut parser = Parser::new();
    let request = parser.parse(request)?;
    let head = format!(
        "SIP/2.0 {status}\n{}To: {}",
        copied(request, &["Via", "From", "Call-ID", "CSeq"]),
        header(request, "To")
    );
    if request.to_tag().is_some() {
        return Ok(finish(&format!("{head}\n"), ""));
    }
    let head = format!("{head};tag={}\n{}", party.name(), contact(address));
    Ok(if status.starts_with('2') {
        finish(&format!("{head}Content-Type: application/sdp\n"), SDP)
    } else {
        finish(&head, "")
    })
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

//! The handsets' end of the wire. They share one socket, as they would behind a SIP core.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use talkburst::{Message, Parser};

use super::ladder::{self, Direction, Party};
use super::messages::{self, header};

pub const PATIENCE: Duration = Duration::from_secs(5);

pub struct Handsets {
    pub address: SocketAddr,
    socket: UdpSocket,
    /// Received, and not yet asked for.
    inbox: Vec<Vec<u8>>,
}

impl Handsets {
    pub fn new(socket: UdpSocket) -> Result<Self> {
        socket.set_read_timeout(Some(PATIENCE))?;
        ladder::columns()?;
        Ok(Handsets { address: socket.local_addr()?, socket, inbox: Vec::new() })
    }

    pub fn send(&self, party: Party, message: &str, note: &str) -> Result<()> {
        self.socket.send(message.as_bytes())?;
        Ok(ladder::arrow(party, Direction::ToServer, &label(Parser::new().parse(message.as_bytes())?), note)?)
    }

    pub fn accept(&self, party: Party, request: &[u8], sdp: Option<&str>) -> Result<()> {
        self.send(party, &messages::ok(party, self.address, request, sdp)?, "")
    }

    /// Waits for the request with this method, or the response with this status, that is for `party`.
    pub fn expect(&mut self, party: Party, wanted: &str) -> Result<Vec<u8>> {
        let (mut parser, started) = (Parser::new(), Instant::now());
        let missing = || format!("the server sent {} no {wanted}", party.name());
        loop {
            let is_wanted = |message: Message<'_>| is_for(party, message) && label(message) == wanted;
            if let Some(index) = self.inbox.iter().position(|bytes| parser.parse(bytes).is_ok_and(is_wanted)) {
                let bytes = self.inbox.remove(index);
                ladder::arrow(party, Direction::FromServer, wanted, &note(parser.parse(&bytes)?))?;
                return Ok(bytes);
            }
            ensure!(started.elapsed() < PATIENCE, missing());
            self.inbox.push(receive(&self.socket).with_context(missing)?);
        }
    }
}

pub fn receive(socket: &UdpSocket) -> io::Result<Vec<u8>> {
    let mut buffer = [0; 8192];
    loop {
        match socket.recv(&mut buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            received => return received.map(|len| buffer[..len].to_vec()),
        }
    }
}

fn is_for(party: Party, message: Message<'_>) -> bool {
    header(message, if message.status().is_some() { "From" } else { "To" }).contains(&party.uri())
}

fn label(message: Message<'_>) -> String {
    message.status().map_or_else(
        || String::from_utf8_lossy(message.method().unwrap_or_default()).into(),
        |status| status.to_string(),
    )
}

/// The headers that show what the server decided.
fn note(message: Message<'_>) -> String {
    let present = ["Answer-Mode", "Expires"].into_iter().filter(|name| message.header(name).is_some());
    present.map(|name| format!("{name}: {}", header(message, name))).collect::<Vec<_>>().join(", ")
}

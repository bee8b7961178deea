//! The TLS of one connection: bytes in and bytes out, whichever back end moves them.

use std::io::{self, BufRead, Write};
use std::net::IpAddr;

use bytes::Bytes;
use rustls::client::verify_server_name;
use rustls::pki_types::ServerName;
use rustls::server::ParsedCertificate;
use rustls::{ClientConnection, Connection, ServerConnection};

use super::keys::TlsKeys;
use crate::runtime::output::Output;

/// Messages stay in the output until their records have left, so that those of a broken connection can be given back.
const SEALED_AT_ONCE: usize = 32 << 10;

pub struct Tunnel {
    session: Connection,
    /// Records that have not been written yet, and how much of the output is in them.
    sealed: Bytes,
    plain_len: usize,
}

impl Tunnel {
    pub fn accept(keys: &TlsKeys) -> io::Result<Tunnel> {
        ServerConnection::new(keys.as_server.clone()).map(Tunnel::of).map_err(io::Error::other)
    }

    /// The server's certificate must have `name`, or without one its address.
    pub fn connect(keys: &TlsKeys, name: Option<&str>, address: IpAddr) -> io::Result<Tunnel> {
        let name =
            name.map_or(Ok(address.into()), |name| ServerName::try_from(name.to_owned())).map_err(io::Error::other)?;
        ClientConnection::new(keys.as_client.clone(), name).map(Tunnel::of).map_err(io::Error::other)
    }

    pub fn is_handshaking(&self) -> bool {
        self.session.is_handshaking()
    }

    pub fn has_output(&self) -> bool {
        !self.sealed.is_empty() || self.session.wants_write()
    }

    /// Whether the peer has shown a valid certificate with one of `names`.
    pub fn is_one_of(&self, names: &[String]) -> bool {
        let certificate = self.session.peer_certificates().and_then(<[_]>::first).filter(|_| !self.is_handshaking());
        certificate.and_then(|certificate| ParsedCertificate::try_from(certificate).ok()).is_some_and(|certificate| {
            let mut names = names.iter().filter_map(|name| ServerName::try_from(name.as_str()).ok());
            names.any(|name| verify_server_name(&certificate, &name).is_ok())
        })
    }

    /// Gives `take` what `records` hold. Returns whether the peer has said that it is done.
    pub fn open(&mut self, mut records: &[u8], mut take: impl FnMut(&[u8])) -> io::Result<bool> {
        while !records.is_empty() && self.session.read_tls(&mut records)? > 0 {
            let state = self.session.process_new_packets().map_err(io::Error::other)?;
            let mut reader = self.session.reader();
            while let Ok(plain @ [_, ..]) = reader.fill_buf() {
                let len = plain.len();
                take(plain);
                reader.consume(len);
            }
            if state.peer_has_closed() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The bytes to write next. None of `output` is in them before the handshake is done.
    pub fn next_bytes(&mut self, output: Option<&mut Output>) -> Option<Bytes> {
        if self.sealed.is_empty() {
            if let Some(plain) = output.filter(|_| !self.is_handshaking()).and_then(Output::next_bytes) {
                self.plain_len = self.session.writer().write(&plain[..plain.len().min(SEALED_AT_ONCE)]).unwrap_or(0);
            }
            let mut sealed = Vec::new();
            while self.session.wants_write() && self.session.write_tls(&mut sealed).is_ok() {}
            self.sealed = sealed.into();
        }
        Some(self.sealed.clone()).filter(|sealed| !sealed.is_empty())
    }

    /// `len` of those have gone. Returns how much of the output that completes.
    pub fn advance(&mut self, len: usize) -> usize {
        self.sealed = self.sealed.slice(len..);
        if self.sealed.is_empty() { std::mem::take(&mut self.plain_len) } else { 0 }
    }

    /// It is sent once, however often this is called.
    pub fn say_goodbye(&mut self) {
        self.session.send_close_notify();
    }

    fn of(session: impl Into<Connection>) -> Tunnel {
        Tunnel { session: session.into(), sealed: Bytes::new(), plain_len: 0 }
    }
}

//! The TLS of one connection: bytes in and bytes out, whichever back end moves them.

use std::io::{self, BufRead, Write};
use std::net::IpAddr;

use bytes::Bytes;

use rustls::pki_types::ServerName;
use rustls::{ClientConnection, Connection, ServerConnection};
use webpki::EndEntityCert;

use super::keys::TlsKeys;
use crate::runtime::output::Output;
use crate::sip::{Scheme, Uri};

/// Messages stay in the output until their records have left, so that those of a broken connection can be given back.
const SEALED_AT_ONCE: usize = 32 << 10;

pub struct Tunnel {
    session: Connection,
    /// Records that have not been written yet, and how much of the output is in them.
    sealed: Bytes,
    plain_len: usize,
    /// The name that we have asked a server for.
    name: Option<String>,
}

impl Tunnel {
    pub fn accept(keys: &TlsKeys) -> io::Result<Tunnel> {
        ServerConnection::new(keys.as_server.clone()).map(Tunnel::of).map_err(io::Error::other)
    }

    /// The server's certificate must have `name`, or without one its address.
    pub fn connect(keys: &TlsKeys, name: Option<&str>, address: IpAddr) -> io::Result<Tunnel> {
        let asked =
            name.map_or(Ok(address.into()), |name| ServerName::try_from(name.to_owned())).map_err(io::Error::other)?;
        let session = ClientConnection::new(keys.as_client.clone(), asked).map_err(io::Error::other)?;
        Ok(Tunnel { name: name.map(str::to_owned), ..Tunnel::of(session) })
    }

    pub fn is_handshaking(&self) -> bool {
        self.session.is_handshaking()
    }

    pub fn has_output(&self) -> bool {
        !self.sealed.is_empty() || self.session.wants_write()
    }

    /// Whether the peer has shown a valid certificate with one of `names`. Its `sip:` URIs count, or else its DNS names,
    /// and a wildcard matches nothing (RFC 5922 §7.1, §7.2).
    pub fn is_one_of(&self, names: &[String]) -> bool {
        let certificate = self.session.peer_certificates().and_then(<[_]>::first).filter(|_| !self.is_handshaking());
        let Some(certificate) = certificate.and_then(|certificate| EndEntityCert::try_from(certificate).ok()) else {
            return false;
        };
        let uris = certificate.valid_uri_names().filter_map(|uri| Uri::parse(uri.as_bytes()));
        let mut own: Vec<&[u8]> =
            uris.filter(|uri| uri.scheme == Scheme::Sip && uri.user.is_empty()).map(|uri| uri.host).collect();
        if own.is_empty() {
            own.extend(certificate.valid_dns_names().map(str::as_bytes));
        }
        own.iter().any(|own| names.iter().any(|name| own.eq_ignore_ascii_case(name.as_bytes())))
    }

    /// Whether it may rest on the word of an authority.
    pub fn needs_authorities(&self) -> bool {
        self.is_handshaking() || self.session.peer_certificates().is_some()
    }

    /// Gives `take` what `records` hold. Returns whether the peer has said that it is done.
    pub fn open(&mut self, mut records: &[u8], mut take: impl FnMut(&[u8])) -> io::Result<bool> {
        while !records.is_empty() && self.session.read_tls(&mut records)? > 0 {
            let state = self.session.process_new_packets().map_err(io::Error::other)?;
            if !self.is_handshaking() && self.name.take().is_some_and(|name| !self.is_one_of(&[name])) {
                return Err(io::Error::other("invalid peer certificate: only a wildcard has its name"));
            }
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
        Tunnel { session: session.into(), sealed: Bytes::new(), plain_len: 0, name: None }
    }
}

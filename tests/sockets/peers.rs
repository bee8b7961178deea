//! The other end of the server's sockets.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use talkburst::Transport;
use talkburst::internals::Link;

use crate::sip::{ALICE, Sip};

/// Only a failing test waits this long.
pub const PATIENCE: Option<Duration> = Some(Duration::from_secs(20));

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(Some(started.elapsed()) < PATIENCE, "it never came about");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub trait Peer {
    /// How messages name this peer.
    fn link(&self) -> Link;

    fn send_bytes(&self, bytes: &[u8]);

    fn next(&self) -> Sip;

    fn send(&self, message: &Sip) {
        self.send_bytes(message.to_string().as_bytes());
    }

    /// Passes over anything else, since a slow machine may see repeats.
    fn expect(&self, label: &str) -> Sip {
        std::iter::repeat_with(|| self.next()).take(20).find(|message| message.label() == label).unwrap()
    }

    fn options(&self) -> Sip {
        Sip::initial(self.link(), "OPTIONS", ALICE, "sip:poc.example.com")
    }
}

pub struct Udp(pub UdpSocket);

impl Udp {
    pub fn bind(address: &str) -> Udp {
        let socket = UdpSocket::bind(address).unwrap();
        socket.set_read_timeout(PATIENCE).unwrap();
        Udp(socket)
    }

    /// From then on it hears only the server's listening address.
    pub fn facing(self, server: SocketAddr) -> Udp {
        self.0.connect(server).unwrap();
        self
    }
}

impl Peer for Udp {
    fn link(&self) -> Link {
        Link::to(Transport::Udp, 0, self.0.local_addr().unwrap())
    }

    fn send_bytes(&self, bytes: &[u8]) {
        self.0.send(bytes).unwrap();
    }

    fn next(&self) -> Sip {
        let mut buffer = vec![0; 65_536];
        let len = self.0.recv(&mut buffer).unwrap();
        Sip::parse(self.link(), &buffer[..len])
    }
}

pub struct Tcp(pub TcpStream);

impl Tcp {
    pub fn connect(server: SocketAddr) -> Tcp {
        Tcp::on(TcpStream::connect(server).unwrap())
    }

    pub fn accept(listener: &TcpListener) -> Tcp {
        socket2::SockRef::from(listener).set_read_timeout(PATIENCE).unwrap();
        Tcp::on(listener.accept().unwrap().0)
    }

    pub fn on(stream: TcpStream) -> Tcp {
        stream.set_read_timeout(PATIENCE).and(stream.set_nodelay(true)).unwrap();
        Tcp(stream)
    }

    pub fn read(&self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        (&self.0).read_exact(&mut bytes).unwrap();
        bytes
    }

    pub fn is_closed(&self) -> bool {
        (&self.0).read(&mut [0]).is_ok_and(|len| len == 0)
    }
}

impl Peer for Tcp {
    fn link(&self) -> Link {
        Link::to(Transport::Tcp, 0, self.0.local_addr().unwrap())
    }

    fn send_bytes(&self, bytes: &[u8]) {
        (&self.0).write_all(bytes).unwrap();
    }

    fn next(&self) -> Sip {
        read_message(self.link(), &mut &self.0)
    }
}

/// Reads no byte past its end.
pub fn read_message(link: Link, stream: &mut impl Read) -> Sip {
    let mut bytes = Vec::new();
    while !bytes.ends_with(b"\r\n\r\n") {
        assert_eq!(stream.by_ref().take(1).read_to_end(&mut bytes).unwrap(), 1, "the stream has ended");
    }
    let length =
        String::from_utf8_lossy(&bytes).lines().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok());
    stream.take(length.unwrap()).read_to_end(&mut bytes).unwrap();
    Sip::parse(link, &bytes)
}

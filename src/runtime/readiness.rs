//! The mio back end: epoll, with `recvmmsg` and `sendmmsg` for batches.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Read};
use std::net::SocketAddr;
use std::os::fd::{AsRawFd, RawFd};

use arrayvec::ArrayVec;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrStorage, recvmmsg};
use rustix::net::{MMsgHdr, SendAncillaryBuffer, SendFlags, SocketAddrAny, sendmmsg};

use super::connection::State;
use super::sockets::Listening;
use super::worker::{ACCEPT_PAUSE, Backend, Worker};
use crate::config::{Millis, Transport};
use crate::stack::{Link, Packets, earliest};

const BATCH: usize = 64;
/// Any datagram fits. The odd size keeps the starts of the buffers in different cache sets.
const BUFFER_BYTES: usize = (64 << 10) + 1088;

const BELL: Token = Token(usize::MAX);
/// Tokens below this are listeners, and the others are connections.
const FIRST_CONNECTION: usize = 256;

pub struct Readiness {
    poll: Poll,
    events: Events,
    listeners: Vec<Listening>,
    /// Sources that may have more to read. Events are edges, so these are not reported again.
    readable: Vec<Token>,
    paused: Vec<Token>,
    resume_at: Option<Millis>,
    dirty: Vec<u32>,
    buffers: Vec<u8>,
    /// One set for each listener, since the kernel shrinks each address length to its socket's family.
    received_headers: Vec<MultiHeaders<SockaddrStorage>>,
}

impl Readiness {
    pub fn new(listeners: Vec<Listening>, bell: RawFd) -> io::Result<Self> {
        let poll = Poll::new()?;
        poll.registry().register(&mut SourceFd(&bell), BELL, Interest::READABLE)?;
        for (index, listener) in listeners.iter().enumerate() {
            poll.registry().register(&mut SourceFd(&listener.socket.as_raw_fd()), Token(index), Interest::READABLE)?;
        }
        Ok(Readiness {
            poll,
            events: Events::with_capacity(1024),
            readable: Vec::new(),
            paused: Vec::new(),
            resume_at: None,
            dirty: Vec::new(),
            buffers: vec![0; BATCH * BUFFER_BYTES],
            received_headers: listeners.iter().map(|_| MultiHeaders::preallocate(BATCH, None)).collect(),
            listeners,
        })
    }

    /// `batch` is for one socket.
    fn send_datagrams(&self, worker: &mut Worker, mut batch: &[(Link, &[u8])]) {
        while let Some(&(link, first)) = batch.first() {
            let parts = batch.iter().map(|(link, message)| {
                (SocketAddrAny::from(link.remote), [IoSlice::new(message)], SendAncillaryBuffer::default())
            });
            let mut parts: ArrayVec<_, BATCH> = parts.collect();
            let mut headers: ArrayVec<_, BATCH> =
                parts.iter_mut().map(|(to, data, control)| MMsgHdr::new_with_addr(to, data, control)).collect();
            let sent = sendmmsg(&self.listeners[usize::from(link.listener)].socket, &mut headers, SendFlags::empty());
            let dealt_with = sent.inspect_err(|&error| worker.on_datagram_refused(first, &error.into())).unwrap_or(1);
            batch = &batch[dealt_with.clamp(1, batch.len())..];
        }
    }

    fn write_to(&self, worker: &mut Worker, serial: u32) {
        let Some(connection) = worker.connections.get_mut(serial) else { return };
        if !std::mem::replace(&mut connection.is_watched, true) {
            let (source, token) = (connection.socket.as_raw_fd(), Token(FIRST_CONNECTION + serial as usize));
            if let Err(error) =
                self.poll.registry().register(&mut SourceFd(&source), token, Interest::READABLE | Interest::WRITABLE)
            {
                return worker.connections.on_written(serial, Err(error));
            }
        }
        match connection
            .output
            .next_bytes()
            .map(|output| connection.socket.send_with_flags(&output, libc::MSG_NOSIGNAL))
        {
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {}
            Some(written) => worker.connections.on_written(serial, written),
            None => {}
        }
    }

    /// Reads one batch, so that no source starves the others, and returns whether there may be more.
    fn read_from(&mut self, worker: &mut Worker, token: Token) -> bool {
        match self.listeners.get(token.0).map(|listener| listener.transport) {
            Some(Transport::Udp) => self.read_datagrams(worker, token.0),
            Some(Transport::Tcp) => self.accept(worker, token),
            None => self.read_stream(worker, (token.0 - FIRST_CONNECTION) as u32),
        }
    }

    fn read_datagrams(&mut self, worker: &mut Worker, listener: usize) -> bool {
        let mut buffers = self.buffers.chunks_mut(BUFFER_BYTES);
        let mut slices: [_; BATCH] = std::array::from_fn(|_| [IoSliceMut::new(buffers.next().unwrap_or_default())]);
        let (socket, headers) = (self.listeners[listener].socket.as_raw_fd(), &mut self.received_headers[listener]);
        let datagrams = match recvmmsg(socket, headers, slices.iter_mut(), MsgFlags::empty(), None) {
            Ok(datagrams) => datagrams,
            Err(error) => return error != nix::Error::EAGAIN,
        };
        let mut count = 0;
        for datagram in datagrams {
            count += 1;
            if let (Some(remote), Some(bytes)) = (datagram.address.and_then(socket_address), datagram.iovs().next()) {
                worker.engine.receive(
                    Link { transport: Transport::Udp, listener: listener as u8, remote, connection: None },
                    bytes,
                );
            }
        }
        count == BATCH
    }

    fn accept(&mut self, worker: &mut Worker, token: Token) -> bool {
        match self.listeners[token.0].socket.accept() {
            Ok((socket, _)) => worker.connections.on_accepted(token.0 as u8, socket, &mut worker.engine),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
            Err(_) => {
                self.paused.push(token);
                self.resume_at.get_or_insert(worker.now + ACCEPT_PAUSE);
                return false;
            }
        }
        true
    }

    fn read_stream(&mut self, worker: &mut Worker, serial: u32) -> bool {
        let Some(connection) = worker.connections.get_mut(serial).filter(|connection| connection.state == State::Open)
        else {
            return false;
        };
        let read = connection.socket.read(&mut self.buffers[..BUFFER_BYTES]);
        let has_input = !read.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        if has_input {
            worker.connections.on_input(serial, read.map(|len| &self.buffers[..len]), &mut worker.engine);
        }
        has_input
    }
}

impl Backend for Readiness {
    fn send(&mut self, worker: &mut Worker, packets: &Packets) -> io::Result<()> {
        let mut batch = ArrayVec::<(Link, &[u8]), BATCH>::new();
        for (link, message) in packets.iter().filter(|(link, _)| link.transport == Transport::Udp) {
            if batch.is_full() || batch.last().is_some_and(|(last, _)| last.listener != link.listener) {
                self.send_datagrams(worker, &batch.take());
            }
            batch.push((link, message));
        }
        self.send_datagrams(worker, &batch);
        worker.connections.take_dirty(&mut self.dirty, &mut worker.engine);
        self.dirty.iter().for_each(|&serial| self.write_to(worker, serial));
        Ok(())
    }

    fn receive(&mut self, worker: &mut Worker, deadline: Option<Millis>) -> io::Result<()> {
        let deadline = earliest([deadline, self.resume_at, (!self.readable.is_empty()).then_some(worker.now)]);
        match self.poll.poll(&mut self.events, deadline.map(|deadline| worker.time_until(deadline))) {
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
            _ => worker.read_clock(),
        }
        let mut readable = std::mem::take(&mut self.readable);
        if self.resume_at.take_if(|time| *time <= worker.now).is_some() {
            readable.append(&mut self.paused);
        }
        for event in self.events.iter().filter(|event| event.token() != BELL) {
            if let Some(serial) = event.token().0.checked_sub(FIRST_CONNECTION) {
                worker.connections.mark_dirty(serial as u32);
            }
            if event.is_readable() || event.is_read_closed() || event.is_error() {
                readable.push(event.token());
            }
        }
        readable.sort_unstable();
        readable.dedup();
        readable.retain(|&token| self.read_from(worker, token));
        self.readable = readable;
        Ok(())
    }
}

fn socket_address(address: SockaddrStorage) -> Option<SocketAddr> {
    address.as_sockaddr_in().map(|&v4| v4.into()).or_else(|| address.as_sockaddr_in6().map(|&v6| v6.into()))
}

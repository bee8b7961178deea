//! The mio back end: epoll, with `recvmmsg` and `sendmmsg` for batches.

use std::io::{self, ErrorKind, Read};
use std::os::fd::{AsRawFd, RawFd};

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use super::batches::{Inbox, send_all};
use super::connection::State;
use super::media_sockets::MediaSockets;
use super::sockets::{Bound, Listeners};
use super::worker::{ACCEPT_PAUSE, Backend, Worker};
use crate::config::{Millis, Transport};
use crate::media::{Datagrams, Port};
use crate::stack::{Counter, Link, Packets, earliest};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Listener(u32),
    Media(Port),
    Connection(u32),
    Bell,
}

impl Source {
    fn token(self) -> Token {
        let (kind, subject) = match self {
            Source::Listener(index) => (0, index),
            Source::Media(Port(index)) => (1, index),
            Source::Connection(serial) => (2, serial),
            Source::Bell => (3, 0),
        };
        Token((subject as usize) << 2 | kind)
    }

    fn of(Token(token): Token) -> Source {
        let subject = (token >> 2) as u32;
        [Source::Listener(subject), Source::Media(Port(subject)), Source::Connection(subject), Source::Bell][token & 3]
    }
}

pub struct Readiness {
    poll: Poll,
    events: Events,
    listeners: Listeners,
    media: MediaSockets,
    /// Sources that may have more to read. Events are edges, so these are not reported again.
    readable: Vec<Source>,
    paused: Vec<Source>,
    resume_at: Option<Millis>,
    dirty: Vec<u32>,
    inbox: Inbox,
}

impl Readiness {
    pub fn new(listeners: Listeners, (media, shard): (MediaSockets, u8), bell: RawFd) -> io::Result<Self> {
        let poll = Poll::new()?;
        let of_sip =
            (0..).zip(listeners.iter()).map(|(index, listener)| (listener.socket.as_raw_fd(), Source::Listener(index)));
        let of_media = media.read_by(shard).map(|port| (media.get(port).socket.as_raw_fd(), Source::Media(port)));
        for (socket, source) in of_sip.chain(of_media).chain([(bell, Source::Bell)]) {
            poll.registry().register(&mut SourceFd(&socket), source.token(), Interest::READABLE)?;
        }
        let (readable, paused, resume_at, dirty) = Default::default();
        let (events, inbox) = (Events::with_capacity(1024), Inbox::new());
        Ok(Readiness { poll, events, listeners, media, readable, paused, resume_at, dirty, inbox })
    }

    fn write_to(&self, worker: &mut Worker, serial: u32) {
        let Some(connection) = worker.connections.get_mut(serial) else { return };
        if !std::mem::replace(&mut connection.is_watched, true) {
            let (source, token) = (connection.socket.as_raw_fd(), Source::Connection(serial).token());
            if let Err(error) =
                self.poll.registry().register(&mut SourceFd(&source), token, Interest::READABLE | Interest::WRITABLE)
            {
                return worker.connections.on_written(serial, Err(error));
            }
        }
        match connection.next_bytes().map(|output| connection.socket.send_with_flags(&output, libc::MSG_NOSIGNAL)) {
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {}
            Some(written) => worker.connections.on_written(serial, written),
            None => {}
        }
    }

    /// Reads one batch, so that no source starves the others, and returns whether there may be more.
    fn read_from(&mut self, worker: &mut Worker, source: Source) -> bool {
        match source {
            Source::Listener(index) => match self.listeners.get(index) {
                (bound @ Bound { transport: Transport::Udp, .. }, listener) => {
                    self.inbox.read(bound, |remote, message| {
                        worker.engine.receive(Link::to(Transport::Udp, listener, remote), message)
                    })
                }
                (_, listener) => self.accept(worker, listener),
            },
            Source::Media(port) => {
                self.inbox.read(self.media.get(port), |remote, bytes| worker.engine.receive_media(port, remote, bytes))
            }
            Source::Connection(serial) => self.read_stream(worker, serial),
            Source::Bell => false,
        }
    }

    fn accept(&mut self, worker: &mut Worker, listener: u8) -> bool {
        match self.listeners.get(listener.into()).0.socket.accept() {
            Ok((socket, _)) => worker.connections.on_accepted(listener, socket, &mut worker.engine),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
            Err(_) => {
                self.paused.push(Source::Listener(listener.into()));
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
        let buffer = self.inbox.buffer();
        let read = connection.socket.read(buffer);
        let has_input = !read.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        if has_input {
            worker.connections.on_input(serial, read.map(|len| &buffer[..len]), &mut worker.engine);
        }
        has_input
    }
}

impl Backend for Readiness {
    fn send(&mut self, worker: &mut Worker, packets: &Packets, media: &mut Datagrams) -> io::Result<()> {
        let messages = packets.iter().filter(|(link, _)| link.transport == Transport::Udp);
        let messages = messages.map(|(link, message)| (self.listeners.toward(link), message, link));
        send_all(messages, |message, link, error| {
            if let Err(error) = self.listeners.send_again(link, message, error) {
                worker.on_datagram_refused(message, &error);
            }
        });
        worker.connections.take_dirty(&mut self.dirty, &mut worker.engine);
        self.dirty.iter().for_each(|&serial| self.write_to(worker, serial));
        media.sort_by_port();
        let datagrams = media.iter().map(|(port, remote, bytes)| ((self.media.get(port), Some(remote)), bytes, ()));
        send_all(datagrams, |_, (), _| worker.engine.counters().count(Counter::MediaLost));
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
        for event in &self.events {
            let source = Source::of(event.token());
            if let Source::Connection(serial) = source {
                worker.connections.mark_dirty(serial);
            }
            if event.is_readable() || event.is_read_closed() || event.is_error() {
                readable.push(source);
            }
        }
        readable.sort_unstable();
        readable.dedup();
        readable.retain(|&source| self.read_from(worker, source));
        self.readable = readable;
        Ok(())
    }
}

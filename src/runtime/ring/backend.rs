//! Which requests a shard keeps on its ring, and what their completions mean.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};

use bytes::Bytes;
use io_uring::types::Fd;
use io_uring::{cqueue, opcode};
use socket2::Socket;

use super::buffers::GROUP;
use super::datagram::{Outgoing, read_incoming, receive_header};
use super::queue::Queue;
use crate::config::{Millis, Transport};
use crate::media::{Datagrams, Port};
use crate::runtime::connection::State;
use crate::runtime::media_sockets::MediaSockets;
use crate::runtime::sockets::{Bound, Listeners};
use crate::runtime::worker::{ACCEPT_PAUSE, Backend, Worker};
use crate::stack::{Counter, Link, Packets, earliest};

/// The upper half of `user_data`. The lower half is a listener, a port, a packet's place in its batch or a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    Bell,
    Datagrams,
    Media,
    Accept,
    SendDatagram,
    SendMedia,
    Read,
    Write,
}

impl Job {
    const ALL: [Job; 8] =
        [Job::Bell, Job::Datagrams, Job::Media, Job::Accept, Job::SendDatagram, Job::SendMedia, Job::Read, Job::Write];

    fn tag(self, subject: u32) -> u64 {
        (self as u64) << 32 | u64::from(subject)
    }

    fn of(completion: &cqueue::Entry) -> Option<(Job, u32)> {
        Some((*Job::ALL.get((completion.user_data() >> 32) as usize)?, completion.user_data() as u32))
    }
}

pub struct Ring {
    queue: Queue,
    listeners: Listeners,
    media: MediaSockets,
    bell: RawFd,
    /// The standing requests that are not on the ring, each with the time to put it back.
    unarmed: Vec<(Job, u32, Millis)>,
    /// Reaped and not yet dealt with.
    completions: Vec<cqueue::Entry>,
    dirty: Vec<u32>,
    lent: Lent,
}

/// What requests in flight point to.
struct Lent {
    receive_header: Box<libc::msghdr>,
    /// Each with its tag.
    datagrams: Vec<(u64, Outgoing)>,
    writes: HashMap<u32, Bytes>,
}

impl Lent {
    fn new() -> Self {
        Lent { receive_header: Box::new(receive_header()), datagrams: Vec::new(), writes: HashMap::new() }
    }
}

impl Ring {
    /// Only the calling thread can use the result.
    pub fn new(
        queue: Queue,
        listeners: Listeners,
        (media, shard): (MediaSockets, u8),
        bell: RawFd,
    ) -> io::Result<Self> {
        queue.enable()?;
        let job = |listener: &Bound| if listener.transport == Transport::Udp { Job::Datagrams } else { Job::Accept };
        let unarmed = listeners
            .iter()
            .zip(0..)
            .map(|(listener, index)| (job(listener), index, 0))
            .chain(media.read_by(shard).map(|Port(index)| (Job::Media, index, 0)))
            .chain([(Job::Bell, 0, 0)])
            .collect();
        Ok(Ring {
            queue,
            listeners,
            media,
            bell,
            unarmed,
            completions: Vec::new(),
            dirty: Vec::new(),
            lent: Lent::new(),
        })
    }

    fn arm_standing_requests(&mut self, now: Millis) -> io::Result<()> {
        for (job, index, _) in self.unarmed.extract_if(.., |(_, _, time)| *time <= now) {
            let socket = || match job {
                Job::Media => Fd(self.media.get(Port(index)).socket.as_raw_fd()),
                _ => Fd(self.listeners.get(index).0.socket.as_raw_fd()),
            };
            let entry = match job {
                Job::Datagrams | Job::Media => {
                    opcode::RecvMsgMulti::new(socket(), &raw const *self.lent.receive_header, GROUP).build()
                }
                Job::Accept => opcode::AcceptMulti::new(socket()).flags(libc::SOCK_CLOEXEC).build(),
                _ => opcode::PollAdd::new(Fd(self.bell), libc::POLLIN as u32).multi(true).build(),
            };
            // SAFETY: the only pointer is to the boxed header, which `drop` keeps while anything is in flight.
            unsafe { self.queue.push(&entry.user_data(job.tag(index))) }?;
        }
        Ok(())
    }

    /// Keeps a read on the connection, and one write at a time, since two could pass each other.
    fn arm_connection(&mut self, worker: &mut Worker, serial: u32) -> io::Result<()> {
        let Some(connection) = worker.connections.get_mut(serial) else { return Ok(()) };
        let socket = Fd(connection.socket.as_raw_fd());
        if connection.state == State::Open && !std::mem::replace(&mut connection.is_watched, true) {
            // SAFETY: the request points to nothing.
            unsafe {
                self.queue.push(&opcode::RecvMulti::new(socket, GROUP).build().user_data(Job::Read.tag(serial)))
            }?;
        }
        if !self.lent.writes.contains_key(&serial)
            && let Some(output) = connection.next_bytes()
        {
            let send =
                opcode::Send::new(socket, output.as_ptr(), output.len() as u32).flags(libc::MSG_NOSIGNAL).build();
            self.lent.writes.insert(serial, output);
            // SAFETY: `writes` keeps the bytes until the completion.
            unsafe { self.queue.push(&send.user_data(Job::Write.tag(serial))) }?;
        }
        Ok(())
    }

    /// Returns only when the kernel is done with `packets` and `media`. The sends cannot block, so that is at once.
    fn send_datagrams(&mut self, worker: &mut Worker, packets: &Packets, media: &Datagrams) -> io::Result<()> {
        let messages = packets.iter().zip(0..).filter(|((link, _), _)| link.transport == Transport::Udp);
        self.lent.datagrams.extend(messages.map(|((link, message), place)| {
            (Job::SendDatagram.tag(place), Outgoing::new(self.listeners.toward(link), message))
        }));
        self.lent.datagrams.extend(media.iter().map(|(port, remote, bytes)| {
            (Job::SendMedia.tag(0), Outgoing::new((self.media.get(port), Some(remote)), bytes))
        }));
        for (tag, outgoing) in &self.lent.datagrams {
            // SAFETY: the loop below waits for the completion while all that it points to is untouched. After an
            // error the kernel has either finished the send or not seen it, and the ring is not entered again.
            unsafe { self.queue.push(&outgoing.request().user_data(*tag)) }?;
        }
        let mut pending = self.lent.datagrams.len();
        while pending > 0 {
            let start = self.completions.len();
            self.queue.enter(None)?;
            self.queue.reap(&mut self.completions);
            for sent in self.completions.extract_if(start.., |completion| {
                matches!(Job::of(completion), Some((Job::SendDatagram | Job::SendMedia, _)))
            }) {
                pending -= 1;
                match (result_of(&sent), Job::of(&sent)) {
                    (Ok(_), _) => {}
                    (Err(error), Some((Job::SendDatagram, place))) => {
                        if let Some((link, message)) = packets.get(place as usize)
                            && let Err(error) = self.listeners.send_again(link, message, error)
                        {
                            worker.on_datagram_refused(message, &error);
                        }
                    }
                    (Err(_), _) => worker.engine.counters().count(Counter::MediaLost),
                }
            }
        }
        self.lent.datagrams.clear();
        Ok(())
    }

    fn complete(&mut self, worker: &mut Worker, completion: &cqueue::Entry) {
        let Some((job, subject)) = Job::of(completion) else { return };
        let (result, has_ended) = (result_of(completion), !cqueue::more(completion.flags()));
        // The buffers ran out. They are all back by the time that the request is armed again.
        let is_starved = completion.result() == -libc::ENOBUFS;
        if has_ended && matches!(job, Job::Bell | Job::Datagrams | Job::Media | Job::Accept) {
            // A connected socket reports each ICMP error once, and is none the worse for it.
            let is_passing = is_starved || (job == Job::Datagrams && self.listeners.is_connected(subject));
            self.unarmed.push((
                job,
                subject,
                worker.now + if result.is_err() && !is_passing { ACCEPT_PAUSE } else { 0 },
            ));
        }
        let Worker { engine, connections, .. } = worker;
        if let Some(connection) = connections.get_mut(subject).filter(|_| job == Job::Read && has_ended) {
            connection.is_watched = false;
            connections.mark_dirty(subject);
        }
        match (job, cqueue::buffer_select(completion.flags()), result) {
            (_, Some(buffer), result) => {
                let read = |bytes: &[u8]| match job {
                    Job::Read => connections.on_input(subject, Ok(bytes), engine),
                    Job::Media => {
                        read_incoming(bytes, |remote, datagram| engine.receive_media(Port(subject), remote, datagram))
                    }
                    _ => read_incoming(bytes, |remote, message| {
                        engine.receive(Link::to(Transport::Udp, self.listeners.get(subject).1, remote), message);
                    }),
                };
                // SAFETY: this completion hands the buffer over, and is dealt with once.
                unsafe { self.queue.buffers.consume(buffer, result.unwrap_or(0), read) }
            }
            (Job::Read, None, result) if !is_starved => connections.on_input(subject, result.map(|_| &[][..]), engine),
            (Job::Write, _, result) => {
                self.lent.writes.remove(&subject);
                connections.on_written(subject, result);
            }
            (Job::Accept, ..) => accepted(completion)
                .into_iter()
                .for_each(|socket| connections.on_accepted(subject as u8, socket, engine)),
            _ => {}
        }
    }
}

impl Backend for Ring {
    fn send(&mut self, worker: &mut Worker, packets: &Packets, media: &mut Datagrams) -> io::Result<()> {
        // Sockets close only while nothing waits to be submitted, so no request can name a descriptor that was reused.
        let mut dirty = std::mem::take(&mut self.dirty);
        if !self.queue.has_unsubmitted() {
            worker.connections.take_dirty(&mut dirty, &mut worker.engine);
        }
        // Datagrams come first, so that busy streams cannot take all the buffers every time.
        self.arm_standing_requests(worker.now)?;
        dirty.drain(..).try_for_each(|serial| self.arm_connection(worker, serial))?;
        self.dirty = dirty;
        self.send_datagrams(worker, packets, media)
    }

    fn receive(&mut self, worker: &mut Worker, deadline: Option<Millis>) -> io::Result<()> {
        // If sending brought completions, it also submitted everything, and this turn needs no second system call.
        if self.completions.is_empty() {
            let deadline = earliest([deadline, self.unarmed.iter().map(|(_, _, time)| *time).min()]);
            self.queue.enter(deadline.map(|deadline| worker.time_until(deadline)))?;
            self.queue.reap(&mut self.completions);
        }
        worker.read_clock();
        let mut completions = std::mem::take(&mut self.completions);
        completions.drain(..).for_each(|completion| self.complete(worker, &completion));
        self.completions = completions;
        Ok(())
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // Sends that are left over from a failure point to packets that are gone, so they must never be submitted.
        let is_drained = self.lent.datagrams.is_empty() && self.queue.drain(&mut self.completions);
        self.completions.iter().for_each(|completion| drop(accepted(completion)));
        if !is_drained {
            std::mem::forget(std::mem::replace(&mut self.lent, Lent::new()));
        }
    }
}

fn result_of(completion: &cqueue::Entry) -> io::Result<usize> {
    usize::try_from(completion.result()).map_err(|_| io::Error::from_raw_os_error(-completion.result()))
}

/// To be called once for a completion.
fn accepted(completion: &cqueue::Entry) -> Option<Socket> {
    let is_accepted = matches!(Job::of(completion), Some((Job::Accept, _))) && completion.result() >= 0;
    // SAFETY: the kernel has just made this descriptor, and nothing else owns it.
    is_accepted.then(|| unsafe { Socket::from_raw_fd(completion.result()) })
}

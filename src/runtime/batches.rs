//! Many datagrams in one system call, for the back end without a ring.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use arrayvec::ArrayVec;
use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrStorage, recvmmsg};
use rustix::net::{MMsgHdr, SendAncillaryBuffer, SendFlags, SocketAddrAny, sendmmsg};

use super::sockets::Bound;

const BATCH: usize = 64;
/// Any datagram fits. The odd size keeps the starts of the buffers in different cache sets.
const BUFFER_BYTES: usize = (64 << 10) + 1088;

pub struct Inbox {
    buffers: Vec<u8>,
    /// For IPv4 and for IPv6, since the kernel shrinks each address length to its socket's family.
    headers: [MultiHeaders<SockaddrStorage>; 2],
}

impl Inbox {
    pub fn new() -> Self {
        Inbox {
            buffers: vec![0; BATCH * BUFFER_BYTES],
            headers: [(); 2].map(|()| MultiHeaders::preallocate(BATCH, None)),
        }
    }

    /// For reading a stream.
    pub fn buffer(&mut self) -> &mut [u8] {
        &mut self.buffers[..BUFFER_BYTES]
    }

    /// Hands one batch to `take`, and returns whether there may be more.
    pub fn read(&mut self, socket: &Bound, mut take: impl FnMut(SocketAddr, &[u8])) -> bool {
        let mut buffers = self.buffers.chunks_mut(BUFFER_BYTES);
        let mut slices: [_; BATCH] = std::array::from_fn(|_| [IoSliceMut::new(buffers.next().unwrap_or_default())]);
        let headers = &mut self.headers[usize::from(socket.is_ipv6)];
        let datagrams = match recvmmsg(socket.socket.as_raw_fd(), headers, slices.iter_mut(), MsgFlags::empty(), None) {
            Ok(datagrams) => datagrams,
            Err(error) => return error != nix::Error::EAGAIN,
        };
        let mut count = 0;
        for datagram in datagrams {
            count += 1;
            if let (Some(remote), Some(bytes)) = (datagram.address.and_then(socket_address), datagram.iovs().next()) {
                take(remote, bytes);
            }
        }
        count == BATCH
    }
}

/// The socket, the address unless that is connected, the bytes, and what the caller knows them by.
type Datagram<'a, T> = ((&'a Bound, Option<SocketAddr>), &'a [u8], T);

/// Neighbours that leave by one socket go together. `on_refused` gets each that the kernel did not take.
pub fn send_all<'a, T: Copy>(
    datagrams: impl Iterator<Item = Datagram<'a, T>>,
    mut on_refused: impl FnMut(&[u8], T, io::Error),
) {
    let mut batch = ArrayVec::<Datagram<'_, T>, BATCH>::new();
    for datagram @ ((socket, _), ..) in datagrams {
        if batch.is_full() || batch.last().is_some_and(|&((last, _), ..)| !std::ptr::eq(last, socket)) {
            send_batch(&batch, &mut on_refused);
            batch.clear();
        }
        batch.push(datagram);
    }
    send_batch(&batch, &mut on_refused);
}

fn send_batch<T: Copy>(mut batch: &[Datagram<'_, T>], on_refused: &mut impl FnMut(&[u8], T, io::Error)) {
    while let Some(&((socket, _), first, label)) = batch.first() {
        let parts = batch.iter().map(|&((_, remote), bytes, _)| {
            (remote.map(SocketAddrAny::from), [IoSlice::new(bytes)], SendAncillaryBuffer::default())
        });
        let mut parts: ArrayVec<_, BATCH> = parts.collect();
        let headers = parts.iter_mut().map(|(to, data, control)| match to {
            Some(to) => MMsgHdr::new_with_addr(to, data, control),
            None => MMsgHdr::new(data, control),
        });
        let sent = sendmmsg(&socket.socket, &mut headers.collect::<ArrayVec<_, BATCH>>(), SendFlags::empty());
        let dealt_with = sent.inspect_err(|&error| on_refused(first, label, error.into())).unwrap_or(1);
        batch = &batch[dealt_with.clamp(1, batch.len())..];
    }
}

fn socket_address(address: SockaddrStorage) -> Option<SocketAddr> {
    address.as_sockaddr_in().map(|&v4| v4.into()).or_else(|| address.as_sockaddr_in6().map(|&v6| v6.into()))
}

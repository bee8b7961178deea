//! The C structures around a datagram.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::os::fd::AsRawFd;

use io_uring::types::{Fd, RecvMsgOut};
use io_uring::{opcode, squeue};
use socket2::SockAddr;

use crate::runtime::sockets::Bound;

/// What one send points to.
pub struct Outgoing {
    socket: Fd,
    bytes: *const [u8],
    /// None on a connected socket.
    address: Option<SockAddr>,
}

impl Outgoing {
    pub fn new((socket, remote): (&Bound, Option<SocketAddr>), bytes: &[u8]) -> Self {
        Outgoing { socket: Fd(socket.socket.as_raw_fd()), bytes, address: remote.map(SockAddr::from) }
    }

    /// It points into `self`, which must then stay where it is. Unlike `sendmsg` it has no header for the kernel to copy.
    pub fn request(&self) -> squeue::Entry {
        let send = opcode::Send::new(self.socket, self.bytes.cast(), self.bytes.len() as u32).flags(libc::MSG_DONTWAIT);
        match &self.address {
            Some(address) => send.dest_addr(address.as_ptr().cast()).dest_addr_len(address.len()).build(),
            None => send.build(),
        }
    }
}

/// Tells a multishot `recvmsg` how much room the sender's address gets.
pub fn receive_header() -> libc::msghdr {
    // SAFETY: it holds only integers and pointers, for which zero is valid.
    let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
    header.msg_namelen = size_of::<libc::sockaddr_in6>() as libc::socklen_t;
    header
}

/// Hands the sender and payload in `buffer` to `read`, unless the datagram was cut short.
pub fn read_incoming(buffer: &[u8], read: impl FnOnce(SocketAddr, &[u8])) {
    if let Some(datagram) =
        RecvMsgOut::parse(buffer, &receive_header()).ok().filter(|datagram| !datagram.is_payload_truncated())
        && let Some(remote) = socket_address(datagram.name_data())
    {
        read(remote, datagram.payload_data());
    }
}

/// Reads a `sockaddr_in` or a `sockaddr_in6`.
fn socket_address(name: &[u8]) -> Option<SocketAddr> {
    let (family, rest) = name.split_first_chunk()?;
    let (port, rest) = rest.split_first_chunk()?;
    let (first_word, rest) = rest.split_first_chunk::<4>()?;
    let port = u16::from_be_bytes(*port);
    if libc::sa_family_t::from_ne_bytes(*family) == libc::AF_INET as libc::sa_family_t {
        return Some((Ipv4Addr::from(*first_word), port).into());
    }
    let (address, scope) = rest.split_first_chunk::<16>()?;
    Some(SocketAddrV6::new(Ipv6Addr::from(*address), port, 0, u32::from_ne_bytes(*scope.first_chunk()?)).into())
}

//! The C structures around a datagram.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};

use io_uring::types::RecvMsgOut;
use socket2::SockAddr;

/// What one `sendmsg` points to.
pub struct Outgoing {
    header: libc::msghdr,
    data: libc::iovec,
    address: SockAddr,
}

impl Outgoing {
    pub fn new(remote: SocketAddr, message: &[u8]) -> Self {
        let data = libc::iovec { iov_base: message.as_ptr().cast_mut().cast(), iov_len: message.len() };
        Outgoing { header: empty_header(), data, address: remote.into() }
    }

    /// The header points into `self`, which must then stay where it is.
    pub fn pin_header(&mut self) -> *const libc::msghdr {
        (self.header.msg_name, self.header.msg_namelen) = (self.address.as_ptr().cast_mut().cast(), self.address.len());
        (self.header.msg_iov, self.header.msg_iovlen) = (&raw mut self.data, 1);
        &raw const self.header
    }
}

/// Tells a multishot `recvmsg` how much room the sender's address gets.
pub fn receive_header() -> libc::msghdr {
    let mut header = empty_header();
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

fn empty_header() -> libc::msghdr {
    // SAFETY: it holds only integers and pointers, for which zero is valid.
    unsafe { std::mem::zeroed() }
}

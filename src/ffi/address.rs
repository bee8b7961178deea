//! An IP address with its port.

use std::ffi::{c_char, c_void};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6};

use socket2::{SockAddr, SockAddrStorage};

use super::basics::{TB_BUFFER_TOO_SMALL, tb_status};
use super::failure::{Failure, guard};
use super::pointers::{Out, bytes_at, present, text_at};

/// An IP address and a port. All zeros is none. This struct will never grow.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct tb_address {
    /// In network order. An IPv4 address is the first four.
    pub ip: [u8; 16],
    /// Of an IPv6 address.
    pub scope_id: u32,
    /// In the host's order.
    pub port: u16,
    /// 4 or 6.
    pub version: u16,
}

impl From<SocketAddr> for tb_address {
    fn from(address: SocketAddr) -> Self {
        match address {
            SocketAddr::V4(address) => {
                let ip = (u128::from(address.ip().to_bits()) << 96).to_be_bytes();
                tb_address { ip, scope_id: 0, port: address.port(), version: 4 }
            }
            SocketAddr::V6(address) => {
                tb_address { ip: address.ip().octets(), scope_id: address.scope_id(), port: address.port(), version: 6 }
            }
        }
    }
}

impl tb_address {
    /// A socket for both families reports an IPv4 peer as IPv6, which would match no trusted address.
    pub(super) fn get(self) -> Result<SocketAddr, Failure> {
        let (tb_address { ip, scope_id, port, .. }, [a, b, c, d, ..]) = (self, self.ip);
        match (self.version, std::net::Ipv6Addr::from(ip).to_ipv4_mapped()) {
            (4, _) => Ok((Ipv4Addr::new(a, b, c, d), port).into()),
            (6, Some(mapped)) => Ok((mapped, port).into()),
            (6, None) => Ok(SocketAddrV6::new(ip.into(), port, 0, scope_id).into()),
            _ => Err(Failure::argument("an address's version is neither 4 nor 6")),
        }
    }
}

/// Reads such as `192.0.2.1:5060` or `[2001:db8::1]:5060`. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_address_parse(text: *const c_char, address: *mut tb_address) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (text, out) = unsafe { (text_at(text)?, Out::at(address)?) };
        out.set(text.parse::<SocketAddr>().map_err(|_| Failure::argument("not an IP address with a port"))?.into());
        Ok(())
    })
}

/// Reads a `struct sockaddr_in` or `sockaddr_in6` of `len` bytes. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_address_from_sockaddr(
    sockaddr: *const c_void,
    len: usize,
    address: *mut tb_address,
) -> tb_status {
    guard(|| {
        let (mut storage, unknown) =
            (SockAddrStorage::zeroed(), || Failure::argument("neither a sockaddr_in nor a sockaddr_in6"));
        // SAFETY: the header's rules for pointers.
        let (bytes, out) = unsafe { (bytes_at(sockaddr.cast(), len.min(size_of_val(&storage)))?, Out::at(address)?) };
        // SAFETY: no more is copied than the storage holds, and the rest of it is zeros.
        let read = unsafe {
            (&raw mut storage).cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            SockAddr::new(storage, bytes.len() as libc::socklen_t).as_socket()
        };
        out.set(read.filter(|&read| SockAddr::from(read).len() as usize <= len).ok_or_else(unknown)?.into());
        Ok(())
    })
}

/// Writes one to `sockaddr`, which has room for `capacity` bytes, and its length to `*len`, also if that is too
/// large. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_address_to_sockaddr(
    address: tb_address,
    sockaddr: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (out, address) = (unsafe { Out::at(len) }?, SockAddr::from(address.get()?));
        let needed = address.len() as usize;
        out.set(needed);
        (needed <= capacity).then_some(()).ok_or(TB_BUFFER_TOO_SMALL)?;
        present((!sockaddr.is_null()).then_some(()))?;
        // SAFETY: it has room for that many.
        unsafe { sockaddr.cast::<u8>().copy_from_nonoverlapping(address.as_ptr().cast(), needed) };
        Ok(())
    })
}

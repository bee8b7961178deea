//! What the benchmarks share.

use std::io::IoSlice;
use std::net::UdpSocket;
use std::time::Duration;
use std::{fs, thread};

use rustix::net::{MMsgHdr, SendAncillaryBuffer, SendFlags, SocketAddrAny, sendmmsg};
use talkburst::Transport;
use talkburst::internals::Link;

pub mod forward;
pub mod in_memory;
pub mod script;
#[path = "../../tests/support/sip.rs"]
#[allow(dead_code)]
pub mod sip;
pub mod timing;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Under `cargo test` a benchmark only shows that it runs.
pub fn is_measuring() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}

/// The nanoseconds that the thread called `name` has run. The kernel adds them up when it goes to sleep.
pub fn cpu_time(name: &str) -> u64 {
    thread::sleep(Duration::from_millis(20));
    let mut tasks = fs::read_dir("/proc/self/task").unwrap().map(|task| task.unwrap().path());
    let task = tasks.find(|task| fs::read_to_string(task.join("comm")).is_ok_and(|own| own.trim() == name)).unwrap();
    fs::read_to_string(task.join("schedstat")).unwrap().split(' ').next().unwrap().parse().unwrap()
}

pub fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    socket2::SockRef::from(&socket).set_recv_buffer_size(64 << 20).unwrap();
    socket
}

pub fn link_of(socket: &UdpSocket) -> Link {
    Link::to(Transport::Udp, 0, socket.local_addr().unwrap())
}

/// Reads until `count` messages have started with `start`, and returns those.
pub fn receive(core: &UdpSocket, start: &str, count: usize) -> Vec<Vec<u8>> {
    let mut buffer = vec![0; 65_536];
    let next = || core.recv(&mut buffer).map(|len| buffer[..len].to_vec()).expect("a datagram was lost");
    std::iter::repeat_with(next).filter(|message| message.starts_with(start.as_bytes())).take(count).collect()
}

/// In one system call.
pub fn send_batch<'a>(socket: &UdpSocket, batch: impl Iterator<Item = (&'a SocketAddrAny, &'a [u8])>) {
    let mut parts: Vec<_> =
        batch.map(|(to, bytes)| (to, [IoSlice::new(bytes)], SendAncillaryBuffer::default())).collect();
    let mut headers: Vec<_> =
        parts.iter_mut().map(|(to, slice, control)| MMsgHdr::new_with_addr(to, slice, control)).collect();
    assert_eq!(sendmmsg(socket, &mut headers, SendFlags::empty()), Ok(headers.len()));
}

/// The least and the median.
pub fn summary(mut times: Vec<u64>) -> [f64; 2] {
    times.sort();
    [times[0], times[times.len() / 2]].map(|time| time as f64)
}

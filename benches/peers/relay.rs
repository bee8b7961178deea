//! The floor: a server on io_uring that sends each datagram back, and does no SIP work.
#![allow(unsafe_code)]

use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use io_uring::types::Fd;
use io_uring::{IoUring, cqueue, opcode, squeue};

const BUFFERS: u16 = 2048;
const SIZE: usize = 2048;
const RECEIVE: u64 = u64::MAX;

/// It serves the first who speaks, on a connected socket, until it is killed.
pub fn run(address: SocketAddr) {
    let socket = UdpSocket::bind(address).unwrap();
    socket2::SockRef::from(&socket).set_recv_buffer_size(8 << 20).unwrap();
    socket.connect(socket.peek_from(&mut [0]).unwrap().1).unwrap();
    let mut ring: IoUring =
        IoUring::builder().setup_single_issuer().setup_defer_taskrun().build(4 * u32::from(BUFFERS)).unwrap();
    let (socket, memory) = (Fd(socket.as_raw_fd()), vec![0u8; usize::from(BUFFERS) * SIZE].leak().as_mut_ptr());
    let buffer = |id: u16| memory.wrapping_add(usize::from(id) * SIZE);
    let provide = |id, count| {
        opcode::ProvideBuffers::new(buffer(id), SIZE as i32, count, 0, id).build().flags(squeue::Flags::SKIP_SUCCESS)
    };
    let receive = opcode::RecvMulti::new(socket, 0).build().user_data(RECEIVE);
    let mut requests = vec![provide(0, BUFFERS), receive.clone()];
    loop {
        // SAFETY: the memory is never freed, and a buffer is provided again only after its send, which cannot wait.
        unsafe { ring.submission().push_multiple(&requests) }.unwrap();
        requests.clear();
        _ = ring.submit_and_wait(1);
        for received in ring.completion().filter(|completion| completion.user_data() == RECEIVE) {
            if let Some(id) = cqueue::buffer_select(received.flags()) {
                let send = opcode::Send::new(socket, buffer(id), received.result() as u32).flags(libc::MSG_DONTWAIT);
                requests.extend([send.build().flags(squeue::Flags::SKIP_SUCCESS), provide(id, 1)]);
            }
            requests.extend((!cqueue::more(received.flags())).then(|| receive.clone()));
        }
    }
}

//! The io_uring back end: multishot receives into provided buffers, and all of a turn's sends in one system call.
#![allow(unsafe_code)]

mod backend;
mod buffers;
mod datagram;
mod queue;

pub use backend::Ring;
pub use queue::Queue;

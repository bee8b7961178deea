//! Threads, sockets, io_uring, mio and files: the only code that does I/O or reads a clock.

mod batches;
mod config_file;
mod connection;
mod connections;
mod control;
mod exchange;
mod mail;
mod media_sockets;
mod output;
mod poc_box;
mod readiness;
mod ring;
mod secret_file;
mod server;
mod sockets;
mod threads;
mod worker;

pub use control::{Control, Order};
pub use exchange::Exchange;
pub use secret_file::random_key;
pub use server::Server;

//! Threads, sockets, io_uring, mio and files: the only code that does I/O or reads a clock.

mod back_ends;
mod batches;
mod clock;
mod config_file;
mod connection;
mod connections;
mod control;
mod dns;
mod exchange;
mod gauge;
mod mail;
mod media_sockets;
mod output;
mod patience;
mod poc_box;
mod readiness;
mod ring;
mod secret_file;
mod server;
mod sockets;
mod store;
mod threads;
mod tls;
mod worker;

pub use control::{Control, Order};
pub use exchange::Exchange;
pub use secret_file::random_key;
pub use server::Server;

//! Threads, sockets, io_uring, mio and files: the only code that does I/O or reads a clock.

mod box_files;
mod box_keeper;
mod config_file;
mod connection;
mod connections;
mod mail;
mod output;
mod readiness;
mod ring;
mod secret_file;
mod server;
mod sockets;
mod worker;

pub use server::Server;

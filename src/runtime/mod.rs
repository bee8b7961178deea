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
mod mirror;
mod output;
mod patience;
mod poc_box;
mod readiness;
mod ring;
mod running;
mod secret_file;
mod server;
#[cfg_attr(not(feature = "services"), path = "no_services.rs")]
mod services;
mod sockets;
mod store;
mod threads;
mod tls;
mod worker;

pub use control::{Control, Order};
pub use exchange::Exchange;
#[cfg(feature = "cli")]
pub use poc_box::{BOX_FOLDER, BURST_FORMAT, INVITATION_FORMAT};
pub use secret_file::{load as load_secret, random_key};
pub use server::Server;

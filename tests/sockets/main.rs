//! The command and the server on real sockets, all on loopback.

#[path = "../support/shared.rs"]
#[allow(dead_code)]
mod shared;
#[path = "../support/sip.rs"]
#[allow(dead_code)]
mod sip;
#[path = "../support/tshark.rs"]
mod tshark;

mod box_files;
mod command;
mod flows;
mod kamailio;
mod life_cycle;
mod peers;
mod served;
mod sipp;
mod three_servers;
mod transports;

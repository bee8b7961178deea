//! The command and the server on real sockets, all on loopback.

#[path = "../support/shared.rs"]
#[allow(dead_code)]
mod shared;
#[path = "../support/sip.rs"]
#[allow(dead_code)]
mod sip;
#[path = "../support/sound.rs"]
mod sound;
#[path = "../support/tshark.rs"]
mod tshark;
#[path = "../support/user_plane.rs"]
#[allow(dead_code)]
mod user_plane;

mod admin;
mod baresip;
mod box_files;
mod captures;
mod certificates;
mod cluster;
mod command;
mod core_peer;
mod dns;
mod explain;
mod flows;
mod http;
mod kamailio;
mod kamailio_process;
mod life_cycle;
mod limits;
mod load;
mod peers;
mod recordings;
mod reports;
mod served;
mod sipp;
mod stopping;
mod store;
mod talker;
mod three_servers;
mod tls;
mod transports;
mod unruly_peers;
mod voice;
mod xcap;

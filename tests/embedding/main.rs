//! What `bindings/install` leaves, as somebody outside the checkout uses it.

#[path = "../sockets/kamailio_process.rs"]
mod kamailio_process;
#[path = "../sockets/peers.rs"]
#[allow(dead_code)]
mod peers;
#[path = "../sockets/served.rs"]
#[allow(dead_code)]
mod served;
#[path = "../support/shared.rs"]
#[allow(dead_code)]
mod shared;
#[path = "../support/sip.rs"]
#[allow(dead_code)]
mod sip;
#[path = "../sockets/sipp.rs"]
#[allow(dead_code)]
mod sipp;

mod examples;
mod installed;
mod module;
mod packages;

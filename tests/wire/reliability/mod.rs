//! Overload, strangers, faults, and the services of a runtime.

mod draining;
mod encodings;
mod failover;
mod faults;
mod no_way_in;
mod overload;
mod saving;
mod secure_links;

//! The user plane: datagrams in and out, beside the SIP that sets them up.

mod anonymity;
mod connect;
mod dissection;
mod floor;
mod lossy_floor;
mod paths;
mod phones;
mod recording;
mod simultaneous;
mod voice;

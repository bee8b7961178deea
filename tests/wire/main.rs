//! Behaviour at the wire: messages into the engines of several shards, messages out, on a simulated clock.

#[path = "../support/corpus.rs"]
mod corpus;
#[path = "../support/shared.rs"]
mod shared;
#[path = "../support/sip.rs"]
mod sip;
#[path = "../support/tshark.rs"]
mod tshark;

mod controlling;
mod dialogs;
mod dispatch;
mod field_faults;
mod harness;
mod lossy_network;
mod originating;
mod outside_messages;
mod proxy;
mod publish;
mod screening;
mod shards;
mod terminating;
mod transactions;

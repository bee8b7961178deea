//! Behaviour at the wire: messages into the engines of several shards, messages out, on a simulated clock.

#[path = "../support/corpus.rs"]
mod corpus;
#[path = "../support/shared.rs"]
mod shared;
#[path = "../support/sip.rs"]
#[allow(dead_code)]
mod sip;
#[path = "../support/tshark.rs"]
mod tshark;
#[path = "../support/user_plane.rs"]
mod user_plane;

mod advertising;
mod box_routing;
mod conformance;
mod content;
mod controlling;
mod dialogs;
mod digest;
mod dispatch;
mod field_faults;
mod forking;
mod group_documents;
mod groups;
mod harness;
mod hosting;
mod in_session;
mod lossy_network;
mod media;
mod media_changes;
mod membership;
mod messages;
mod originating;
mod outside_messages;
mod participants;
mod poc_box;
mod policy;
mod pre_established;
mod preemption;
mod proxy;
mod publish;
mod qoe;
mod refer;
mod registrar;
mod release_1;
mod release_policy;
mod reliability;
mod screening;
mod several_clients;
mod shards;
mod talking;
mod terminating;
mod transactions;

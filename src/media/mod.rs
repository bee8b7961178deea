//! The user plane: floor control, the fan-out of voice, and recording. Sessions reach it only through [`Plane`],
//! which is [`BuiltIn`] unless a host has its own.
//!
//! Each SIP leg has a leg here. Its far side is a peer on the network, or a leg of another of our functions. Its near
//! side is a Participating Function's relay, a seat in a Controlling Function's room, or a PoC Box's recorder.
//!
//! Voice does not follow the inside legs. Each tells its far side where the voice for it must end up, and a relay
//! passes that on, so a room sends straight to every listener. Floor control does too, unless the relay needs it.

mod allowance;
mod built_in;
mod ears;
mod floor;
mod hosted;
mod leg;
pub mod packet;
mod participant;
mod path;
mod plane;
mod recorder;
pub mod recording;
mod relay;
mod room;
mod switching;

pub use built_in::BuiltIn;
pub use hosted::{Hosted, Joined, LegState, MediaHost};
pub use participant::Participant;
pub use path::{Datagrams, Port, Signals};
pub use plane::{Event, Peer, Plane};
pub use recorder::{Burst, Take};
pub use relay::Passage;

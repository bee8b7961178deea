//! The Controlling PoC Function (7.2).
//!
//! Only the headers (7.2.1.1, 7.2.2.1) were at hand as text. The other steps and their names are our own completion.

pub mod admission;
pub mod advertisement;
mod focus;
pub mod invitation;
mod invitees;
pub mod media;
pub mod modification;
pub mod participants;
pub mod refer;
pub mod release;
mod requester;
pub mod responses;

pub use focus::Focus;
pub use requester::Requester;

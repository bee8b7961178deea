//! Turning the RTP packets of one burst into a sound file. Every part that it yields leaves the file playable.

mod amr;
mod opus;
mod track;
mod wav;

pub use track::Track;

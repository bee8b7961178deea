//! Published settings and registrations in `data_dir`, written in batches by a thread of their own.

mod file;
mod scribe;

pub use file::StateFile;
pub use scribe::{Slip, Slips, start_scribe};

//! What the PoC Box keeps in `data_dir`, and the thread that writes it. `docs/poc-box.md` gives the format.

mod files;
mod keeper;
mod message;
mod quota;

pub use files::BoxFiles;
pub use keeper::{Desk, start_keeper};
#[cfg(feature = "cli")]
pub use {
    files::{BOX_FOLDER, INVITATION_FORMAT},
    message::BURST_FORMAT,
};

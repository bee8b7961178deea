//! Saying why: what the engine has done with a message, in a form for people and scripts. It does no I/O.

#[cfg(feature = "cli")]
mod aliases;
#[cfg(feature = "cli")]
mod assumptions;
#[cfg(feature = "cli")]
mod calls;
mod changes;
mod handling;
#[cfg(feature = "cli")]
mod inputs;
mod reasons;
#[cfg(feature = "cli")]
mod replay;
#[cfg(feature = "cli")]
mod report;
mod words;

pub use handling::Handling;
pub use words::{address_in, session_id, text};
#[cfg(feature = "cli")]
pub use {
    assumptions::Assumptions,
    calls::Captured,
    handling::{Outcome, Sent, StepOutcome, Verdict},
    inputs::{explain_capture, explain_message},
    report::{Call, Report, Row},
};

//! Why a body is malformed.

/// The cause, in a few words that may stand in a Warning header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BodyError(pub &'static str);

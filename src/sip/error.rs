//! Why a message is malformed.

use std::fmt;

use super::status::Status;

/// Why and where a message is malformed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParseError {
    cause: &'static str,
    offset: u32,
    status: Status,
}

impl ParseError {
    #[cold]
    pub(crate) fn malformed(cause: &'static str, offset: usize) -> Self {
        ParseError { cause, offset: u32::try_from(offset).unwrap_or(u32::MAX), status: Status::BAD_REQUEST }
    }

    pub(crate) fn too_large(cause: &'static str, offset: usize) -> Self {
        ParseError { status: Status::MESSAGE_TOO_LARGE, ..Self::malformed(cause, offset) }
    }

    pub(crate) fn wrong_version(offset: usize) -> Self {
        ParseError { status: Status::VERSION_NOT_SUPPORTED, ..Self::malformed("SIP version is not 2.0", offset) }
    }

    /// What is wrong, in a few words. The wording may change between releases.
    pub fn cause(&self) -> &'static str {
        self.cause
    }

    /// The offset of the faulty line or field, in bytes from the start of the input.
    pub fn offset(&self) -> usize {
        self.offset as usize
    }

    /// The status that answers such a request: 400, 505 or 513.
    pub fn status(&self) -> u16 {
        self.status.0
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} at offset {}", self.cause, self.offset)
    }
}

impl std::error::Error for ParseError {}

//! x
mod sip;
pub use sip::{EditError, Edits, Header, Message, ParseError, Parser, Rewriter};

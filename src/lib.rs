//! x
#![allow(dead_code, unused_imports)]
mod sip; mod body; mod config; mod directory;
pub use sip::{Parser,Message,ParseError,Rewriter,Edits,EditError,Header};

//! x
#![allow(dead_code, unused_imports)]
mod body;
mod config;
mod directory;
mod engine;
mod media;
mod rules;
mod session;
mod sip;
mod stack;
pub use sip::{EditError, Edits, Header, Message, ParseError, Parser, Rewriter};

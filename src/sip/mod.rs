//! SIP syntax (RFC 3261 §7, §19, §20, §25): borrowed views of a message, and writing one.

mod address;
mod chars;
mod cursor;
mod draft;
mod error;
mod feature;
mod fields;
mod framer;
mod kind;
mod lines;
mod message;
mod method;
mod name_addr;
mod params;
mod parser;
mod rewrite;
mod scan;
mod span;
mod status;
mod uri;
mod uri_compare;
mod via;
mod writer;

pub use address::Address;
pub use chars::{decimal, split_once, trim};
pub use draft::Draft;
pub use error::ParseError;
pub use feature::FeatureTag;
pub use framer::{Frame, Framer};
pub use kind::HeaderKind;
pub use lines::{Header, Lines};
pub use message::Message;
pub use method::Method;
pub use name_addr::NameAddr;
pub use params::{Params, list_items};
pub use parser::{MAX_MESSAGE_BYTES, Parser};
pub use rewrite::{EditError, Edits, Rewriter};
#[cfg(feature = "internals")]
pub use scan::Scanner;
pub use span::range_within;
pub use status::Status;
pub use uri::{Scheme, Uri, host_address};
pub use uri_compare::uris_equal;
pub use via::Via;
pub use writer::{Piece, Quoted, WriteSip, Written};

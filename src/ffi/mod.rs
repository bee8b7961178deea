//! The C ABI. `include/talkburst.h` is generated from this folder, so the comments here speak to C programmers.
#![allow(unsafe_code, non_camel_case_types)]
// Each function's rules for its pointers stand once, at the top of the header.
#![allow(clippy::missing_safety_doc)]

mod basics;
mod edit;
mod handle;
mod read;
mod uri;

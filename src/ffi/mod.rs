//! The C ABI. `include/talkburst.h` is generated from this folder, so the comments here speak to C programmers.
#![allow(unsafe_code, non_camel_case_types)]
// What each function asks of its pointers is in the rules at the top of the header, and in its own comment.
#![allow(clippy::missing_safety_doc)]

// In the order of the header.
pub mod basics;

mod failure;

mod pointers;

pub mod message;

pub mod address;

pub mod config;

pub mod record;

pub mod rules;

pub mod hooks;

pub mod packet;

pub mod engine;

pub mod server;

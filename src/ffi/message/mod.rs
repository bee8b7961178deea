//! The message door.

pub mod handle;

pub mod read;

pub mod parts;

pub mod edit;

pub mod uri;

pub mod sdp;

pub mod framer;

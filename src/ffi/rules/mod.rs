//! The rules door.

pub mod facts;

pub mod verdict;

pub mod apply;

pub mod settings;

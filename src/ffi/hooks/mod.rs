//! What a switch does for an engine or a server, and what it is told.

pub mod event;

pub mod leg;

pub mod table;

pub mod calls;

//! What a switch that links the library sees: its hooks, a reload, and the rules door.

mod cluster;
mod events;
mod media_hooks;
mod records;
mod reload;
mod rules_door;

//! The parser, the rewriter and the bodies, without any state.

#[path = "../support/corpus.rs"]
mod corpus;
#[path = "../support/invariants.rs"]
mod invariants;
#[path = "../support/shared.rs"]
mod shared;
#[path = "../support/sound.rs"]
mod sound;
#[path = "../support/user_plane.rs"]
#[allow(dead_code)]
mod user_plane;

mod bodies;
mod configuration;
mod field_faults;
mod grammar;
mod group_documents;
mod imports;
mod policy_documents;
mod properties;
mod rewriting;
mod samples;
mod sound_files;
mod uris;
mod verdicts;

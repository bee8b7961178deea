//! The parser, the rewriter and the bodies, without any state.

#[path = "../support/corpus.rs"]
mod corpus;
#[path = "../support/invariants.rs"]
mod invariants;
#[path = "../support/shared.rs"]
mod shared;

mod bodies;
mod configuration;
mod field_faults;
mod grammar;
mod group_documents;
mod policy_documents;
mod properties;
mod rewriting;
mod samples;
mod uris;
mod verdicts;

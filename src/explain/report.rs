//! All that `explain` has found. `docs/explain.md` describes its JSON.

use serde::Serialize;

use super::handling::{Handling, Verdict};

#[derive(Default, Serialize)]
pub struct Report {
    /// What was assumed, repaired or left out.
    pub notes: Vec<String>,
    /// The address that the engine has stood in for.
    pub server: String,
    pub calls: Vec<Call>,
}

/// The messages of one Call-ID, and those of the legs that the server has made for it.
#[derive(Default, Serialize)]
pub struct Call {
    pub call_id: String,
    /// What the engine has made of its request. None if the server was not sent one.
    pub verdict: Option<Verdict>,
    /// The final response that the request has in the capture.
    pub captured_status: Option<u16>,
    pub messages: Vec<Row>,
}

#[derive(Serialize)]
pub struct Row {
    /// Seconds after the first message of the input.
    pub time: f64,
    pub from: String,
    pub to: String,
    pub transport: &'static str,
    /// Such as `BYE` or `200 BYE`.
    pub label: String,
    pub text: String,
    pub note: Option<String>,
    /// By each function that it has come to, directly or through another.
    pub handlings: Vec<Handling>,
}

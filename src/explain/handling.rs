//! What one function has made of one message. `docs/explain.md` describes its JSON.

use serde::{Deserialize, Serialize};

use super::changes::{between, start_line};
use super::reasons::reason_for;
use super::words::text;
use crate::engine::Episode;
use crate::rules::Step;
use crate::session::OUTSIDE_THE_STEPS;
use crate::sip::{HeaderKind, Message, Method, Parser, Status};
use crate::stack::Flow;

#[derive(Clone, Serialize, Deserialize)]
pub struct Handling {
    /// Its first line.
    pub message: String,
    pub call_id: String,
    /// A peer, or `inside` for another function.
    pub from: String,
    pub role: Option<String>,
    pub steps: Vec<StepOutcome>,
    pub verdict: Verdict,
    pub sent: Vec<Sent>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StepOutcome {
    pub id: String,
    /// `passed` or `refused` for a check, and `done` for any other step.
    pub outcome: String,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Refused,
    Answered,
    PassedOn,
    /// No final response and no request has followed from it yet.
    #[default]
    Taken,
    Malformed,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Verdict {
    pub outcome: Outcome,
    pub status: Option<u16>,
    pub phrase: Option<String>,
    /// The one that has refused.
    pub step: Option<String>,
    pub reason: Option<String>,
    pub warning: Option<String>,
    /// The standard's number at the start of the warning.
    pub warning_code: Option<u16>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sent {
    pub to: String,
    pub message: String,
    /// Empty unless it carries on the message that came.
    pub changes: Vec<String>,
}

impl Handling {
    /// None for the 100s and ACKs between our own functions, which say nothing.
    pub(crate) fn of(Episode { source, message, role, steps, refused_at, sent }: &Episode) -> Option<Handling> {
        let (mut parser, mut other_parser) = (Parser::new(), Parser::new());
        let message = parser.parse(message).ok()?;
        if *source == Flow::Inside && steps.is_empty() && (sent.is_empty() || is_routine(message)) {
            return None;
        }
        let (mut verdict, mut shown) = (Verdict::default(), Vec::new());
        for (flow, bytes) in sent {
            let Some(output) = other_parser.parse(bytes).ok().filter(|&it| *flow != Flow::Inside || !is_routine(it))
            else {
                continue;
            };
            let carries_on = match (message.cseq_method(), output.cseq_method()) {
                (Method::Refer, Method::Invite) => message.is_request() && output.is_request(),
                (came, goes) => came == goes && message.is_request() == output.is_request(),
            };
            if message.is_request() && is_final_response_to(output, &Transaction::of(message)) {
                verdict = Verdict::of(output);
            } else if carries_on && verdict.outcome == Outcome::Taken {
                verdict.outcome = Outcome::PassedOn;
            }
            let changes = if carries_on { between(message, output) } else { Vec::new() };
            shown.push(Sent { to: name_of(*flow), message: start_line(bytes), changes });
        }
        if let Some(step) = refused_at.filter(|&step| step != OUTSIDE_THE_STEPS) {
            (verdict.outcome, verdict.step) = (Outcome::Refused, Some(step.to_owned()));
            verdict.reason = reason_for(step).map(str::to_owned);
        }
        Some(Handling {
            message: start_line(message.as_bytes()),
            call_id: text(message.call_id()),
            from: name_of(*source),
            role: role.map(str::to_owned),
            steps: steps.iter().map(StepOutcome::of).collect(),
            verdict,
            sent: shown,
        })
    }
}

impl StepOutcome {
    fn of(&Step { id, refused, can_refuse }: &Step) -> StepOutcome {
        let outcome = if refused {
            "refused"
        } else if can_refuse {
            "passed"
        } else {
            "done"
        };
        StepOutcome { id: id.to_owned(), outcome: outcome.to_owned() }
    }
}

impl Verdict {
    /// As far as the final `response` tells it.
    pub(super) fn of(response: Message<'_>) -> Verdict {
        let quoted = response.value(HeaderKind::Warning).map(text);
        let warning = quoted.and_then(|value| Some(value.split_once('"')?.1.rsplit_once('"')?.0.replace("\\\"", "\"")));
        Verdict {
            outcome: if response.code().is_success() { Outcome::Answered } else { Outcome::Refused },
            status: response.status(),
            phrase: response.reason().map(text),
            warning_code: warning.as_ref().and_then(|warning| warning.split(' ').next()?.parse().ok()),
            warning,
            ..Verdict::default()
        }
    }
}

/// What a request and its responses have in common.
#[derive(PartialEq)]
pub(super) struct Transaction(Vec<u8>, u32, Method);

impl Transaction {
    pub fn of(message: Message<'_>) -> Transaction {
        Transaction(message.call_id().to_vec(), message.cseq(), message.cseq_method())
    }
}

pub(super) fn is_final_response_to(message: Message<'_>, request: &Transaction) -> bool {
    message.status() >= Some(200) && Transaction::of(message) == *request
}

fn is_routine(message: Message<'_>) -> bool {
    message.code() == Status::TRYING || message.cseq_method() == Method::Ack
}

fn name_of(flow: Flow) -> String {
    flow.link().map_or("inside".to_owned(), |link| format!("{}:{}", link.transport.name(), link.remote))
}

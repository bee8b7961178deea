//! Feeding messages to a replay, and sorting them and what follows into calls.

use std::collections::{HashMap, HashSet, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use super::aliases::Aliases;
use super::handling::{Outcome, Transaction, Verdict, is_final_response_to};
use super::replay::{Effects, Replay};
use super::report::{Call, Report, Row};
use super::words::text;
use crate::config::{Millis, SECOND, Transport};
use crate::sip::{Address, Message, Method, ParseError, Parser, host_address};
use crate::stack::Link;

/// What the replay has sent longer ago than this is not what the capture shows now.
const MATCHED_WITHIN: Millis = 40 * SECOND;

/// One SIP message of a capture.
pub struct Captured {
    /// Since 1970.
    pub time: Duration,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub transport: Transport,
    pub bytes: Vec<u8>,
}

#[derive(Clone)]
pub struct Replayed {
    pub link: Link,
    pub bytes: Vec<u8>,
    at: Millis,
    /// None if a timer has caused it.
    call: Option<usize>,
}

pub struct Sorter {
    replay: Replay,
    /// Its listener, and its ends of the connections that it has opened.
    server: Vec<SocketAddr>,
    trusts_all: bool,
    aliases: Aliases,
    pub report: Report,
    /// By the Call-IDs of the capture, and by those of the replay.
    calls: HashMap<Vec<u8>, usize>,
    /// The request that each call's verdict is about.
    requests: HashMap<usize, Transaction>,
    seen: HashSet<Vec<u8>>,
    /// What the replay has sent and the capture has not shown yet, by what the two would share.
    unmatched: HashMap<(String, Vec<u8>), VecDeque<Replayed>>,
    /// By the replay, since it was last cleared.
    pub everything_sent: Vec<Replayed>,
}

impl Sorter {
    pub fn new(replay: Replay, server: SocketAddr, trusts_all: bool, notes: Vec<String>) -> Sorter {
        let report = Report { notes, server: server.to_string(), calls: Vec::new() };
        let (aliases, calls, requests, seen, unmatched, everything_sent) = Default::default();
        Sorter {
            replay,
            server: vec![server],
            trusts_all,
            aliases,
            report,
            calls,
            requests,
            seen,
            unmatched,
            everything_sent,
        }
    }

    pub fn add(&mut self, captured: &Captured, time: Duration) {
        let (now, mut parser) = (time.as_millis() as Millis, Parser::new());
        let effects = self.replay.run_until(now);
        self.take(effects, None, now);
        let parsed = parser.parse(&captured.bytes);
        let mut row = row_of(captured, time, parsed.ok());
        let is_repeated = !self.seen.insert([row.from.as_bytes(), row.to.as_bytes(), &captured.bytes].concat());
        if parsed.is_ok_and(|message| self.opens_a_connection(captured, message)) {
            self.server.push(captured.from);
        }
        let (is_from_server, is_to_server) = (self.server.contains(&captured.from), self.server.contains(&captured.to));
        [(is_from_server, &mut row.from), (is_to_server, &mut row.to)]
            .into_iter()
            .filter(|it| it.0)
            .for_each(|it| it.1.clone_from(&self.report.server));
        let call = match parsed {
            Err(error) => self.add_malformed(&mut row, error),
            Ok(message) if is_repeated => {
                row.note = Some("sent again".to_owned());
                self.call_of(message.call_id(), None)
            }
            Ok(message) if is_to_server => self.add_arrival(captured, message, &mut row, now),
            Ok(message) if is_from_server => self.add_departure(message, &mut row, now),
            Ok(message) => self.call_of(message.call_id(), None),
        };
        self.report.calls[call].messages.push(row);
    }

    fn opens_a_connection(&self, captured: &Captured, message: Message<'_>) -> bool {
        let sent_by =
            host_address(message.via().host).map(|host| SocketAddr::new(host, message.via().port.unwrap_or(5060)));
        message.is_request()
            && sent_by == Some(self.server[0])
            && captured.transport.is_stream()
            && !self.server.contains(&captured.from)
    }

    fn add_malformed(&mut self, row: &mut Row, error: ParseError) -> usize {
        let verdict = Verdict { outcome: Outcome::Malformed, reason: Some(error.to_string()), ..Verdict::default() };
        row.note.clone_from(&verdict.reason);
        self.report.calls.push(Call { verdict: Some(verdict), ..Call::default() });
        self.report.calls.len() - 1
    }

    fn add_arrival(&mut self, captured: &Captured, message: Message<'_>, row: &mut Row, now: Millis) -> usize {
        let call = self.call_of(message.call_id(), None);
        let Call { call_id, verdict, captured_status, .. } = &mut self.report.calls[call];
        // One that follows a final response is a new attempt, as after a challenge. Any other is ours, come back.
        if is_initial(message)
            && *call_id == text(message.call_id())
            && verdict.as_ref().is_none_or(|it| it.status.is_some())
        {
            (*verdict, *captured_status) = (Some(Verdict::default()), None);
            self.requests.insert(call, Transaction::of(message));
        }
        let link = self.replay.link(captured.transport, Some(captured.from), self.trusts_all);
        let effects = self.replay.feed(link, &self.aliases.translate(message));
        row.handlings.clone_from(&effects.handlings);
        self.take(effects, Some(call), now);
        call
    }

    fn add_departure(&mut self, message: Message<'_>, row: &mut Row, now: Millis) -> usize {
        let queue = self.unmatched.get_mut(&shared_by(message, self.aliases.call_id(message)));
        let replayed =
            queue.and_then(|queue| std::iter::from_fn(|| queue.pop_front()).find(|it| now <= it.at + MATCHED_WITHIN));
        let call = self.call_of(message.call_id(), replayed.as_ref().and_then(|replayed| replayed.call));
        match &replayed {
            Some(replayed) => {
                Parser::new().parse(&replayed.bytes).into_iter().for_each(|ours| self.aliases.learn(message, ours))
            }
            None if message.status() == Some(100) => {}
            None => row.note = Some("not so in the replay".to_owned()),
        }
        if self.requests.get(&call).is_some_and(|request| is_final_response_to(message, request)) {
            self.report.calls[call].captured_status = message.status();
        }
        call
    }

    /// Files what the replay has done, for `cause` or by a timer.
    fn take(&mut self, Effects { handlings, sent }: Effects, cause: Option<usize>, at: Millis) {
        let mut parser = Parser::new();
        for (link, bytes) in sent {
            let Some(message) = parser.parse(&bytes).ok().filter(|_| self.seen.insert(bytes.clone())) else { continue };
            let call = self.calls.get(message.call_id()).copied().or(cause);
            self.calls.extend(call.map(|call| (message.call_id().to_vec(), call)));
            let open = call.and_then(|call| self.requests.get(&call).zip(self.report.calls[call].verdict.as_mut()));
            match open {
                Some((request, verdict)) if is_final_response_to(message, request) => {
                    let mut verdicts = handlings.iter().map(|handling| &handling.verdict);
                    let refusal = verdicts.find(|it| it.step.is_some() && it.status == message.status());
                    *verdict = refusal.cloned().unwrap_or_else(|| Verdict::of(message));
                }
                Some((_, verdict)) if message.is_request() && verdict.status.is_none() => {
                    verdict.outcome = Outcome::PassedOn
                }
                _ => {}
            }
            let (shared, replayed) =
                (shared_by(message, message.call_id()), Replayed { link, bytes: bytes.clone(), at, call });
            self.everything_sent.push(replayed.clone());
            self.unmatched.entry(shared).or_default().push_back(replayed);
        }
    }

    /// One that is new belongs to `cause`, if the server has made it up for that call.
    fn call_of(&mut self, call_id: &[u8], cause: Option<usize>) -> usize {
        let calls = &mut self.report.calls;
        *self.calls.entry(call_id.to_vec()).or_insert_with(|| {
            cause.unwrap_or_else(|| {
                calls.push(Call { call_id: text(call_id), ..Call::default() });
                calls.len() - 1
            })
        })
    }
}

fn is_initial(message: Message<'_>) -> bool {
    message.is_request() && message.to_tag().is_none() && !matches!(message.cseq_method(), Method::Ack | Method::Cancel)
}

/// What the server's message has in common with the replay's. A new leg's Call-ID is not among that.
fn shared_by(message: Message<'_>, call_id: &[u8]) -> (String, Vec<u8>) {
    match Address::parse(message.recipient_uri()).filter(|_| is_initial(message)) {
        Some(recipient) => (label_of(message), recipient.as_bytes().to_vec()),
        None if message.is_request() => (label_of(message), call_id.to_vec()),
        None => (format!("{} {}", label_of(message), message.cseq()), call_id.to_vec()),
    }
}

fn label_of(message: Message<'_>) -> String {
    let method = text(message.cseq_method_name());
    message.status().map_or(method.clone(), |status| format!("{status} {method}"))
}

pub fn row_of(captured: &Captured, time: Duration, message: Option<Message<'_>>) -> Row {
    Row {
        time: time.as_micros() as f64 / 1e6,
        from: captured.from.to_string(),
        to: captured.to.to_string(),
        transport: captured.transport.name(),
        label: message.map_or("malformed".to_owned(), label_of),
        text: text(&captured.bytes),
        note: None,
        handlings: Vec::new(),
    }
}

//! What must hold for the messages that the server receives and sends.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::Summary;
use crate::sip::Sip;

/// In the address of each user who always asks for privacy.
pub const SECRET: &str = "secret";

/// With the time that it first came.
type Received = (u64, Sip);
/// The status and the To of each.
type Finals = BTreeSet<(String, String)>;

#[derive(Default)]
pub struct Oracle {
    /// A peer that has broken the rules is owed nothing.
    pub has_seen_tampering: bool,
    is_core_trusted: bool,
    /// Each request that has reached the server, and the final responses that it has been sent.
    finals: BTreeMap<String, (Option<Received>, Finals)>,
    /// Each request of the server's: its method, when it was first sent, and whether a final response has come.
    onward: BTreeMap<String, (String, u64, bool)>,
    /// The From of each request of a private user's.
    private_parties: BTreeSet<String>,
    transcript: DefaultHasher,
}

impl Oracle {
    pub fn new(is_core_trusted: bool) -> Oracle {
        Oracle { is_core_trusted, ..Oracle::default() }
    }

    pub fn on_received(&mut self, now: u64, message: &Sip) {
        if message.is_response() && !message.uri().starts_with('1') {
            self.onward.entry(message.transaction()).and_modify(|(.., is_answered)| *is_answered = true);
        }
        if self.has_seen_tampering || message.is_response() || message.label() == "ACK" {
            return;
        }
        if message.get("P-Asserted-Identity").contains(SECRET) {
            self.private_parties.insert(message.get("From"));
        }
        self.finals.entry(message.transaction()).or_default().0.get_or_insert((now, message.clone()));
    }

    pub fn on_sent(&mut self, now: u64, message: &Sip) {
        (now, message.to_string()).hash(&mut self.transcript);
        if std::env::var_os("TALKBURST_SEED").is_some() {
            println!("at {now}: {message:?}");
        }
        if self.has_seen_tampering {
            return;
        }
        if !message.is_response() {
            self.onward.entry(message.transaction()).or_insert((message.label(), now, false));
        } else if !message.uri().starts_with('1') {
            self.finals
                .entry(message.transaction())
                .or_default()
                .1
                .insert((message.uri().to_owned(), message.get("To")));
        }
        let recipient = message.get(if message.is_response() { "From" } else { "To" });
        let is_trusted = self.is_core_trusted || message.link.remote.port() != 5080;
        let may_assert = is_trusted && message.get("Privacy").contains("id");
        let mut visible = if may_assert { message.clone().without("P-Asserted-Identity") } else { message.clone() };
        // Another operator's Participating Function needs the inviter, and hides them itself (7.3.2.1).
        if may_assert && recipient.contains("@other.example.net") {
            visible = visible.without("Referred-By");
        }
        assert!(
            !visible.to_string().contains(SECRET) || self.private_parties.contains(&recipient),
            "a private identity leaks: {message:?}"
        );
    }

    /// Every request must have got one final response.
    pub fn conclude(&self) -> Summary {
        let mut invites = Vec::new();
        for (request, finals) in self.finals.values().filter(|_| !self.has_seen_tampering) {
            let (time, request) = request.as_ref().expect("a response to no request");
            let statuses: Vec<&str> = finals.iter().map(|(status, _)| status.as_str()).collect();
            let is_allowed = match (request.label().as_str(), &statuses[..]) {
                (_, [_]) => true,
                // It was passed on to a peer that stayed silent, and a 408 would have come too late (RFC 4320 §4.2).
                (method, []) => {
                    method != "INVITE"
                        && self.onward.values().any(|(sent, at, is_answered)| {
                            sent == method && (*time..time + 100).contains(at) && !is_answered
                        })
                }
                // It has overtaken its INVITE, and found it when it was repeated.
                ("CANCEL", ["200", "481"]) => true,
                _ => false,
            };
            assert!(is_allowed, "{finals:?} for {request:?}");
            invites.extend(statuses.into_iter().filter(|_| request.label() == "INVITE"));
        }
        let count = |status| invites.iter().filter(|&&got| got == status).count();
        Summary {
            fingerprint: self.transcript.finish(),
            answered_calls: count("200"),
            cancelled_calls: count("487"),
            counted_sessions: 0,
        }
    }
}

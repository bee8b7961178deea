//! The peers: user agents with transactions and dialogs of their own, as RFC 3261 has them.

use std::collections::BTreeMap;

use super::SECOND;
use super::dice::Dice;
use super::network::{Arrival, Network};
use crate::sip::Sip;

const TIMEOUT: u64 = 32 * SECOND;
const REFRESH: u64 = 40 * SECOND;

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Early,
    Up,
    Over,
    /// Its handset has vanished, and hears and says nothing.
    Gone,
}

/// One side of a call.
pub struct Leg {
    pub user: String,
    pub phase: Phase,
    pub is_caller: bool,
    pub is_standby: bool,
    pub invite: Sip,
    /// The 200, for a caller.
    ok: Option<Sip>,
    cseq: u32,
}

#[derive(Clone)]
enum Alarm {
    /// Sends a message again until it is answered or acknowledged. With its interval, and the time to give up.
    Repeat(String, u64, u64),
    Decide(usize),
    Refresh(usize),
}

pub struct Agents<'a> {
    pub net: Network,
    pub dice: Dice<'a>,
    pub legs: Vec<Leg>,
    /// By Call-ID and side.
    dialogs: BTreeMap<(String, bool), usize>,
    /// Our requests, each with its leg.
    requests: BTreeMap<String, (Sip, Option<usize>)>,
    /// Our last response to each of the server's requests.
    responses: BTreeMap<String, Sip>,
    repeating: BTreeMap<String, (Sip, Option<usize>)>,
    alarms: Vec<Alarm>,
    is_closing: bool,
}

impl<'a> Agents<'a> {
    pub fn new(net: Network, dice: Dice<'a>) -> Self {
        let (legs, dialogs, requests, responses, repeating, alarms, is_closing) = Default::default();
        Agents { net, dice, legs, dialogs, requests, responses, repeating, alarms, is_closing }
    }

    pub fn run_for(&mut self, duration: u64) {
        let end = self.net.now + duration;
        while let Some(arrival) = self.net.next_arrival(&mut self.dice, end) {
            match arrival {
                Arrival::Message(message) if message.is_response() => self.on_response(&message),
                Arrival::Message(message) => self.on_request(&message),
                Arrival::Alarm(number) => self.on_alarm(self.alarms[number].clone()),
            }
        }
    }

    /// How many calls and Pre-established Sessions the clients of `user` believe to be up.
    pub fn calls_of(&self, user: &str) -> (u32, u32) {
        let count = |is_standby| {
            self.legs
                .iter()
                .filter(|leg| leg.user == user && leg.phase == Phase::Up && leg.is_standby == is_standby)
                .count()
        };
        (count(false) as u32, count(true) as u32)
    }

    pub fn call(&mut self, user: &str, invite: Sip, is_standby: bool) {
        let leg = self.add_leg(user, &invite, true);
        self.legs[leg].is_standby = is_standby;
        self.request(invite.set("Session-Expires", 90), Some(leg));
    }

    pub fn request(&mut self, request: Sip, leg: Option<usize>) {
        self.requests.insert(request.transaction(), (request.clone(), leg));
        self.send_reliably(request.transaction(), request, leg);
    }

    /// Sends a request in the dialog of `leg`, if that is up.
    pub fn in_dialog(&mut self, leg: usize, method: &str, edit: impl FnOnce(Sip) -> Sip) {
        let Leg { phase: phase @ Phase::Up, invite, ok, cseq, .. } = &mut self.legs[leg] else { return };
        *cseq += 1;
        let request = ok.as_ref().map_or_else(|| invite.as_callee(method, *cseq), |ok| ok.as_caller(method, *cseq));
        let is_private = ok.is_some() && invite.get("Privacy") == "id";
        let request = if is_private {
            request.set("Privacy", "id").set("P-Asserted-Identity", invite.get("P-Asserted-Identity"))
        } else {
            request
        };
        *phase = if method == "BYE" { Phase::Over } else { Phase::Up };
        self.request(edit(request), Some(leg));
    }

    /// A caller cancels without waiting for a 100, as careless ones do.
    pub fn hang_up(&mut self, leg: usize) {
        match &self.legs[leg] {
            Leg { phase: Phase::Early, is_caller: true, invite, .. } => {
                self.request(invite.cancel(), Some(leg));
                self.legs[leg].phase = Phase::Over;
            }
            Leg { phase: Phase::Early, .. } => self.refuse(leg, 603),
            _ => self.in_dialog(leg, "BYE", |bye| bye),
        }
    }

    pub fn hang_up_all(&mut self) {
        self.is_closing = true;
        (0..self.legs.len()).for_each(|leg| self.hang_up(leg));
    }

    fn on_response(&mut self, response: &Sip) {
        let Some((request, leg)) = self.requests.get(&response.transaction()).cloned() else { return };
        let (status, is_invite) = (response.uri().parse().unwrap_or(0), request.label() == "INVITE");
        if self.is_gone(leg) {
            return;
        }
        if status >= 200 || is_invite {
            self.repeating.remove(&request.transaction());
        }
        let is_usable = response.get("Contact").contains('<');
        match (status, is_invite) {
            (200..300, true) if is_usable => {
                let dialog = leg.and_then(|leg| {
                    Some((self.legs[leg].ok.as_ref(), &self.legs[leg].invite))
                        .filter(|_| request.get("To").contains("tag="))
                });
                let ack = match dialog {
                    Some((None, invite)) => invite.as_callee("ACK", request.cseq()),
                    dialog => dialog.and_then(|(ok, _)| ok).unwrap_or(response).as_caller("ACK", request.cseq()),
                };
                self.net.send(&mut self.dice, &ack);
            }
            (300.., true) => self.net.send(&mut self.dice, &request.ack_of(response)),
            _ => {}
        }
        let Some(leg) = leg else { return };
        let is_first = is_invite && !request.get("To").contains("tag=");
        match status {
            200..300 if is_first && is_usable && self.legs[leg].ok.is_none() => {
                let was_cancelled = std::mem::replace(&mut self.legs[leg].phase, Phase::Up) == Phase::Over;
                self.legs[leg].ok = Some(response.clone());
                if was_cancelled { self.hang_up(leg) } else { self.set_alarm(REFRESH, Alarm::Refresh(leg)) }
            }
            300.. if is_first && self.legs[leg].ok.is_none() => self.legs[leg].phase = Phase::Over,
            408 | 481 if request.label() != "CANCEL" => self.in_dialog(leg, "BYE", |bye| bye),
            _ => {}
        }
    }

    fn on_request(&mut self, request: &Sip) {
        let (method, to) = (request.label(), request.get("To"));
        let leg = self.dialogs.get(&(request.get("Call-ID"), to.contains("tag=caller"))).copied();
        if self.is_gone(leg) {
            return;
        }
        if method == "ACK" {
            self.repeating.remove(&acknowledged_by(request));
            return;
        }
        if let Some(response) = self.responses.get(&request.transaction()).cloned() {
            return self.net.send(&mut self.dice, &response);
        }
        match (method.as_str(), leg.map(|leg| (leg, self.legs[leg].phase))) {
            ("INVITE", None) if !to.contains("tag=") && request.get("Contact").contains('<') => {
                let (leg, delay) =
                    (self.add_leg(request.uri(), request, false), self.dice.pick(&[0, 1, 30, 400, 3000]));
                self.respond(request.reply(180), None);
                self.set_alarm(delay, Alarm::Decide(leg));
            }
            ("CANCEL", Some((leg, phase))) => {
                self.respond(request.reply(200), None);
                if phase == Phase::Early {
                    self.refuse(leg, 487);
                }
            }
            ("BYE", Some((leg, _))) => {
                self.legs[leg].phase = Phase::Over;
                self.respond(request.reply(200), None);
            }
            ("INVITE", Some((leg, Phase::Up))) => self.respond(request.answer(), Some(leg)),
            ("UPDATE", Some((_, Phase::Up))) if !request.body.is_empty() => self.respond(request.answer(), None),
            ("NOTIFY" | "MESSAGE", _) | (_, Some((_, Phase::Up))) => self.respond(request.reply(200), None),
            _ => self.respond(request.reply(481), leg),
        }
    }

    fn on_alarm(&mut self, alarm: Alarm) {
        match alarm {
            Alarm::Repeat(key, interval, end) => match self.repeating.get(&key).cloned() {
                Some((message, leg)) if self.net.now < end && !self.is_gone(leg) => {
                    self.net.send(&mut self.dice, &message);
                    self.set_alarm(interval, Alarm::Repeat(key, (2 * interval).min(4 * SECOND), end));
                }
                Some((_, leg)) => {
                    self.repeating.remove(&key);
                    leg.into_iter().for_each(|leg| self.hang_up(leg));
                }
                None => {}
            },
            Alarm::Decide(leg) if self.legs[leg].phase == Phase::Early => self.decide(leg),
            Alarm::Refresh(leg) if self.legs[leg].phase == Phase::Up => {
                self.in_dialog(leg, "UPDATE", |update| update.set("Session-Expires", "90;refresher=uac"));
                self.set_alarm(REFRESH, Alarm::Refresh(leg));
            }
            Alarm::Decide(_) | Alarm::Refresh(_) => {}
        }
    }

    fn decide(&mut self, leg: usize) {
        match self.dice.below(10) {
            _ if self.is_closing => self.refuse(leg, 480),
            7 => self.refuse(leg, 486),
            8 => self.legs[leg].phase = Phase::Gone,
            9 => {}
            choice => {
                self.legs[leg].phase = Phase::Up;
                self.respond(self.legs[leg].invite.answer().set("Session-Expires", "90;refresher=uac"), Some(leg));
                self.set_alarm(REFRESH, Alarm::Refresh(leg));
                // The worst moment for a CANCEL, or for a BYE that overtakes the 200.
                let caller = self.legs.iter().rposition(|leg| leg.is_caller && leg.phase == Phase::Early);
                [None, None, None, None, None, Some(leg), caller][choice].into_iter().for_each(|leg| self.hang_up(leg));
            }
        }
    }

    fn refuse(&mut self, leg: usize, status: u16) {
        self.legs[leg].phase = Phase::Over;
        self.respond(self.legs[leg].invite.reply(status), Some(leg));
    }

    fn respond(&mut self, response: Sip, leg: Option<usize>) {
        self.responses.insert(response.transaction(), response.clone());
        if response.label().ends_with("INVITE") && !response.uri().starts_with('1') {
            self.send_reliably(acknowledged_by(&response), response, leg);
        } else {
            self.net.send(&mut self.dice, &response);
        }
    }

    fn send_reliably(&mut self, key: String, message: Sip, leg: Option<usize>) {
        self.net.send(&mut self.dice, &message);
        self.repeating.insert(key.clone(), (message, leg));
        self.set_alarm(500, Alarm::Repeat(key, SECOND, self.net.now + TIMEOUT));
    }

    fn add_leg(&mut self, user: &str, invite: &Sip, is_caller: bool) -> usize {
        self.dialogs.insert((invite.get("Call-ID"), is_caller), self.legs.len());
        let (user, invite) = (user.to_owned(), invite.clone());
        self.legs.push(Leg { user, phase: Phase::Early, is_caller, is_standby: false, invite, ok: None, cseq: 1 });
        self.legs.len() - 1
    }

    fn is_gone(&self, leg: Option<usize>) -> bool {
        leg.is_some_and(|leg| self.legs[leg].phase == Phase::Gone)
    }

    fn set_alarm(&mut self, delay: u64, alarm: Alarm) {
        self.net.set_alarm(delay, self.alarms.len());
        self.alarms.push(alarm);
    }
}

/// What a final response and its ACK have in common.
fn acknowledged_by(message: &Sip) -> String {
    format!("{} {} {}", message.get("Call-ID"), message.get("From"), message.cseq())
}

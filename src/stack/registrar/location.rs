//! The registered contacts of one shard's users, and choosing among them (RFC 3841 §7.2).

use std::cmp::Reverse;
use std::net::IpAddr;

use super::binding::{Binding, Bindings, MAX_BINDINGS};
use super::register::Registration;
use crate::config::{Millis, SECOND};
use crate::directory::ByAddress;
use crate::sip::{Address, Draft, HeaderKind, Message, Params, Preferences, Status, Uri, WriteSip};
use crate::stack::base::{Flow, Wire};
use crate::stack::proxy::Target;
use crate::stack::transaction::{Refusal, Request};

const KEEP_ALIVE: &[u8] = b"\r\n\r\n";

#[derive(Default)]
pub struct Location(ByAddress<Bindings>);

impl Location {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The way to the contact that `user` registered last.
    pub fn latest_flow(&self, user: &Address) -> Option<Flow> {
        self.bindings(user).last().map(|binding| binding.hop.flow)
    }

    /// The hosts that the contacts of `user` are reached at.
    pub fn hosts(&self, user: &Address) -> impl Iterator<Item = IpAddr> {
        self.bindings(user).iter().filter_map(|binding| Some(binding.hop.flow.link()?.remote.ip()))
    }

    /// The contacts of `user`, each with its expiry.
    pub fn contacts(&self, user: &Address) -> impl Iterator<Item = (&[u8], Millis)> {
        self.bindings(user).iter().map(|binding| (&binding.uri[..], binding.expires_at))
    }

    /// Makes all the changes or none (RFC 3261 §10.3 step 7).
    pub fn update(
        &mut self,
        wire: &mut Wire,
        user: &Address,
        registration: Registration,
    ) -> Result<(), Refusal<'static>> {
        let Registration { bindings, removes_all, set_by: (call_id, cseq) } = registration;
        let now = wire.now;
        let is_changed = |old: &Binding| removes_all || bindings.iter().any(|new| new.replaces(old, now));
        if self.bindings(user).iter().any(|old| old.set_by.0 == call_id && old.set_by.1 >= cseq && is_changed(old)) {
            return Err(Refusal::because(Status::SERVER_INTERNAL_ERROR, "CSeq out of order"));
        }
        let changed = self.0.update(user, |Bindings(kept)| {
            let mut dropped: Vec<Binding> = kept.extract_if(.., |old| is_changed(old)).collect();
            for new in bindings.iter().filter(|new| new.expires_at > now) {
                if kept.iter().all(|other| !new.replaces(other, now)) {
                    wire.outbox.rely_on(new.hop.flow, true);
                    kept.push(new.clone());
                }
            }
            dropped.extend(kept.drain(..kept.len().saturating_sub(MAX_BINDINGS)));
            // Last, so that a connection is never without a registration in the middle of a refresh.
            dropped.iter().for_each(|old| wire.outbox.rely_on(old.hop.flow, false));
        });
        changed.ok_or(Refusal::OVERLOADED)
    }

    pub fn of(&self, user: &Address) -> Bindings {
        self.0.get(user).cloned().unwrap_or_default()
    }

    /// Makes `bindings` those of `user`, unless there is no room.
    pub fn replace(&mut self, wire: &mut Wire, user: &Address, bindings: Bindings) -> Option<()> {
        self.0.update(user, |kept| {
            bindings.0.iter().for_each(|new| wire.outbox.rely_on(new.hop.flow, true));
            std::mem::replace(kept, bindings).0.iter().for_each(|old| wire.outbox.rely_on(old.hop.flow, false));
        })
    }

    /// The headers of the 200 to `request` (step 8).
    pub fn describe(&self, wire: &Wire, user: &Address, request: &Request<'_>, draft: &mut Draft) {
        let register = request.message;
        for binding in self.bindings(user) {
            let left = binding.expires_at.saturating_sub(wire.now).div_ceil(SECOND);
            draft.header(HeaderKind::Contact, ("<", &binding.uri[..], ">", &binding.params[..], ";expires=", left));
        }
        if register.supports("path") && wire.network.trusts(request.source) {
            draft.copy(register, HeaderKind::Path);
        }
        // Over UDP this would promise answers to STUN (RFC 5626 §4.4.2).
        let is_own_flow = request.source.is_reliable() && register.items(HeaderKind::Via).nth(1).is_none();
        if is_own_flow && register.supports("outbound") && register.contact_params().get("reg-id").is_some() {
            draft.header(HeaderKind::Require, "outbound");
        }
        if let Ok(date) = jiff::Timestamp::from_second(wire.date) {
            draft.headers.line(("Date: ", date.strftime("%a, %d %b %Y %H:%M:%S GMT").to_string().as_str()));
        }
    }

    /// The contacts of `user` that are eligible by their parameters and are to get `request`, best first.
    pub fn targets(
        &self,
        user: &Address,
        request: Message<'_>,
        is_eligible: impl Fn(Params<'_>) -> bool,
    ) -> Result<Vec<Target<'_>>, Refusal<'static>> {
        let preferences =
            Preferences::of(request).ok_or(Refusal::because(Status::BAD_REQUEST, "too many caller preferences"))?;
        let all = self.bindings(user);
        // A device gets a request once, over its newest flow (RFC 5626 §7).
        let is_newest = |(place, binding): &(usize, &Binding)| {
            binding.instance().is_none() || all[place + 1..].iter().all(|newer| newer.instance() != binding.instance())
        };
        let devices = || {
            all.iter()
                .enumerate()
                .rev()
                .filter(is_newest)
                .map(|(_, binding)| binding)
                .filter(|binding| is_eligible(binding.params()))
        };
        let mut suited: Vec<_> =
            devices().filter_map(|binding| Some((binding, preferences.score(binding.params())?))).collect();
        if suited.is_empty() && preferences.are_implicit() {
            suited.extend(devices().map(|binding| (binding, 0)));
        }
        if suited.is_empty() {
            return Err(Refusal::because(
                Status::TEMPORARILY_UNAVAILABLE,
                "no registered contact suits Accept-Contact and Reject-Contact",
            ));
        }
        suited.sort_by_key(|&(binding, score)| Reverse((binding.q, score)));
        let asks_for = |directive| request.lists(HeaderKind::RequestDisposition, directive);
        suited.truncate(if asks_for("no-fork") { 1 } else { MAX_BINDINGS });
        let targets = suited.into_iter().zip(0..).map(|((binding, _), place)| Target {
            uri: Uri::parse(&binding.uri).map_or(&binding.uri, |uri| uri.without_headers()),
            path: &binding.path,
            hop: binding.hop,
            round: if asks_for("sequential") {
                place
            } else if asks_for("parallel") {
                0
            } else {
                1000 - binding.q
            },
        });
        Ok(targets.collect())
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.0.next_deadline()
    }

    pub fn run_timers(&mut self, wire: &mut Wire) {
        let (now, interval) = (wire.now, Millis::from(wire.network.config.registrar.keep_alive) * SECOND);
        self.0.run_timers(now, |Bindings(bindings)| {
            bindings
                .extract_if(.., |binding| binding.expires_at <= now)
                .for_each(|old| wire.outbox.rely_on(old.hop.flow, false));
            for binding in bindings.iter_mut().filter(|binding| binding.keep_alive_at.is_some_and(|time| time <= now)) {
                wire.outbox.send(binding.hop.flow, KEEP_ALIVE);
                binding.keep_alive_at = (interval > 0).then_some(now + interval);
            }
        });
    }

    fn bindings(&self, user: &Address) -> &[Binding] {
        self.0.get(user).map_or(&[], |bindings| &bindings.0)
    }
}

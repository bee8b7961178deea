//! Handing an initial request for the Controlling Function to the session that it is about, or starting one.

use std::sync::Arc;

use super::advertisement::Advertisement;
use super::conference::Conference;
use super::dispatch::Addressee;
use super::journal::Role;
use super::leases::Owner;
use super::sessions::{Session, Sessions};
use super::start::Start;
use crate::body::group::Group;
use crate::rules::controlling::admission;
use crate::sip::{Method, Status};
use crate::stack::{Counter, Detail, Id, Petition, Refusal, Usage, screen};

/// Those under way on one shard. Each holds its recipients, and has its own pace.
const MAX_ADVERTISEMENTS: usize = 8;

impl Sessions {
    /// All requests for one group reach one shard, so of two that would start its session the second finds it up.
    pub(super) fn control<'a>(&mut self, start: &Start<'a>, addressee: Addressee<'a>) -> Result<(), Refusal<'a>> {
        let (Start { site, request, server, .. }, message) = (*start, start.message());
        let (group, id) = match addressee {
            Addressee::Factory => (None, None),
            Addressee::Group(group) => (Some(group), self.by_group.get(group.address.as_bytes()).copied()),
            Addressee::Session(token) => (None, token.map(|token| token.id)),
        };
        if let Some(Owner::Node(hop)) = group.filter(|_| id.is_none()).and_then(|group| self.owner_of(group)) {
            self.cx.stack.tx.wire.counters.count(Counter::SentToOwner);
            return start.pass_on(&mut self.cx, start.forwarding(hop, None), |_| {});
        }
        let (cx, may_start) = (&mut self.cx, !matches!(addressee, Addressee::Session(_)));
        let running = id.and_then(|id| match self.table.get_mut(id)? {
            Session::Conference(conference) if !conference.is_released() => Some((id, conference)),
            _ => None,
        });
        screen::as_endpoint(message)?;
        match request.method() {
            Method::Invite if may_start && running.is_none() => return self.convene(start, group),
            Method::Message if may_start => {
                (self.advertisements < MAX_ADVERTISEMENTS).then_some(()).ok_or(Refusal::OVERLOADED)?;
                let advertisement = Advertisement::start(cx, start, group.map(Arc::as_ref))?;
                self.advertisements += 1;
                self.begin(site, start.session, Session::Advertisement(Box::new(advertisement)));
                return Ok(());
            }
            _ => {}
        }
        let (id, conference) = admission::existing(running, &mut cx.trace)?;
        let (petition, sender) =
            (Petition { server, message, usage: Usage::Apart(request) }, &start.dispatch.sender.identity);
        match request.method() {
            Method::Invite => conference.join(cx, start, group.is_some()),
            Method::Options => return Err(Refusal::with(Status::OK, Detail::Capabilities)),
            _ => conference.on_request(cx, site, petition, Some(&sender.address)),
        }
        self.attend(site, id);
        Ok(())
    }

    fn owner_of(&self, group: &Group) -> Option<Owner> {
        self.leases.owners.get(group.address.as_bytes()).copied()
    }

    fn convene<'a>(&mut self, start: &Start<'a>, group: Option<&'a Arc<Group>>) -> Result<(), Refusal<'a>> {
        let conference = Conference::start(&mut self.cx, start, group)?;
        start.note(&mut self.cx, Role::Controlling, &start.dispatch.sender.identity.address);
        self.by_group.extend(group.map(|group| (group.address.as_bytes().into(), start.session)));
        self.begin(start.site, start.session, Session::Conference(Box::new(conference)));
        Ok(())
    }

    /// The group may have a new session by now.
    pub(super) fn forget_conference(&mut self, id: Id, conference: &Conference) {
        let address = conference.group().map(|group| group.address.as_bytes());
        if let Some(address) = address.filter(|&address| self.by_group.get(address) == Some(&id)) {
            let vacated = self.by_group.remove_entry(address).map(|(address, _)| address);
            self.leases.vacated.extend(vacated.filter(|_| self.cx.stack.tx.wire.network.config.cluster.is_some()));
        }
    }
}

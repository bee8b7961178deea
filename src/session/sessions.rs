//! All the sessions of one shard: starting them from initial requests, and handing each its news.

use std::collections::HashMap;

use super::advertisement::Advertisement;
use super::conference::Conference;
use super::context::{Context, Secret};
use super::dispatch::{Addressee, Dispatch, Function};
use super::journal::{Milestone, Role};
use super::leases::Leases;
use super::next_hop::NO_WAY_OUT;
use super::participation::Participation;
use super::poc_box::Recording;
use super::site::Site;
use super::start::Start;
use super::{originating, passing, pre_established, publish, register, terminating};
use crate::config::Millis;
use crate::directory::Entry;
use crate::media::{self, Plane};
use crate::rules::Seal;
use crate::rules::participating::pre_established::is_asked_for;
use crate::sip::{Message, Method, Status};
use crate::stack::{Detail, Event, Flow, Id, Petition, Refusal, Request, Stack, Table, Usage};
use crate::stack::{challenge, earliest, refuse, screen};

/// RFC 4411 §5.1.
const PREEMPTED: &str = "preemption;cause=1;text=\"UA Preemption\"";

pub(super) enum Session {
    Participation(Participation),
    Conference(Box<Conference>),
    Advertisement(Box<Advertisement>),
    Recording(Box<Recording>),
}

impl Session {
    /// None for what is no PoC Session.
    pub(super) fn role(&self) -> Option<Role> {
        match self {
            Session::Participation(participation) => Some(participation.role()),
            Session::Conference(_) => Some(Role::Controlling),
            Session::Recording(_) => Some(Role::PocBox),
            Session::Advertisement(_) => None,
        }
    }

    fn deadline(&self) -> Option<Millis> {
        match self {
            Session::Participation(participation) => participation.deadline(),
            Session::Conference(conference) => conference.deadline(),
            Session::Advertisement(advertisement) => Some(advertisement.deadline()),
            Session::Recording(recording) => Some(recording.deadline),
        }
    }
}

pub struct Sessions {
    pub cx: Context,
    pub(super) table: Table<Session>,
    /// The session of each group that has one, by the group's address.
    pub(super) by_group: HashMap<Box<[u8]>, Id>,
    /// Empty outside a cluster.
    pub leases: Leases,
    pub(super) advertisements: usize,
}

impl Sessions {
    pub fn new(stack: Stack, plane: Box<dyn Plane>, secret: Secret) -> Self {
        Sessions {
            cx: Context::new(stack, plane, secret),
            table: Table::default(),
            by_group: HashMap::new(),
            leases: Leases::default(),
            advertisements: 0,
        }
    }

    /// How many sessions, users, transactions and dialogs there are.
    pub fn len(&self) -> usize {
        let Context { stack, plane, known, location, standbys, saving, .. } = &self.cx;
        let sessions = saving.len() + self.table.len() + self.by_group.len() + standbys.len();
        sessions + known.users.len() + location.len() + stack.len() + plane.len()
    }

    /// The number that picks the shard with an initial request's state; none if it will be answered without any.
    pub fn owner_hash(&self, site: &Site, request: Message<'_>, source: Flow) -> Option<u64> {
        let dispatch = self.dispatch(site, request, source).ok()?;
        Some(match dispatch.function {
            Function::Controlling(Addressee::Session(Some(token))) => token.place.shard.into(),
            _ => self.cx.marks.keyed.hash([dispatch.owner().as_bytes()]),
        })
    }

    /// Only a request that a function takes gets a transaction, so a stranger can make us keep nothing.
    pub fn on_initial(&mut self, site: &Site, request: &Request<'_>) {
        let dispatch = self.dispatch(site, request.message, request.source);
        let tx = &mut self.cx.stack.tx;
        let dispatch = match dispatch {
            Ok(dispatch) => dispatch,
            Err(refusal) => {
                refuse(&mut tx.wire, request, refusal);
                return self.note_refusal(request.message, refusal);
            }
        };
        self.cx.trace.role = Some(dispatch.function.name());
        if dispatch.sender.is_client
            && !self.cx.replays.takes_any
            && !dispatch.sender.nonce.is_some_and(|nonce| self.cx.replays.admit(tx.wire.now, nonce))
        {
            let stale = challenge(&tx.wire, request.message, request.source, &site.config.registrar.algorithms, true);
            return refuse(&mut tx.wire, request, stale);
        }
        let Some(server) = tx.servers.open(&mut tx.wire, request) else { return };
        if let Err(refusal) = self.start(site, request, &dispatch, server) {
            self.cx.stack.tx.conclude(server, refusal);
            self.note_refusal(request.message, refusal);
        }
    }

    /// `source` is where the message behind the event came from.
    pub fn on_event(&mut self, site: &Site, Event { holder, call, news }: Event<'_>, source: Flow) {
        let (cx, is_trusted) = (&mut self.cx, site.trusts(source));
        cx.focus_on(holder);
        if cx.trace.steps.is_some() {
            cx.trace.role = self.table.get(holder).and_then(Session::role).map(Role::name);
        }
        let goes_on = match self.table.get_mut(holder) {
            Some(Session::Participation(participation)) => participation.on_news(cx, site, call, news, is_trusted),
            Some(Session::Conference(conference)) => {
                conference.on_news(cx, site, call, news, is_trusted);
                conference.work(cx, site)
            }
            Some(Session::Recording(recording)) => recording.on_news(cx, site, news),
            Some(Session::Advertisement(_)) => true,
            None => return self.on_standby_event(site, Event { holder, call, news }, source),
        };
        self.carry_on(site, holder, goes_on);
    }

    /// Takes the host's word on what the box of `session` wanted stored.
    pub fn on_stored(&mut self, site: &Site, session: Id, is_stored: bool) {
        if let Some(Session::Recording(recording)) = self.table.get_mut(session) {
            let goes_on = recording.on_stored(&mut self.cx, site, is_stored);
            self.carry_on(site, session, goes_on);
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        let Context { stack, plane, known, location, .. } = &self.cx;
        earliest([
            plane.next_deadline(),
            stack.next_deadline(),
            self.table.next_deadline(),
            known.users.next_deadline(),
            location.next_deadline(),
        ])
    }

    pub fn run_timers(&mut self, site: &Site) {
        self.cx.expire_state();
        while let Some(event) = self.cx.stack.poll() {
            self.on_event(site, event, Flow::Inside);
        }
        while let Some(session) = self.table.pop_due(self.cx.now()) {
            self.attend(site, session);
        }
        self.reset_focus();
        self.cx.plane.run_timers();
        while let Some(event) = self.cx.plane.next_event() {
            self.on_media_event(site, event);
        }
    }

    fn on_media_event(&mut self, site: &Site, event: media::Event) {
        let (media::Event::Inactive(id) | media::Event::Declined(id) | media::Event::Unanswered(id)) = event;
        self.cx.focus_on(id);
        match self.table.get_mut(id) {
            Some(Session::Conference(conference)) => {
                conference.end(&mut self.cx, "7.2.1.16/inactivity");
                self.attend(site, id);
            }
            Some(Session::Participation(participation)) => {
                participation.disconnect(&mut self.cx, matches!(event, media::Event::Unanswered(_)));
                self.finish(site, id);
            }
            _ => {}
        }
    }

    /// Adds a session whose first work is due.
    pub(super) fn begin(&mut self, site: &Site, id: Id, session: Session) {
        self.table.insert(id, session, None);
        self.attend(site, id);
    }

    /// Has a session do what is due.
    pub(super) fn attend(&mut self, site: &Site, id: Id) {
        self.cx.focus_on(id);
        let goes_on = match self.table.get_mut(id) {
            Some(Session::Participation(participation)) => participation.on_timer(&mut self.cx, site),
            Some(Session::Conference(conference)) => conference.work(&mut self.cx, site),
            Some(Session::Advertisement(advertisement)) => advertisement.work(&mut self.cx, site),
            Some(Session::Recording(recording)) => recording.on_timer(&mut self.cx, site),
            None => return,
        };
        self.carry_on(site, id, goes_on);
    }

    fn carry_on(&mut self, site: &Site, id: Id, goes_on: bool) {
        match self.table.get(id).filter(|_| goes_on) {
            Some(session) => self.table.schedule(id, session.deadline()),
            None => self.finish(site, id),
        }
    }

    /// The function for `request`, or its answer if it needs none.
    pub(super) fn dispatch<'a>(
        &self,
        site: &'a Site,
        request: Message<'a>,
        source: Flow,
    ) -> Result<Dispatch<'a>, Refusal<'a>> {
        screen::method(request)?;
        screen::scheme(request)?;
        if request.cseq_method() == Method::Options
            && !(source == Flow::Inside || request.request_uri().is_some_and(|uri| Seal::has_made(&uri)))
        {
            return Err(answer_options(site, request, source));
        }
        Dispatch::of(request, source, site, &self.cx).map_err(|refusal| most_specific(request, refusal))
    }

    fn start<'a>(
        &mut self,
        site: &'a Site,
        request: &'a Request<'a>,
        dispatch: &'a Dispatch<'a>,
        server: Id,
    ) -> Result<(), Refusal<'a>> {
        let (cx, table) = (&mut self.cx, &mut self.table);
        let session = table.next_id(&mut cx.stack.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        cx.focus_on(session);
        let (start, is_invite) =
            (Start { site, request, dispatch, server, session }, request.method() == Method::Invite);
        // What our other functions have admitted is not refused halfway.
        cx.known.load = if request.source == Flow::Inside { 0 } else { table.len() + cx.standbys.len() };
        let mut preempted = None;
        let started = match dispatch.function {
            Function::Originating(user) if !is_invite => return passing::from_user(cx, &start, user),
            Function::Originating(user)
                if matches!(dispatch.target_entry(site), Entry::Factory) && is_asked_for(request.message) =>
            {
                return pre_established::start(cx, &start, user);
            }
            Function::Originating(user) => originating::start(cx, &start, user).map(Session::Participation),
            Function::Terminating(user) if !is_invite => return passing::to_user(cx, &start, user),
            Function::Terminating(user) => terminating::start(cx, &start, user, |cx, victim| {
                if let Some(Session::Participation(participation)) = table.get(*preempted.insert(victim)) {
                    participation.release(cx, Status::BUSY_HERE, Some(PREEMPTED));
                }
            })
            .map(Session::Participation),
            Function::Controlling(addressee) => return self.control(&start, addressee),
            Function::PocBox(kind) => Recording::start(cx, &start, kind).map(Box::new).map(Session::Recording),
            Function::Publication => return publish::serve(cx, &start),
            Function::Registration => return register::serve(cx, &start),
            Function::Locating => return register::locate(cx, &start),
            Function::Transit => {
                return start.pass_on(
                    cx,
                    start.forwarding(dispatch.routes.way_out(site).ok_or(NO_WAY_OUT)?, None),
                    |_| {},
                );
            }
            Function::Referral(standby) => {
                cx.standbys
                    .get(standby)
                    .filter(|standby| *standby.user == *dispatch.owner())
                    .ok_or(Status::NOT_FOUND)?;
                screen::as_endpoint(request.message)?;
                return self.on_refer(
                    site,
                    standby,
                    Petition { server, message: request.message, usage: Usage::Apart(request) },
                );
            }
        };
        // Only now may a slot be freed, since the new session's id was chosen before.
        let verdict = started.map(|started| {
            started.role().into_iter().for_each(|role| start.note(cx, role, dispatch.owner()));
            let deadline = started.deadline();
            table.insert(session, started, deadline);
        });
        preempted.into_iter().for_each(|victim| self.finish(site, victim));
        verdict
    }

    pub(super) fn finish(&mut self, site: &Site, id: Id) {
        let role = self.table.get(id).and_then(Session::role);
        match self.table.remove(id) {
            Some(Session::Participation(participation)) => participation.finish(&mut self.cx, site),
            Some(Session::Conference(conference)) => self.forget_conference(id, &conference),
            Some(Session::Advertisement(_)) => self.advertisements -= 1,
            Some(Session::Recording(recording)) => recording.finish(&mut self.cx),
            None => {}
        }
        role.into_iter().for_each(|role| self.cx.note(Milestone::Ended, (role, id), None));
    }
}

/// Anybody may ask the server itself, as health checks do. A trusted peer may also ask about an address in our domain.
fn answer_options<'a>(site: &Site, request: Message<'a>, source: Flow) -> Refusal<'a> {
    let is_for_us = request.request_uri().is_some_and(|uri| {
        let names_a_listener = site.hop_to(&uri, None).is_some_and(|hop| hop.flow == Flow::Inside);
        uri.user.is_empty() || names_a_listener || (site.trusts(source) && site.is_own(&uri))
    });
    if !is_for_us {
        return most_specific(request, Status::FORBIDDEN.into());
    }
    screen::as_endpoint(request).err().unwrap_or(Refusal::with(Status::OK, Detail::Capabilities))
}

/// A fault in the request itself tells its sender more than our refusal to serve it.
fn most_specific<'a>(request: Message<'a>, refusal: Refusal<'a>) -> Refusal<'a> {
    screen::hops_left(request).and(screen::as_endpoint(request)).err().unwrap_or(refusal)
}

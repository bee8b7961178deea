//! A REFER to a Pre-established Session, which starts a PoC Session over it or leaves one.

use super::b2bua::B2bua;
use super::context::Context;
use super::invited::Loan;
use super::journal::Role;
use super::next_hop::{Destination, NO_WAY_OUT, is_session_identity};
use super::originating::{self, Onward};
use super::participation::Participation;
use super::referred::Referred;
use super::site::Site;
use super::translation::{Duty, Ends};
use crate::directory::Entry;
use crate::rules::participating::originating::Call;
use crate::rules::participating::originating_messages::Caller;
use crate::rules::participating::refer::Standing;
use crate::rules::participating::{Intent, ReferTo, refer, referred_invite};
use crate::rules::qoe::Requested;
use crate::rules::{Discard, Identity, Seal, Writer, qoe};
use crate::sip::{Address, Message, NameAddr, Parser, Piece, Status, Uri};
use crate::stack::{Bridge, Flow, Hex, Id, Petition, Refusal, RouteSet, Side, Subscription, screen};

#[derive(Clone, Copy)]
pub struct Refer<'a> {
    pub site: &'a Site,
    pub standby: Id,
    pub petition: Petition<'a>,
    pub refer_to: ReferTo<'a>,
}

impl Refer<'_> {
    /// Starts the PoC Session that is to have the id `session`. A refusal has been sent if there is none.
    pub fn start(&self, cx: &mut Context, session: Id) -> Option<Participation> {
        let standby = cx.standbys.get(self.standby)?;
        let lists_the_uri = !self.joins() && self.refer_to.list.is_none();
        let referred = referred_invite::ReferredInvite {
            refer: self.petition.message,
            refer_to: self.refer_to,
            traits: &standby.traits,
            sdp: &standby.sdp,
            is_government: standby.assigned.is_some_and(Requested::is_government),
            lists_the_uri,
        };
        let (invite, mut parser) = (referred.invite(Hex(cx.stack.tx.wire.random.draw())), Parser::new());
        let invite = parser.parse(&invite).map_err(Refusal::from);
        invite
            .and_then(|invite| self.invite(cx, session, invite))
            .map_err(|refusal| cx.stack.tx.conclude(self.petition.server, refusal))
            .ok()
    }

    /// Whether Refer-To names the PoC Session of `participation`, or the user or their Pre-established Session.
    pub fn is_about(&self, cx: &Context, participation: &Participation) -> bool {
        let Some(address) = Address::parse(&self.refer_to.target(&cx.seal)) else { return false };
        let is_own = |contact| {
            NameAddr::parse(contact).and_then(|contact| Address::parse(contact.uri)).as_ref() == Some(&address)
        };
        participation.goes_by(&address)
            || cx.standbys.get(self.standby).is_some_and(|standby| *standby.user == address || is_own(&standby.contact))
    }

    /// Sends the 2xx, and returns the subscription unless the client does without.
    pub fn accept(&self, cx: &mut Context) -> Result<Option<Subscription>, Refusal<'static>> {
        let standby = cx.standbys.get(self.standby).ok_or(Status::DOES_NOT_EXIST)?;
        refer::accepted(
            &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace },
            self.petition.message,
            &standby.contact,
        );
        cx.stack.accept_refer(self.petition, &mut cx.draft)
    }

    /// Whether the URI is a session's. A client need not know the Session Type of a group of ours.
    fn joins(&self) -> bool {
        let uri = &self.refer_to.uri;
        let is_our_group =
            || Address::of(uri).is_some_and(|address| matches!(self.site.directory.look_up(&address), Entry::Group(_)));
        self.refer_to.intent == Intent::Join
            || Seal::has_made(uri)
            || is_session_identity(uri, self.site)
            || is_our_group()
    }

    fn invite<'i>(&'i self, cx: &mut Context, session: Id, invite: Message<'i>) -> Result<Participation, Refusal<'i>> {
        let (site, config) = (self.site, &*self.site.config);
        let standby = cx.standbys.get(self.standby).ok_or(Status::DOES_NOT_EXIST)?;
        let (address, traits, client) = (Address::clone(&standby.user), standby.traits.clone(), standby.client);
        let (caller, caller_end) = (standby.call, standby.end);
        let standing = Standing { traits: &traits, assigned: standby.assigned, is_idle: standby.carrying.is_none() };
        let user = site.directory.look_up(&address).user().ok_or(Status::FORBIDDEN)?;

        let joins = self.joins();
        let resolved = cx.seal.resolve(&self.refer_to.uri).filter(|_| joins);
        let uri = resolved.clone().unwrap_or_else(|| {
            if joins { self.refer_to.uri.as_target().to_vec() } else { config.conference_factory.to_vec() }
        });
        let (uri, target) = (Uri::parse(&uri).ok_or(Status::BAD_REQUEST)?, Address::parse(&uri));
        let is_to_factory = target.as_ref() == Some(&config.conference_factory);
        let delegate = originating::delegate(config, traits.is_release_1).filter(|_| is_to_factory);
        let destination =
            delegate.unwrap_or(Destination { uri, address: target.as_ref(), is_vouched_for: resolved.is_some() });

        qoe::check_required(self.petition.message, &config.qoe)?;
        let call = Call {
            invite,
            facts: cx.known.facts(site, user, &address),
            client,
            target: target.as_ref().filter(|_| !is_to_factory),
        };
        let admission = refer::request(self.petition.message, &call, standing, &mut cx.trace)?;
        cx.trace.step(if joins { "7.3.1.5/14" } else { "7.3.1.5/5" });
        // A 404 would end the dialog (RFC 5057 §5.1).
        let hop = destination.first_hop(None, site).map_err(|_| NO_WAY_OUT)?;
        let onward = Onward {
            uri: destination.uri.text,
            hop,
            routes: RouteSet::default(),
            max_forwards: screen::hops_left(self.petition.message)?,
        };

        let warning =
            if hop.flow == Flow::Inside && is_to_factory { admission.discard.of_media() } else { Discard::default() };
        let (mut referred, leg) = (Referred { referral: self.accept(cx)?, warning }, caller_end.leg(site));
        referred.report(cx, site, leg, Status::TRYING, None);
        let identity = &Identity::kept(&traits.name, address.clone());
        let about = Caller { config, invite, identity, user, admission, is_referred: true };
        let sent = originating::invite(cx, site, session, &about, onward);
        // The REFER has its 2xx, so only a NOTIFY can tell of a failure.
        let (callee, callee_end) = sent.inspect_err(|refusal| referred.report(cx, site, leg, refusal.status, None))?;

        cx.lend(self.standby, Some(session));
        let b2bua = B2bua {
            bridge: Bridge::new(caller, callee, admission.offer.sdp.as_bytes(), Some(Side::Caller)),
            duty: Duty::Referred(referred),
            ends: Ends { caller: caller_end, callee: callee_end },
            barred_streams: admission.terms.barred_streams,
            loan: Some(Loan::new(self.standby, joins.then_some(uri))),
        };
        let participation = Participation::new(
            cx,
            site,
            (session, &address, client),
            qoe::precedence(invite, &config.qoe),
            Some(b2bua),
        );
        participation.note_lock(cx, site, invite);
        cx.journal.start(Role::Originating, cx.stack.tx.wire.token(session), &address, self.petition.message);
        Ok(participation)
    }
}

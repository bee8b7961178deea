//! Which function takes an initial request.

use std::sync::Arc;

use super::context::Context;
use super::journal::Role;
use super::mark::Done;
use super::next_hop::{Destination, token_in};
use super::sender::Sender;
use super::site::Site;
use crate::body::PocBox;
use crate::body::group::Group;
use crate::config::{BoxRole, User};
use crate::directory::Entry;
use crate::rules::controlling::Focus;
use crate::rules::participating::pre_established;
use crate::rules::{ALREADY_A_FOCUS, IS_FOCUS, NOT_SERVED, Seal, check_single_values, not_allowed};
use crate::sip::{Address, HeaderKind, Message, Method, Status, Uri};
use crate::stack::{Flow, Id, Refusal, Routes, Token, Wire};

#[derive(Clone, Copy)]
pub enum Function<'a> {
    Publication,
    Registration,
    Originating(&'a User),
    /// A REFER from outside the dialog of this Pre-established Session.
    Referral(Id),
    Controlling(Addressee<'a>),
    Terminating(&'a User),
    /// The terminating function is done with the request, and we are the user's registrar.
    Locating,
    PocBox(PocBox),
    /// Our functions are done with the request, and it only passes through.
    Transit,
}

impl Function<'_> {
    pub fn name(self) -> &'static str {
        match self {
            Function::Publication => "settings",
            Function::Registration | Function::Locating => "registrar",
            Function::Originating(_) | Function::Referral(_) => Role::Originating.name(),
            Function::Controlling(_) => Role::Controlling.name(),
            Function::Terminating(_) => Role::Terminating.name(),
            Function::PocBox(_) => Role::PocBox.name(),
            Function::Transit => "transit",
        }
    }
}

/// What a request for the Controlling Function is to.
#[derive(Clone, Copy)]
pub enum Addressee<'a> {
    Factory,
    Group(&'a Arc<Group>),
    /// None for the identity of a session from before a restart.
    Session(Option<Token>),
}

pub struct Dispatch<'a> {
    pub function: Function<'a>,
    pub sender: Sender<'a>,
    /// The Controlling Function's URI, if the Request-URI is a Contact of ours that stands for one.
    resolved: Option<Vec<u8>>,
    uri: Uri<'a>,
    /// The address in that or the Request-URI; none if it is too long to be one of ours.
    pub target: Option<Address>,
    pub routes: Routes<'a>,
}

impl<'a> Dispatch<'a> {
    pub fn of(request: Message<'a>, source: Flow, site: &'a Site, cx: &Context) -> Result<Self, Refusal<'a>> {
        let (alone_as, user) = box_on_its_own(request, site).unzip();
        let sender = Dispatch::sender_of(request, source, site, &cx.stack.tx.wire)?;
        let uri = request.request_uri().ok_or(Status::BAD_REQUEST)?;
        let resolved = cx.seal.resolve(&uri);
        // Another talkburst's Contacts have the same form.
        if resolved.is_none() && Seal::has_made(&uri) && site.is_own(&uri) {
            return Err(Status::NOT_FOUND.into());
        }
        let target = user.flatten().or_else(|| address_in(&uri, resolved.as_deref()));
        let mut dispatch = Dispatch {
            function: Function::Publication,
            sender,
            resolved,
            uri,
            target,
            routes: Routes::of(request, site),
        };
        dispatch.function = match request.cseq_method() {
            _ if let Some(kind) = alone_as => Function::PocBox(kind),
            Method::Publish => Function::Publication,
            Method::Register => Function::Registration,
            _ => check_single_values(request).and_then(|()| dispatch.choose(request, source, site, cx))?,
        };
        Ok(dispatch)
    }

    pub fn sender_of(
        request: Message<'a>,
        source: Flow,
        site: &'a Site,
        wire: &Wire,
    ) -> Result<Sender<'a>, Refusal<'a>> {
        match box_on_its_own(request, site) {
            Some(_) => Sender::toward_a_box(request, source, site),
            None => Sender::of(request, source, wire, site),
        }
    }

    /// What [`Dispatch::target`] will be, unless this server is a handset's box.
    pub fn target_of(request: Message<'_>, seal: &Seal) -> Option<Address> {
        request.request_uri().and_then(|uri| address_in(&uri, seal.resolve(&uri).as_deref()))
    }

    /// The address whose shard holds the state.
    pub fn owner(&self) -> &Address {
        let is_for_target = matches!(
            self.function,
            Function::Terminating(_)
                | Function::Locating
                | Function::PocBox(_)
                | Function::Controlling(Addressee::Group(_))
        );
        self.target.as_ref().filter(|_| is_for_target).unwrap_or(&self.sender.identity.address)
    }

    pub fn target_entry(&self, site: &'a Site) -> Entry<'a> {
        self.target.as_ref().map_or(Entry::Stranger, |target| site.directory.look_up(target))
    }

    pub fn is_resolved(&self) -> bool {
        self.resolved.is_some()
    }

    pub fn destination(&self) -> Destination<'_> {
        let uri = self.resolved.as_deref().and_then(Uri::parse).unwrap_or(self.uri);
        Destination { uri, address: self.target.as_ref(), is_vouched_for: self.is_resolved() }
    }

    fn choose(
        &self,
        request: Message<'_>,
        source: Flow,
        site: &'a Site,
        cx: &Context,
    ) -> Result<Function<'a>, Refusal<'static>> {
        let (method, target) = (request.cseq_method(), self.target_entry(site));
        let sender = site.directory.look_up(&self.sender.identity.address).user();
        if let Some(token) = token_in(&self.uri, pre_established::USER_PREFIX, site) {
            let token = Token::parse(token, cx.stack.tx.wire.place.node).filter(|_| method == Method::Refer);
            return token.map(|token| Function::Referral(token.id)).ok_or(Status::NOT_FOUND.into());
        }
        if self.sender.is_client {
            self.check_client(request)?;
        }
        let has_run = |done| !self.sender.is_client && cx.marks.are_on(request, done);
        if source == Flow::Inside
            && site.directory.may_have_boxes()
            && self.target.as_ref().is_some_and(|target| has_run(Done::Boxing(target)))
        {
            return Ok(Function::PocBox(PocBox::Network));
        }
        let has_terminated = self.target.as_ref().is_some_and(|target| has_run(Done::Terminating(target)));
        // A request of ours for the factory never leaves, so from outside its mark could only be a copy.
        let may_have_originated = source == Flow::Inside || !matches!(target, Entry::Factory);
        let has_originated =
            || may_have_originated && has_run(Done::Originating(&self.sender.identity.address, self.uri.text));
        let is_originating = match session_case(request) {
            _ if self.sender.is_client || self.is_resolved() => true,
            _ if has_terminated => false,
            _ if has_originated() => false,
            _ if self.routes.says_originating => true,
            // The factory is no served user, so naming the terminating case cannot spare a caller the checks.
            Some(case) => case.eq_ignore_ascii_case(b"orig") || (sender.is_some() && matches!(target, Entry::Factory)),
            None if site.config.sip.require_session_case => return Err(not_allowed("a missing session case")),
            None => sender.is_some() && !(target.user().is_some() && IS_FOCUS.is_set(request.contact_params())),
        };
        if is_originating {
            return sender.map(Function::Originating).ok_or(NOT_SERVED);
        }
        if let Some(token) = token_in(&self.uri, Focus::USER_PREFIX, site) {
            return Ok(Function::Controlling(Addressee::Session(Token::parse(token, cx.stack.tx.wire.place.node))));
        }
        match (target, method) {
            (Entry::Group(group), _) => Ok(Function::Controlling(Addressee::Group(group))),
            (Entry::Factory, Method::Invite | Method::Message) => {
                let is_guest =
                    || site.config.controlling.guests.includes(std::slice::from_ref(&self.sender.identity.address));
                if sender.is_some() || is_guest() {
                    Ok(Function::Controlling(Addressee::Factory))
                } else {
                    Err(NOT_SERVED)
                }
            }
            (Entry::Factory, _) => Err(not_allowed("a method that the conference factory does not take")),
            (Entry::User(user), Method::Invite | Method::Message) if !has_terminated => Ok(Function::Terminating(user)),
            (Entry::User(_), Method::Subscribe) => Err(Status::BAD_EVENT.into()),
            (Entry::User(_), Method::Refer | Method::Options) => {
                Err(not_allowed("a method that a PoC User does not take"))
            }
            (Entry::Stranger, _) if sender.is_none() && !has_originated() => {
                Err(not_allowed("a request that is neither from nor to a served user"))
            }
            _ if self.routes.next.is_some() => Ok(Function::Transit),
            (Entry::User(_), _) if source == Flow::Inside => Ok(Function::Locating),
            // The core gave it back with nowhere to go, and would only do so again.
            (Entry::Stranger, _) => Err(Status::NOT_FOUND.into()),
            (Entry::User(_), _) => Err(Status::LOOP_DETECTED.into()),
        }
    }

    /// A client may not choose its request's way, or pass for a Controlling Function.
    fn check_client(&self, request: Message<'_>) -> Result<(), Refusal<'static>> {
        match self.routes.next {
            Some(_) => Err(not_allowed("a Route that does not name this server")),
            None if IS_FOCUS.is_set(request.contact_params()) => Err(ALREADY_A_FOCUS),
            None => Ok(()),
        }
    }
}

/// The kind of box that this server is for `request`, and for a handset's its user.
fn box_on_its_own(request: Message<'_>, site: &Site) -> Option<(PocBox, Option<Address>)> {
    match &site.config.poc_box.role {
        _ if request.cseq_method() != Method::Invite => None,
        BoxRole::Network => Some((PocBox::Network, None)),
        // The Request-URI is the handset's Contact by now.
        BoxRole::Handset(user) => Some((PocBox::Handset, Some(Address::clone(user)))),
        BoxRole::BuiltIn => None,
    }
}

fn address_in(uri: &Uri<'_>, resolved: Option<&[u8]>) -> Option<Address> {
    resolved.map_or_else(|| Address::of(uri), Address::parse)
}

/// `sescase` of P-Served-User (RFC 5502).
fn session_case(request: Message<'_>) -> Option<&[u8]> {
    Some(request.address(HeaderKind::PServedUser)?.params.get("sescase")?.unquoted())
}

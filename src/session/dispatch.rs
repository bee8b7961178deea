//! Which function takes an initial request, and where a request that we send goes first.

use super::mark::{Done, Marks};
use crate::config::User;
use crate::directory::{Entry, look_up};
use crate::rules::controlling::messages::Focus;
use crate::rules::{IS_FOCUS, Identity, check_single_values, not_allowed};
use crate::sip::{Address, HeaderKind, Message, Method, Status, Uri};
use crate::stack::{Flow, Hop, Network, Refusal, Routes};

pub const NO_WAY_OUT: Refusal<'_> =
    Refusal::because(Status::TEMPORARILY_UNAVAILABLE, "no Route and no core to send the request to");

#[derive(Clone, Copy)]
pub enum Function<'a> {
    Publication,
    Originating(&'a User),
    Controlling,
    Terminating(&'a User),
    /// Our functions are done with the request, and it only passes through.
    Transit,
}

pub struct Dispatch<'a> {
    pub function: Function<'a>,
    pub identity: Identity<'a>,
    /// None if the Request-URI is too long to be an address of ours.
    pub target: Option<Address>,
    pub routes: Routes<'a>,
}

impl<'a> Dispatch<'a> {
    pub fn of(
        request: Message<'a>,
        source: Flow,
        network: &'a Network,
        marks: &Marks,
    ) -> Result<Self, Refusal<'static>> {
        if !network.trusts(source) {
            return Err(not_allowed("a sender that is not trusted"));
        }
        let identity = Identity::asserted_in(request).ok_or(not_allowed("a missing P-Asserted-Identity"))?;
        let target = request.request_uri().and_then(|uri| Address::of(&uri));
        let mut dispatch =
            Dispatch { function: Function::Publication, identity, target, routes: Routes::of(request, network) };
        if request.cseq_method() != Method::Publish {
            check_single_values(request)?;
            dispatch.function = dispatch.function_for_invite(request, source, network, marks)?;
        }
        Ok(dispatch)
    }

    /// The address whose shard holds the state.
    pub fn owner(&self) -> &Address {
        self.target
            .as_ref()
            .filter(|_| matches!(self.function, Function::Terminating(_)))
            .unwrap_or(&self.identity.address)
    }

    pub fn target_entry(&self, network: &'a Network) -> Entry<'a> {
        self.target.as_ref().map_or(Entry::Stranger, |target| look_up(&network.config, target))
    }

    fn function_for_invite(
        &self,
        invite: Message<'_>,
        source: Flow,
        network: &'a Network,
        marks: &Marks,
    ) -> Result<Function<'a>, Refusal<'static>> {
        let (sender, target) = (look_up(&network.config, &self.identity.address).user(), self.target_entry(network));
        let has_terminated = self.target.as_ref().is_some_and(|target| marks.are_on(invite, Done::Terminating(target)));
        // A request of ours for the factory never leaves, so from outside its mark could only be a copy.
        let may_have_originated = source == Flow::Inside || !matches!(target, Entry::Factory);
        let is_originating = match session_case(invite) {
            _ if has_terminated => false,
            _ if may_have_originated && marks.are_on(invite, Done::Originating(&self.identity.address)) => false,
            _ if self.routes.says_originating => true,
            // The factory is no served user, so naming the terminating case cannot spare a caller the checks.
            Some(case) => case.eq_ignore_ascii_case(b"orig") || matches!(target, Entry::Factory),
            None if network.config.sip.require_session_case => return Err(not_allowed("a missing session case")),
            None => sender.is_some() && !(target.user().is_some() && IS_FOCUS.is_set(invite.contact_params())),
        };
        let not_served = not_allowed("an originator who is not served here");
        if is_originating {
            return sender.map(Function::Originating).ok_or(not_served);
        }
        let is_session = invite.request_uri().is_some_and(|uri| is_session_identity(&uri, network));
        match target {
            Entry::Group => Err(Refusal::because(Status::NOT_IMPLEMENTED, "group sessions are not served")),
            _ if is_session => Err(Refusal::because(Status::NOT_IMPLEMENTED, "a session cannot be rejoined")),
            Entry::Factory => sender.map(|_| Function::Controlling).ok_or(not_served),
            Entry::User(user) if !has_terminated => Ok(Function::Terminating(user)),
            Entry::Stranger if sender.is_none() => {
                Err(not_allowed("a request that is neither from nor to a served user"))
            }
            _ if self.routes.next.is_some() => Ok(Function::Transit),
            // The core gave it back with nowhere to go, and would only do so again.
            Entry::Stranger => Err(Status::NOT_FOUND.into()),
            Entry::User(_) => Err(Status::LOOP_DETECTED.into()),
        }
    }
}

/// `sescase` of P-Served-User (RFC 5502).
fn session_case(request: Message<'_>) -> Option<&[u8]> {
    Some(request.address(HeaderKind::PServedUser)?.params.get("sescase")?.unquoted())
}

fn is_session_identity(uri: &Uri<'_>, network: &Network) -> bool {
    let token = uri.user.strip_prefix(Focus::USER_PREFIX.as_bytes());
    token.is_some_and(|token| token.len() == 32 && token.iter().all(u8::is_ascii_hexdigit)) && network.is_own(uri)
}

/// The first hop toward `uri` for a request without a Route: inside if another of our functions takes it.
pub fn hop_toward(uri: &Uri<'_>, entry: Entry<'_>, network: &Network) -> Option<Hop> {
    if matches!(entry, Entry::Stranger) && !is_session_identity(uri, network) {
        network.core()
    } else {
        Some(Flow::Inside.into())
    }
}

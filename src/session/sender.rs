//! Who sent an initial request: whom a trusted peer asserts (RFC 3325), or whom digest proves.

use super::site::Site;
use crate::config::User;
use crate::rules::{Identity, not_allowed};
use crate::sip::{Address, Edits, HeaderKind, Message, Method, NameAddr, Uri, uris_equal};
use crate::stack::{Credentials, Flow, Hop, NonceUse, Refusal, Wire, address_of_record, challenge};

const NOT_TRUSTED: Refusal<'_> = not_allowed("a sender that is not trusted");

pub struct Sender<'a> {
    pub identity: Identity<'a>,
    /// Whether it is a client that speaks to us itself, and has shown its password.
    pub is_client: bool,
    /// The nonce that it did so with, unless that is stale. Only the user's shard can tell a retransmission or a replay.
    pub nonce: Option<NonceUse>,
}

impl<'a> Sender<'a> {
    pub fn of(request: Message<'a>, source: Flow, wire: &Wire, site: &'a Site) -> Result<Self, Refusal<'a>> {
        let is_trusted = site.trusts(source);
        if request.cseq_method() == Method::Register && site.has_core() {
            let identity = Identity::proven(address_of_record(request)?);
            return is_trusted
                .then_some(Sender { identity, is_client: false, nonce: None })
                .ok_or(not_allowed("a SIP core being the registrar"));
        }
        match is_trusted.then(|| Identity::asserted_in(request)).flatten() {
            Some(identity) => Ok(Sender { identity, is_client: false, nonce: None }),
            None if site.directory.may_have_passwords() => Sender::authenticate(request, source, wire, site),
            None if is_trusted => Err(not_allowed("a missing P-Asserted-Identity")),
            None => Err(NOT_TRUSTED),
        }
    }

    /// Who `request` says that it is from, which may yet prove false.
    pub fn claimed_in(request: Message<'_>, source: Flow, site: &Site) -> Option<Address> {
        let (domain, is_trusted) = (&site.config.domain, site.trusts(source));
        if request.cseq_method() == Method::Register && site.has_core() {
            return address_of_record(request).ok().filter(|_| is_trusted);
        }
        let asserted = is_trusted.then(|| Identity::asserted_in(request)).flatten().map(|identity| identity.address);
        asserted.or_else(|| address_of(Credentials::all(request, domain).next()?.username, request, domain))
    }

    /// A box on its own is outside the network that knows an anonymous caller, so it is not always told who calls.
    pub fn toward_a_box(invite: Message<'a>, source: Flow, site: &Site) -> Result<Self, Refusal<'static>> {
        let identity = Identity::asserted_in(invite).unwrap_or_else(|| Identity::proven(Address::from_canonical(&[])));
        site.trusts(source).then_some(Sender { identity, is_client: false, nonce: None }).ok_or(NOT_TRUSTED)
    }

    /// Makes a client's own request fit to be proxied over `hop`, as a core would have.
    pub fn introduce(&self, edits: &mut Edits<'_>, user: &User, site: &Site, hop: Hop) {
        if !self.is_client {
            return;
        }
        let (request, claims) =
            (edits.message(), [HeaderKind::PAssertedIdentity, HeaderKind::PServedUser, HeaderKind::PTalkburstDone]);
        claims.into_iter().for_each(|kind| edits.remove(kind));
        if !site.config.qoe.has_priorities() {
            edits.remove(HeaderKind::ResourcePriority);
        }
        if site.trusts(hop.flow) || !request.wants_privacy() {
            edits.append(
                HeaderKind::PAssertedIdentity,
                self.identity.named(user.nick_name.as_deref(), request.value(HeaderKind::From)),
            );
        }
    }

    /// An unknown user and a wrong password get the same challenge as no credentials at all.
    fn authenticate(request: Message<'a>, source: Flow, wire: &Wire, site: &'a Site) -> Result<Self, Refusal<'a>> {
        let (config, algorithms) = (&*site.config, &site.config.registrar.algorithms);
        let proven = Credentials::all(request, &config.domain).find_map(|credentials| {
            let address = address_of(credentials.username, request, &config.domain)?;
            let password = site.directory.look_up(&address).user()?.password.as_ref()?;
            // Some clients sign the server's URI in place of the request's.
            let names_us = || Uri::parse(credentials.uri).is_some_and(|uri| uri.user.is_empty() && site.is_own(&uri));
            let is_for_this = uris_equal(credentials.uri, request.uri()?) || names_us();
            (credentials.prove(request.cseq_method_name(), &password.0, algorithms) && is_for_this)
                .then_some((credentials, address))
        });
        let (credentials, address) = proven.ok_or_else(|| challenge(wire, request, source, algorithms, false))?;
        let nonce = NonceUse::of(wire, &credentials, &address, source);
        Ok(Sender { identity: Identity::proven(address), is_client: true, nonce })
    }
}

/// A user name is an address, one without `sip:`, or its user part. That takes the domain that the request claims.
fn address_of(username: &[u8], request: Message<'_>, own_domain: &str) -> Option<Address> {
    if username.starts_with(b"sip:") || username.starts_with(b"tel:") {
        return Address::parse(username);
    }
    let claimed = match request.cseq_method() {
        Method::Register => request.value(HeaderKind::To),
        _ => request.items(HeaderKind::PPreferredIdentity).next().or(request.value(HeaderKind::From)),
    };
    let claimed = claimed
        .and_then(NameAddr::parse)
        .and_then(|name| Uri::parse(name.uri))
        .filter(|uri| uri.user == username && uri.is_sip());
    match claimed {
        _ if username.contains(&b'@') => Address::parse(&[b"sip:", username].concat()),
        Some(uri) if !uri.host.eq_ignore_ascii_case(b"anonymous.invalid") => Address::of(&uri),
        _ => Address::parse(&[b"sip:", username, b"@", own_domain.as_bytes()].concat()),
    }
}

//! The Authenticated Originator's PoC Address (5.2) and its Nick Name (5.4).

use crate::sip::{Address, Draft, HeaderKind, Message, NameAddr, Piece, Quoted, Scheme, Uri, WriteSip, Written};

pub const ANONYMOUS: &str = "\"Anonymous\" <sip:anonymous@anonymous.invalid>";

/// Who sent a message, by a trusted peer's word or by digest.
#[derive(Clone)]
pub struct Identity<'a> {
    pub address: Address,
    /// As it was asserted. The URI keeps its parameters.
    written: Option<NameAddr<'a>>,
    /// The tel URI that was asserted beside it.
    alias: Option<&'a [u8]>,
}

impl<'a> Identity<'a> {
    pub fn proven(address: Address) -> Self {
        Identity { address, written: None, alias: None }
    }

    /// One that was kept as [`Identity::named`] wrote it.
    pub fn kept(name: &'a [u8], address: Address) -> Self {
        Identity { address, written: NameAddr::parse(name), alias: None }
    }

    /// The caller must know that the message came from a trusted peer.
    ///
    /// The SIP identity if there is one, else the tel one (RFC 3325 §9.1).
    pub fn asserted_in(message: Message<'a>) -> Option<Self> {
        let names = message.items(HeaderKind::PAssertedIdentity).take(2).filter_map(NameAddr::parse);
        let mut identities = names.filter_map(|name| Some((Uri::parse(name.uri)?, name)));
        let ((uri, written), other) = match (identities.next()?, identities.next()) {
            (first, Some(second)) if !first.0.is_sip() && second.0.is_sip() => (second, Some(first.0)),
            (first, second) => (first, second.map(|(uri, _)| uri)),
        };
        let alias = other.filter(|other| other.scheme == Scheme::Tel && uri.is_sip()).map(|other| other.text);
        Some(Identity { address: Address::of(&uri)?, written: Some(written), alias })
    }

    pub fn is_asserted(&self) -> bool {
        self.written.is_some()
    }

    /// What follows the name in P-Asserted-Identity.
    pub fn alias(&self) -> impl Piece + 'a {
        self.alias.map(|alias| (", <", alias, ">"))
    }

    pub fn uri(&self) -> &[u8] {
        self.written.map_or(self.address.as_bytes(), |written| written.uri)
    }

    /// The name that was asserted with it.
    pub fn display_name(&self) -> Option<String> {
        let name: Vec<u8> = self.written?.display_name().collect();
        (!name.is_empty()).then(|| String::from_utf8_lossy(&name).into_owned())
    }

    /// The identity under the operator's name for the user, else the asserted name, else the one in `header`.
    pub fn named<'s>(&'s self, nick_name: Option<&'s str>, header: Option<&'s [u8]>) -> impl Piece + 's {
        let has_name = |name: &NameAddr<'_>| name.display_name().next().is_some();
        named(
            self.uri(),
            nick_name,
            self.written.filter(has_name).or_else(|| NameAddr::parse(header?).filter(has_name)),
        )
    }
}

/// `uri` with a Nick Name: the configured one, else that of `other`.
pub fn named<'a>(uri: &'a [u8], nick_name: Option<&'a str>, other: Option<NameAddr<'a>>) -> impl Piece + 'a {
    Written(move |out: &mut Vec<u8>| {
        match (nick_name, other.filter(|other| !other.display.is_empty())) {
            (Some(name), _) => out.put((Quoted(name.bytes()), " ")),
            (None, Some(other)) => out.put((Quoted(other.display_name()), " ")),
            (None, None) => {}
        }
        out.put(("<", uri, ">"));
    })
}

/// The From of an INVITE that continues `request`. It names nobody if the client's does not, or with privacy.
pub fn caller_name<'a>(
    request: Message<'a>,
    identity: &'a Identity<'a>,
    nick_name: Option<&'a str>,
) -> impl Piece + use<'a> {
    let is_private = request.wants_privacy() || request.is_from_anonymous();
    (is_private.then_some(ANONYMOUS), (!is_private).then(|| identity.named(nick_name, request.value(HeaderKind::From))))
}

/// Adds P-Asserted-Identity, unless it is private and the peer is outside the trust domain (RFC 3325 §5).
pub fn assert_identity(draft: &mut Draft, identity: impl Piece, is_private: bool, is_peer_trusted: bool) {
    if is_peer_trusted || !is_private {
        draft.header(HeaderKind::PAssertedIdentity, identity);
    }
}

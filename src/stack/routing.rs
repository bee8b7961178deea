//! Route sets, and where a request goes by them (RFC 3261 §12.2.1.1, §16.4, §16.6).

use super::base::{Hop, Network, name_in};
use crate::config::Name;
use crate::sip::{HeaderKind, Message, Method, NameAddr, Piece, Uri, WriteSip, list_items};

pub fn route_uri(route: &[u8]) -> Option<Uri<'_>> {
    Uri::parse(NameAddr::parse(route)?.uri)
}

/// The URI of `route` if it is a strict router's, which expects to see it as the Request-URI.
pub fn strict_uri(route: &[u8]) -> Option<&[u8]> {
    route_uri(route).filter(|uri| uri.param("lr").is_none()).map(|uri| uri.without_headers())
}

/// The values of Route, first hop first, as one list.
#[derive(Clone, Default)]
pub struct RouteSet(Vec<u8>);

impl<'a> FromIterator<&'a [u8]> for RouteSet {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(routes: I) -> Self {
        let mut list = Vec::new();
        for route in routes {
            list.put((if list.is_empty() { "" } else { ", " }, route));
        }
        RouteSet(list)
    }
}

impl Piece for RouteSet {
    fn write_to(&self, out: &mut Vec<u8>) {
        out.put(&self.0[..]);
    }
}

impl RouteSet {
    pub fn first(&self) -> Option<&[u8]> {
        list_items(&self.0).next()
    }

    /// Appends the set as the header `kind`, unless it is empty.
    pub fn write(&self, out: &mut Vec<u8>, kind: HeaderKind) {
        if !self.0.is_empty() {
            out.header(kind, self);
        }
    }

    /// The request line, Via and Route of a request for `target`.
    pub fn write_start(&self, out: &mut Vec<u8>, method: Method, target: &[u8], via: impl Piece) {
        let strict = self.first().and_then(strict_uri);
        out.put((method.name(), " ", strict.unwrap_or(target), " SIP/2.0\r\nVia: ", via, "\r\n"));
        if strict.is_none() {
            return self.write(out, HeaderKind::Route);
        }
        list_items(&self.0).skip(1).for_each(|route| out.header(HeaderKind::Route, route));
        out.header(HeaderKind::Route, ("<", target, ">"));
    }
}

/// The Route of an initial request, split after the values that name this server.
#[derive(Clone, Copy)]
pub struct Routes<'a> {
    request: Message<'a>,
    pub own: usize,
    /// Whether one of ours has the `orig` parameter (3GPP TS 24.229 §5.7.3).
    pub says_originating: bool,
    pub next: Option<&'a [u8]>,
}

impl<'a> Routes<'a> {
    pub fn of(request: Message<'a>, network: &Network) -> Self {
        let mut routes = Routes { request, own: 0, says_originating: false, next: None };
        for route in request.items(HeaderKind::Route) {
            let Some(uri) = route_uri(route).filter(|uri| network.is_own(uri)) else {
                return Routes { next: Some(route), ..routes };
            };
            routes.own += 1;
            routes.says_originating |= uri.param("orig").is_some();
        }
        routes
    }

    pub fn remaining(&self) -> RouteSet {
        self.request.items(HeaderKind::Route).skip(self.own).collect()
    }

    /// What DNS must be asked about the next Route.
    pub fn next_name(&self) -> Option<Name> {
        name_in(&route_uri(self.next?)?)
    }

    /// The hop that the next Route names. The core takes what has no Route, or one that DNS has not found.
    pub fn way_out(&self, network: &Network) -> Option<Hop> {
        let by_address = self.next.and_then(route_uri).and_then(|uri| network.hop_to(&uri, None));
        by_address.or_else(|| network.hop_to_name(&self.next_name()?)).or_else(|| network.core())
    }
}

//! SIP, SIPS and tel URIs (RFC 3261 §19.1, RFC 3966).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::chars::{SCHEME, find, is_visible, split_once, unescape};
use super::cursor::Cursor;
use super::span::range_within;
use super::writer::{Piece, WriteSip, Written};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Sip,
    Sips,
    Tel,
    Other,
}

/// A URI split into its parts, all still escaped.
#[derive(Clone, Copy, Debug)]
pub struct Uri<'a> {
    pub text: &'a [u8],
    pub scheme: Scheme,
    /// For tel, the number; for an unknown scheme, all that follows the colon.
    pub user: &'a [u8],
    pub password: Option<&'a [u8]>,
    pub host: &'a [u8],
    pub port: Option<u16>,
    /// From the first `;`.
    pub params: &'a [u8],
    /// From the `?`.
    pub headers: &'a [u8],
}

impl<'a> Uri<'a> {
    /// Only the host and port are held to the grammar: peers put `#` and quotes in the other parts.
    #[inline(always)]
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        is_visible(text, false).then_some(())?;
        let mut cursor = Cursor::new(text);
        let scheme = match cursor.take(SCHEME)? {
            name if name.eq_ignore_ascii_case(b"sip") => Scheme::Sip,
            name if name.eq_ignore_ascii_case(b"sips") => Scheme::Sips,
            name if name.eq_ignore_ascii_case(b"tel") => Scheme::Tel,
            name if name[0].is_ascii_alphabetic() => Scheme::Other,
            _ => return None,
        };
        cursor.eat(b":").then_some(())?;
        let (rest, nothing) = (cursor.rest(), &text[text.len()..]);
        let mut uri = Uri {
            text,
            scheme,
            user: rest,
            password: None,
            host: nothing,
            port: None,
            params: nothing,
            headers: nothing,
        };
        match scheme {
            Scheme::Sip | Scheme::Sips => return uri.read_sip_parts(cursor).map(|()| uri),
            Scheme::Tel => (uri.user, uri.params) = split_before(rest, b';'),
            Scheme::Other => {}
        }
        (!uri.user.is_empty()).then_some(uri)
    }

    #[inline(always)]
    fn read_sip_parts(&mut self, mut cursor: Cursor<'a>) -> Option<()> {
        // The user part may hold `;` and `?`, so only the `@` ends it.
        let at = find(cursor.rest(), b'@');
        let (user, password) = split_before(cursor.advance(at.unwrap_or(0)), b':');
        (self.user, self.password) = (user, password.get(1..));
        if cursor.eat(b"@") && user.is_empty() {
            return None;
        }
        self.host = cursor.host()?;
        if cursor.eat(b":") {
            self.port = Some(cursor.number()?);
        }
        (self.params, self.headers) = split_before(cursor.rest(), b'?');
        matches!(self.params, [] | [b';', ..]).then_some(())
    }

    pub fn is_sip(&self) -> bool {
        matches!(self.scheme, Scheme::Sip | Scheme::Sips)
    }

    /// The form that may stand in a request line.
    pub fn without_headers(&self) -> &'a [u8] {
        &self.text[..self.text.len() - self.headers.len()]
    }

    /// The form for a request that we originate: without headers and `method` (RFC 3261 §19.1.1, Table 1).
    pub fn as_target(self) -> impl Piece + 'a {
        (&self.text[..self.text.len() - self.headers.len() - self.params.len()], self.params_except(&["method"]))
    }

    /// The form for To, which also leaves out how to get there.
    pub fn as_party(self) -> impl Piece + 'a {
        let end = range_within(self.text, if self.is_sip() { self.host } else { self.user }).end;
        (&self.text[..end], self.params_except(&["method", "transport", "maddr", "ttl", "lr"]))
    }

    /// The parameters, each from its `;`, other than those with these lower-case names.
    pub fn params_except(self, names: &'static [&str]) -> impl Piece + 'a {
        Written(move |out: &mut Vec<u8>| {
            for (name, value) in
                self.param_pairs().filter(|(written, _)| !names.iter().any(|name| is_named(written, name)))
            {
                out.put((";", name, (!value.is_empty()).then_some(("=", value))));
            }
        })
    }

    pub fn param_pairs(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + Clone + use<'a> {
        pairs(self.params, b';')
    }

    pub fn header_pairs(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + Clone + use<'a> {
        pairs(self.headers, b'&')
    }

    /// The value of the parameter called `name`; empty if it has none.
    pub fn param(&self, name: &str) -> Option<&'a [u8]> {
        self.param_pairs().find(|(written, _)| is_named(written, name)).map(|(_, value)| value)
    }
}

fn is_named(written: &[u8], name: &str) -> bool {
    unescape(written).map(|(byte, _)| byte.to_ascii_lowercase()).eq(name.bytes().map(|byte| byte.to_ascii_lowercase()))
}

#[inline(always)]
fn split_before(text: &[u8], separator: u8) -> (&[u8], &[u8]) {
    text.split_at(find(text, separator).unwrap_or(text.len()))
}

fn pairs(text: &[u8], separator: u8) -> impl Iterator<Item = (&[u8], &[u8])> + Clone {
    let pairs = text.get(1..).unwrap_or_default().split(move |&byte| byte == separator);
    pairs.filter(|pair| !pair.is_empty()).map(|pair| split_once(pair, b'=').unwrap_or((pair, &[])))
}

/// The address that `host` spells, with or without brackets. An IPv4-mapped address becomes the IPv4 one.
pub fn host_address(host: &[u8]) -> Option<IpAddr> {
    let bare = host.strip_prefix(b"[").and_then(|inner| inner.strip_suffix(b"]")).unwrap_or(host);
    let text = std::str::from_utf8(bare).ok()?;
    if let Ok(address) = text.parse::<Ipv4Addr>() {
        return Some(address.into());
    }
    // RFC 3261's grammar slips in a third colon before an IPv4 tail (RFC 5118 §4.10).
    let mended = || text.contains(":::").then(|| text.replacen(":::", "::", 1).parse().ok())?;
    text.parse::<Ipv6Addr>().ok().or_else(mended).map(|address| address.to_canonical())
}

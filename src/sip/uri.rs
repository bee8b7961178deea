//! SIP, SIPS and tel URIs (RFC 3261 §19.1, RFC 3966).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::chars::{SCHEME, find, split_once, unescape};
use super::cursor::Cursor;
use super::scan::Stops;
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
        Stops::OrInvisible(*b"<>").find(text).is_none().then_some(())?;
        let mut cursor = Cursor::new(text);
        let scheme = if cursor.eat(b"sip:") { Scheme::Sip } else { read_scheme(&mut cursor)? };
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
        let (rest, first) = (cursor.rest(), Stops::Only(*b"@:").distance(cursor.rest()));
        let at = if rest.get(first) == Some(&b'@') { Some(first) } else { find(rest, b'@') }.unwrap_or(0);
        let (user, password) = cursor.advance(at).split_at(first.min(at));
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
    #[inline]
    pub fn param(&self, name: &str) -> Option<&'a [u8]> {
        // Escapes only make a name longer.
        if self.params.len() <= name.len() { None } else { self.search_params(name) }
    }

    fn search_params(&self, name: &str) -> Option<&'a [u8]> {
        self.param_pairs().find(|(written, _)| is_named(written, name)).map(|(_, value)| value)
    }
}

#[inline]
fn read_scheme(cursor: &mut Cursor<'_>) -> Option<Scheme> {
    let scheme = match cursor.take(SCHEME)? {
        name if name.eq_ignore_ascii_case(b"sip") => Scheme::Sip,
        name if name.eq_ignore_ascii_case(b"sips") => Scheme::Sips,
        name if name.eq_ignore_ascii_case(b"tel") => Scheme::Tel,
        name if name[0].is_ascii_alphabetic() => Scheme::Other,
        _ => return None,
    };
    cursor.eat(b":").then_some(scheme)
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
    if let Some(address) = ipv4_address(bare) {
        return Some(address.into());
    }
    let text = find(bare, b':').and_then(|_| std::str::from_utf8(bare).ok())?;
    // RFC 3261's grammar slips in a third colon before an IPv4 tail (RFC 5118 §4.10).
    let mended = || text.contains(":::").then(|| text.replacen(":::", "::", 1).parse().ok())?;
    text.parse::<Ipv6Addr>().ok().or_else(mended).map(|address| address.to_canonical())
}

/// As the standard library reads one, which takes four times as long.
fn ipv4_address(mut text: &[u8]) -> Option<Ipv4Addr> {
    let mut octets = [0; 4];
    for (place, octet) in octets.iter_mut().enumerate() {
        let (number, rest) = match *(if place == 0 { text } else { text.strip_prefix(b".")? }) {
            [a @ b'1'..=b'2', b @ b'0'..=b'9', c @ b'0'..=b'9', ref rest @ ..] => {
                (((a - b'0') * 100).checked_add((b - b'0') * 10 + (c - b'0'))?, rest)
            }
            [a @ b'1'..=b'9', b @ b'0'..=b'9', ref rest @ ..] => ((a - b'0') * 10 + (b - b'0'), rest),
            [a @ b'0'..=b'9', ref rest @ ..] => (a - b'0', rest),
            _ => return None,
        };
        (*octet, text) = (number, rest);
    }
    text.is_empty().then_some(octets.into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_ipv4_address_is_read_as_the_standard_library_does() {
        let numbers = (0..1100)
            .flat_map(|number| [format!("{number}"), format!("0{number}")])
            .chain(["", "1.1", "a"].map(String::from));
        for text in numbers.flat_map(|number| [format!("{number}.2.3.4"), format!("1.2.3.{number}")]) {
            assert_eq!(super::ipv4_address(text.as_bytes()), text.parse().ok(), "{text}");
        }
    }
}

//! A client's answer to a challenge (RFC 3261 §22.4, RFC 8760, RFC 7616 §3.4).

use arrayvec::ArrayVec;
use sha2::Digest;
use subtle::ConstantTimeEq;

use crate::config::Algorithm;
use crate::sip::{Edits, HeaderKind, Message, list_items, split_once, trim};

/// The parameters of Authorization or Proxy-Authorization, without their quotes.
#[derive(Clone, Copy, Default)]
pub struct Credentials<'a> {
    pub username: &'a [u8],
    pub uri: &'a [u8],
    pub(super) nonce: &'a [u8],
    realm: &'a [u8],
    response: &'a [u8],
    algorithm: Option<&'a [u8]>,
    /// A client of RFC 2069 sends none of these three.
    qop: Option<&'a [u8]>,
    cnonce: &'a [u8],
    nc: &'a [u8],
}

impl<'a> Credentials<'a> {
    const HEADERS: [HeaderKind; 2] = [HeaderKind::Authorization, HeaderKind::ProxyAuthorization];

    /// Those in `request` that are for `realm`. A client may have left older ones beside its latest.
    pub fn all(request: Message<'a>, realm: &str) -> impl Iterator<Item = Self> {
        const MAX_TRIED: usize = 4;
        let headers = Credentials::HEADERS.into_iter().flat_map(move |kind| request.lines().all(kind));
        headers.filter_map(move |header| Credentials::for_realm(header.value(), realm)).take(MAX_TRIED)
    }

    /// Takes ours out of a request, since the next hop could guess the password from them at its leisure.
    pub fn remove(edits: &mut Edits<'_>, realm: &str) {
        for kind in Credentials::HEADERS {
            edits.remove_where(kind, |value| Credentials::for_realm(value, realm).is_some());
        }
    }

    fn for_realm(value: &'a [u8], realm: &str) -> Option<Self> {
        Credentials::parse(value).filter(|found| found.realm == realm.as_bytes())
    }

    fn parse(value: &'a [u8]) -> Option<Self> {
        let (scheme, params) = value.split_at(value.iter().position(u8::is_ascii_whitespace)?);
        let mut credentials = scheme.eq_ignore_ascii_case(b"Digest").then(Credentials::default)?;
        for (name, value) in list_items(params).filter_map(|param| split_once(param, b'=')) {
            let name: ArrayVec<u8, 16> = trim(name).iter().take(16).map(u8::to_ascii_lowercase).collect();
            let value = match trim(value) {
                [b'"', inner @ .., b'"'] => inner,
                token => token,
            };
            match &name[..] {
                b"username" => credentials.username = value,
                b"uri" => credentials.uri = value,
                b"nonce" => credentials.nonce = value,
                b"realm" => credentials.realm = value,
                b"response" => credentials.response = value,
                b"algorithm" => credentials.algorithm = Some(value).filter(|name| !name.is_empty()),
                b"qop" => credentials.qop = Some(value),
                b"cnonce" => credentials.cnonce = value,
                b"nc" => credentials.nc = value,
                _ => {}
            }
        }
        Some(credentials)
    }

    /// Whether the client knew `password`, and used one of the `offered` algorithms to show it.
    pub fn prove(&self, method: &[u8], password: &str, offered: &[Algorithm]) -> bool {
        let name = self.algorithm.unwrap_or(b"MD5");
        let expected = match offered.iter().find(|algorithm| name.eq_ignore_ascii_case(algorithm.name().as_bytes())) {
            Some(Algorithm::Sha256) => self.expected::<sha2::Sha256>(method, password),
            Some(Algorithm::Md5) => self.expected::<md5::Md5>(method, password),
            None => return false,
        };
        let given: ArrayVec<u8, 65> = self.response.iter().take(65).map(u8::to_ascii_lowercase).collect();
        self.qop.is_none_or(|qop| qop.eq_ignore_ascii_case(b"auth")) && bool::from(expected.ct_eq(&given))
    }

    /// How many requests the client has sent with this nonce. Without `qop` that is not signed, so it has one use.
    pub(super) fn count(&self) -> Option<u32> {
        self.qop.map_or(Some(1), |_| u32::from_str_radix(std::str::from_utf8(self.nc).ok()?, 16).ok())
    }

    fn expected<H: Digest>(&self, method: &[u8], password: &str) -> ArrayVec<u8, 64> {
        let (secret, request) =
            (hash::<H>(&[self.username, self.realm, password.as_bytes()]), hash::<H>(&[method, self.uri]));
        match self.qop {
            Some(qop) => hash::<H>(&[&secret, self.nonce, self.nc, self.cnonce, qop, &request]),
            None => hash::<H>(&[&secret, self.nonce, &request]),
        }
    }
}

/// The hash of `fields` with colons between them, in hexadecimal.
fn hash<H: Digest>(fields: &[&[u8]]) -> ArrayVec<u8, 64> {
    let mut hasher = H::new();
    for (index, field) in fields.iter().enumerate() {
        hasher.update(if index == 0 { "" } else { ":" });
        hasher.update(field);
    }
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    hasher.finalize().iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_responses_of_rfc_7616_prove_their_password_and_no_other() {
        let responses = [
            (Algorithm::Md5, "8ca523f5e9506fed4657c9700eebdbec"),
            (Algorithm::Sha256, "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ];
        for (algorithm, response) in responses {
            let value = format!(
                "Digest username=\"Mufasa\", realm=\"http-auth@example.org\", uri=\"/dir/index.html\", algorithm={}, \
                 nonce=\"7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v\", nc=00000001, qop=auth, \
                 cnonce=\"f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ\", response=\"{response}\"",
                algorithm.name()
            );
            let credentials = Credentials::parse(value.as_bytes()).unwrap();
            assert!(credentials.prove(b"GET", "Circle of Life", &[algorithm]));
            assert!(!credentials.prove(b"GET", "Circle Of Life", &[algorithm]));
        }
    }
}

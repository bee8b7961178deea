//! Who a URI names, in one spelling.

use arrayvec::ArrayVec;

use super::chars::split_once;
use super::scan::Stops;
use super::uri::{Scheme, Uri};
use super::writer::Piece;

const MAX_BYTES: usize = 256;

/// An address of record: `sip:user@host` or `tel:number`, with nothing that could make one party look like two.
///
/// Parameters, password and port are left out, `sips` counts as `sip`, and escapes and letter case are normalised.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address(ArrayVec<u8, MAX_BYTES>);

impl Address {
    pub fn parse(text: &[u8]) -> Option<Address> {
        Address::of(&Uri::parse(text)?)
    }

    /// A SIP URI with a user and a domain, or a tel URI.
    pub fn parse_whole(text: &str) -> Option<Address> {
        Address::parse(text.as_bytes())
            .filter(|address| address.user_and_domain().is_some() || address.0.starts_with(b"tel:"))
    }

    pub fn of(uri: &Uri<'_>) -> Option<Address> {
        let mut text = ArrayVec::new();
        let scheme = match uri.scheme {
            Scheme::Sip | Scheme::Sips => b"sip:",
            Scheme::Tel => b"tel:",
            Scheme::Other => return None,
        };
        text.try_extend_from_slice(scheme).ok()?;
        let marked = if uri.is_sip() { Stops::AllBut(*b"+-._") } else { Stops::AllBut([b'+'; 4]) };
        if marked.find(uri.user).is_none() {
            text.try_extend_from_slice(uri.user).ok()?;
        } else {
            uri.canonical_user().try_for_each(|byte| text.try_push(byte)).ok()?;
        }
        if uri.is_sip() && !uri.user.is_empty() {
            text.try_push(b'@').ok()?;
        }
        // A local number means something only in its context (RFC 3966 §5.1.5).
        if !uri.is_sip()
            && !uri.user.starts_with(b"+")
            && let Some(context) = uri.param("phone-context")
        {
            b";phone-context="
                .iter()
                .chain(context)
                .try_for_each(|byte| text.try_push(byte.to_ascii_lowercase()))
                .ok()?;
        }
        let host_start = text.len();
        text.try_extend_from_slice(uri.host.strip_suffix(b".").unwrap_or(uri.host)).ok()?;
        text[host_start..].make_ascii_lowercase();
        Some(Address(text))
    }

    /// The address whose [`Address::as_bytes`] these are.
    pub fn from_canonical(bytes: &[u8]) -> Address {
        Address(bytes.try_into().unwrap_or_default())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// `sip:*@domain`, which stands for every user of this address's domain.
    pub fn wildcard(&self) -> Option<Address> {
        let (_, domain) = self.user_and_domain()?;
        Some(Address(b"sip:*@".iter().chain(domain).copied().take(MAX_BYTES).collect()))
    }

    /// The user and the domain, if the address has both.
    pub fn user_and_domain(&self) -> Option<(&[u8], &[u8])> {
        split_once(self.0.strip_prefix(b"sip:")?, b'@')
    }
}

impl Piece for Address {
    fn write_to(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.0);
    }
}

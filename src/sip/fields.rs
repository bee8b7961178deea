//! Header fields that are decoded on demand.

use super::address::Address;
use super::chars::{decimal, seconds, trim};
use super::kind::HeaderKind;
use super::message::Message;
use super::name_addr::NameAddr;
use super::params::Params;
use super::uri::Uri;

impl<'a> Message<'a> {
    #[inline]
    pub(crate) fn has(&self, kind: HeaderKind) -> bool {
        self.lines().has(kind)
    }

    /// The value of the first header of `kind`.
    #[inline]
    pub(crate) fn value(&self, kind: HeaderKind) -> Option<&'a [u8]> {
        self.lines().first(kind).map(|header| header.value())
    }

    pub(crate) fn items(&self, kind: HeaderKind) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.lines().items(kind)
    }

    pub(crate) fn has_second_via(&self) -> bool {
        let second_line = self.lines().all(HeaderKind::Via).nth(1);
        second_line.is_some_and(|line| line.starts_with_an_item()) || self.items(HeaderKind::Via).nth(1).is_some()
    }

    /// Whether a list of tokens, such as Supported or Allow, has `token`.
    pub(crate) fn lists(&self, kind: HeaderKind, token: &str) -> bool {
        self.items(kind).any(|item| item.eq_ignore_ascii_case(token.as_bytes()))
    }

    /// Whether the sender supports or requires the extension `option`.
    pub(crate) fn supports(&self, option: &str) -> bool {
        self.lists(HeaderKind::Supported, option) || self.lists(HeaderKind::Require, option)
    }

    /// The parameters of a header whose value is `token`, as in `Answer-Mode: Manual;Require`.
    pub(crate) fn params_if(&self, kind: HeaderKind, token: &str) -> Option<Params<'a>> {
        let (value, params) = Params::split(self.value(kind)?);
        value.eq_ignore_ascii_case(token.as_bytes()).then_some(params)
    }

    /// The number that a header's value starts with.
    pub(crate) fn number(&self, kind: HeaderKind) -> Option<u32> {
        let value = self.value(kind)?;
        decimal(value).or_else(|| seconds(Params::split(value).0))
    }

    /// The first item of a list of addresses.
    pub(crate) fn address(&self, kind: HeaderKind) -> Option<NameAddr<'a>> {
        NameAddr::parse(self.items(kind).next()?)
    }

    pub(crate) fn request_uri(&self) -> Option<Uri<'a>> {
        Uri::parse(self.uri()?)
    }

    pub(crate) fn contact_uri(&self) -> Option<Uri<'a>> {
        Uri::parse(self.address(HeaderKind::Contact)?.uri).filter(Uri::is_sip)
    }

    pub(crate) fn contact_params(&self) -> Params<'a> {
        self.address(HeaderKind::Contact).map(|contact| contact.params).unwrap_or_default()
    }

    pub(crate) fn content_type(&self) -> &'a [u8] {
        self.value(HeaderKind::ContentType).unwrap_or_default()
    }

    /// Every address that the values of `kind` name.
    pub(crate) fn addresses(&self, kind: HeaderKind) -> impl Iterator<Item = Address> + use<'a> {
        self.items(kind).filter_map(|name| Address::parse(NameAddr::parse(name)?.uri))
    }

    /// Whether From names nobody (RFC 3323 §4.1.1.3).
    pub(crate) fn is_from_anonymous(&self) -> bool {
        let from = self.value(HeaderKind::From).and_then(NameAddr::parse).and_then(|from| Uri::parse(from.uri));
        from.is_some_and(|uri| uri.host.eq_ignore_ascii_case(b"anonymous.invalid"))
    }

    /// Whether Privacy asks to withhold who the sender is (RFC 3325 §9.3, RFC 3323 §4.2).
    pub(crate) fn wants_privacy(&self) -> bool {
        let mut values = self.items(HeaderKind::Privacy).flat_map(|item| item.split(|&byte| byte == b';'));
        values.any(|value| {
            ["id", "user", "header"].iter().any(|hiding| trim(value).eq_ignore_ascii_case(hiding.as_bytes()))
        })
    }
}

//! The two separators inside header values: `;` between parameters and `,` between list items.

use super::chars::{END_OF_VALUE, find, trim};
use super::cursor::Cursor;
use super::scan::Stops;

/// One `;name` or `;name=value` of a header.
#[derive(Clone, Copy, Debug)]
pub struct Param<'a> {
    pub name: &'a [u8],
    /// With its quotes, if it has them.
    pub value: Option<&'a [u8]>,
    /// The whole parameter as written, from its `;`.
    pub text: &'a [u8],
}

impl<'a> Param<'a> {
    /// Reads the parameter at the cursor, or nothing if no well-formed one starts there.
    #[inline(always)]
    pub(super) fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        let mut ahead = *cursor;
        ahead.eat_separator(b';').then_some(())?;
        let name = Some(ahead.take_token()).filter(|name| !name.is_empty())?;
        let value = match ahead.eat_separator(b'=') {
            false => None,
            true if ahead.peek() == Some(b'"') => Some(ahead.quoted()?),
            true => Some(ahead.advance(END_OF_VALUE.distance(ahead.rest()))),
        };
        let text = ahead.since(*cursor);
        *cursor = ahead;
        Some(Param { name, value, text })
    }

    /// The value after `start`, such as `;tag=`, if the parameter at the cursor is written just so and has a bare value.
    #[inline(always)]
    pub(super) fn read_plain<const N: usize>(cursor: &mut Cursor<'a>, start: &[u8; N]) -> Option<&'a [u8]> {
        let mut ahead = *cursor;
        ahead.eat(start).then_some(())?;
        let value = Some(ahead.advance(END_OF_VALUE.distance(ahead.rest()))).filter(|value| !value.is_empty())?;
        *cursor = ahead;
        Some(value)
    }

    #[inline(always)]
    pub fn is(&self, name: &str) -> bool {
        self.name.len() == name.len()
            && (self.name == name.as_bytes() || self.name.eq_ignore_ascii_case(name.as_bytes()))
    }

    /// The value without its quotes; empty if there is none.
    pub fn unquoted(&self) -> &'a [u8] {
        match self.value.unwrap_or_default() {
            [b'"', inner @ .., b'"'] => inner,
            value => value,
        }
    }
}

/// The parameters of a header value. They end at the first thing that is not one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Params<'a>(pub(super) &'a [u8]);

impl<'a> Params<'a> {
    /// Splits a value such as `1800;refresher=uac` at its first `;`.
    pub fn split(value: &'a [u8]) -> (&'a [u8], Params<'a>) {
        let (main, params) = value.split_at(find(value, b';').unwrap_or(value.len()));
        (trim(main), Params(params))
    }

    /// As written, from the first `;`.
    pub fn text(self) -> &'a [u8] {
        self.0
    }

    pub fn iter(self) -> impl Iterator<Item = Param<'a>> + Clone {
        let mut cursor = Cursor::new(self.0);
        std::iter::from_fn(move || Param::read(&mut cursor))
    }

    pub fn get(self, name: &str) -> Option<Param<'a>> {
        self.iter().find(|param| param.is(name))
    }
}

/// The items of a comma-separated value. A comma inside quotes or `<>` separates nothing.
#[inline]
pub fn list_items(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut cursor = Cursor::new(value);
    std::iter::from_fn(move || next_item(&mut cursor))
}

#[inline]
pub(super) fn next_item<'a>(cursor: &mut Cursor<'a>) -> Option<&'a [u8]> {
    while cursor.peek().is_some() {
        let start = *cursor;
        skip_to_comma(cursor);
        let item = trim(cursor.since(start));
        cursor.eat(b",");
        if !item.is_empty() {
            return Some(item);
        }
    }
    None
}

#[inline(always)]
fn skip_to_comma(cursor: &mut Cursor<'_>) {
    let has_comma = find(cursor.rest(), b',').is_some();
    while has_comma && let Some(at) = Stops::Only(*b",\"<").find(cursor.rest()) {
        cursor.advance(at);
        let closed = match cursor.peek() {
            Some(b'"') => cursor.quoted(),
            Some(b'<') => find(cursor.rest(), b'>').map(|end| cursor.advance(end)),
            _ => return,
        };
        if closed.is_none() {
            break;
        }
    }
    cursor.advance(cursor.rest().len());
}

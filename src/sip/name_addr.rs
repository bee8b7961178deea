//! An address with its display name and parameters: From, To, Contact, Route and their like (RFC 3261 §20.10).

use super::chars::{SCHEME, VISIBLE, find, trim};
use super::cursor::Cursor;
use super::params::{Param, Params};
use super::scan::Stops;

#[derive(Clone, Copy, Debug)]
pub struct NameAddr<'a> {
    /// As written, with its quotes if it has them. May be empty.
    pub display: &'a [u8],
    /// Without `<>`. Only its scheme has been checked.
    pub uri: &'a [u8],
    pub params: Params<'a>,
    pub tag: Option<&'a [u8]>,
}

impl<'a> NameAddr<'a> {
    /// Reads one address, which must be all of `value`.
    #[inline(always)]
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor::new(value);
        let display = read_display(&mut cursor)?;
        let uri = if cursor.eat(b"<") {
            let uri = cursor.advance(find(cursor.rest(), b'>')?);
            cursor.advance(1);
            trim(uri)
        } else {
            // Without brackets, every parameter belongs to the header.
            let len = cursor.rest().iter().take_while(|&&byte| VISIBLE.has(byte) && byte != b';').count();
            display.is_empty().then(|| cursor.advance(len))?
        };
        (uri.starts_with(b"sip:") || has_a_scheme(uri)).then_some(())?;

        let params = Params(cursor.rest());
        let tag = Param::read_plain(&mut cursor, b";tag=");
        let tag = if cursor.peek().is_none() { tag } else { read_other_params(cursor, tag)? };
        Some(NameAddr { display, uri, params, tag })
    }

    /// The display name without quotes and escapes.
    pub fn display_name(&self) -> impl Iterator<Item = u8> + Clone + use<'a> {
        let (inner, quoted) = match self.display {
            [b'"', inner @ .., b'"'] => (inner, true),
            display => (display, false),
        };
        let mut bytes = inner.iter().copied();
        std::iter::from_fn(move || {
            bytes.next().and_then(|byte| if quoted && byte == b'\\' { bytes.next() } else { Some(byte) })
        })
    }
}

fn has_a_scheme(uri: &[u8]) -> bool {
    let len = SCHEME.prefix_len(uri);
    len > 0 && uri.get(len) == Some(&b':')
}

/// Returns the first tag, unless something that is no parameter follows.
fn read_other_params<'a>(mut cursor: Cursor<'a>, mut tag: Option<&'a [u8]>) -> Option<Option<&'a [u8]>> {
    while let Some(param) = Param::read(&mut cursor) {
        if param.is("tag") {
            tag = tag.or(param.value.filter(|value| !value.is_empty()));
        }
    }
    cursor.skip_blanks();
    cursor.peek().is_none().then_some(tag)
}

#[inline(always)]
fn read_display<'a>(cursor: &mut Cursor<'a>) -> Option<&'a [u8]> {
    if cursor.peek() == Some(b'<') {
        return Some(cursor.advance(0));
    }
    if cursor.peek() == Some(b'"') {
        let display = cursor.quoted()?;
        cursor.skip_blanks();
        return Some(display);
    }
    // Peers leave names such as `alice@home` unquoted, so whatever stands before a `<` is the name.
    let rest = cursor.rest();
    let len = Stops::Only(*b"<;\"").find(rest).filter(|&at| rest[at] == b'<');
    Some(trim(cursor.advance(len.unwrap_or(0))))
}

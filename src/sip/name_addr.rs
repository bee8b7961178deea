//! An address with its display name and parameters: From, To, Contact, Route and their like (RFC 3261 §20.10).

use super::chars::{SCHEME, VISIBLE, find, trim};
use super::cursor::Cursor;
use super::params::{Param, Params};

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
        let scheme_len = SCHEME.prefix_len(uri);
        (scheme_len > 0 && uri.get(scheme_len) == Some(&b':')).then_some(())?;

        let params = Params(cursor.rest());
        let mut tag = None;
        while let Some(param) = Param::read(&mut cursor) {
            if param.is("tag") {
                tag = tag.or(param.value.filter(|value| !value.is_empty()));
            }
        }
        cursor.skip_blanks();
        cursor.peek().is_none().then_some(NameAddr { display, uri, params, tag })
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

#[inline(always)]
fn read_display<'a>(cursor: &mut Cursor<'a>) -> Option<&'a [u8]> {
    if cursor.peek() == Some(b'"') {
        let display = cursor.quoted()?;
        cursor.skip_blanks();
        return Some(display);
    }
    // Peers leave names such as `alice@home` unquoted, so whatever stands before a `<` is the name.
    let rest = cursor.rest();
    let len = rest.iter().position(|byte| matches!(byte, b'<' | b';' | b'"')).filter(|&at| rest[at] == b'<');
    Some(trim(cursor.advance(len.unwrap_or(0))))
}

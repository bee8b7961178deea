//! The Via header (RFC 3261 §20.42, RFC 3581).

use super::chars::TOKEN;
use super::cursor::Cursor;
use super::params::Param;

/// One item of a Via header.
#[derive(Clone, Copy, Debug)]
pub struct Via<'a> {
    /// The item as written, up to the end of its last well-formed parameter.
    pub text: &'a [u8],
    pub host: &'a [u8],
    pub port: Option<u16>,
    pub branch: Option<&'a [u8]>,
    /// The whole parameter, from its `;`.
    pub rport: Option<&'a [u8]>,
    /// The whole parameter, from its `;`.
    pub received: Option<&'a [u8]>,
}

impl<'a> Via<'a> {
    /// Reads the first item of `value`, as far as it is well formed.
    #[inline(always)]
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let start = Cursor::new(value);
        let mut cursor = start;
        if !(cursor.eat(b"SIP/2.0/UDP ") || cursor.eat(b"SIP/2.0/TCP ") || cursor.eat(b"SIP/2.0/TLS ")) {
            cursor = after_protocol(cursor)?;
        }
        cursor.skip_blanks();
        let host = cursor.host()?;
        let port = if cursor.eat_separator(b':') { Some(cursor.number()?) } else { None };
        let mut via = Via { text: value, host, port, branch: None, rport: None, received: None };
        while cursor.peek().is_some() {
            if let Some(branch) = Param::read_plain(&mut cursor, b";branch=") {
                via.branch = via.branch.or(Some(branch));
                continue;
            }
            let Some(param) = Param::read(&mut cursor) else { break };
            if param.is("branch") {
                via.branch = via.branch.or(param.value);
            } else if param.is("rport") {
                via.rport = Some(param.text);
            } else if param.is("received") {
                via.received = Some(param.text);
            }
        }
        via.text = cursor.since(start);
        Some(via)
    }

    /// Whether nothing but another item follows this one in `value`.
    #[inline(always)]
    pub(super) fn is_whole(&self, value: &[u8]) -> bool {
        let mut rest = Cursor::new(&value[self.text.len()..]);
        rest.peek().is_none() || (rest.eat_separator(b',') && rest.peek().is_some())
    }
}

/// For any spelling that the grammar allows.
#[cold]
fn after_protocol(mut cursor: Cursor<'_>) -> Option<Cursor<'_>> {
    for _name_then_version in 0..2 {
        cursor.take(TOKEN)?;
        cursor.eat_separator(b'/').then_some(())?;
    }
    cursor.take(TOKEN).map(|_| cursor)
}

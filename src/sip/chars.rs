//! Character classes of RFC 3261 §25.1, and small helpers over bytes.

use super::scan::Stops;

/// A set of bytes, as one bit of [`CLASSES`].
#[derive(Clone, Copy)]
pub struct Class(u8);

pub const TOKEN: Class = Class(1);
/// White space inside a header. A CR or LF there can only be part of a fold.
pub const BLANK: Class = Class(1 << 1);
pub const IPV6: Class = Class(1 << 2);
pub const SCHEME: Class = Class(1 << 3);
/// Anything but white space and control characters.
pub const VISIBLE: Class = Class(1 << 4);

/// What ends a host name or IPv4 address. The underscore is outside the grammar, but real hosts have it.
pub const END_OF_HOST: Stops<3> = Stops::AllBut(*b"-._");
/// What ends an unquoted parameter value. That is wider than a token, since peers put base64 and addresses there.
pub const END_OF_VALUE: Stops<5> = Stops::OrInvisible(*b";,\"<>");

static CLASSES: [u8; 256] = {
    let mut table = [0; 256];
    let mut index = 0;
    while index < table.len() {
        table[index] = classes_of(index as u8);
        index += 1;
    }
    table
};

const fn classes_of(byte: u8) -> u8 {
    let word = byte.is_ascii_alphanumeric();
    let visible = byte > b' ' && byte != 0x7f;
    let mark = matches!(byte, b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~');
    (TOKEN.0 * (word || mark) as u8)
        | (BLANK.0 * matches!(byte, b' ' | b'\t' | b'\r' | b'\n') as u8)
        | (IPV6.0 * (byte.is_ascii_hexdigit() || matches!(byte, b':' | b'.')) as u8)
        | (SCHEME.0 * (word || matches!(byte, b'+' | b'-' | b'.')) as u8)
        | (VISIBLE.0 * visible as u8)
}

impl Class {
    #[inline(always)]
    pub fn has(self, byte: u8) -> bool {
        CLASSES[usize::from(byte)] & self.0 != 0
    }

    /// Whether `text` is one or more bytes of this class.
    #[inline(always)]
    pub fn spans(self, text: &[u8]) -> bool {
        !text.is_empty() && text.iter().fold(self.0, |common, &byte| common & CLASSES[usize::from(byte)]) != 0
    }

    /// How many bytes of this class `text` starts with.
    #[inline(always)]
    pub fn prefix_len(self, text: &[u8]) -> usize {
        text.iter().position(|&byte| !self.has(byte)).unwrap_or(text.len())
    }
}

/// Where `needle` first stands.
#[inline]
pub fn find(text: &[u8], needle: u8) -> Option<usize> {
    Stops::Only([needle]).find(text)
}

#[inline(always)]
pub fn trim(mut text: &[u8]) -> &[u8] {
    while let [first, rest @ ..] = text
        && BLANK.has(*first)
    {
        text = rest;
    }
    while let [rest @ .., last] = text
        && BLANK.has(*last)
    {
        text = rest;
    }
    text
}

/// The parts before and after the first `separator`.
#[inline]
pub fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    find(text, separator).map(|at| (&text[..at], &text[at + 1..]))
}

/// As the standard library's `split`, which looks at one byte at a time.
#[inline]
pub fn split(text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> + Clone {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let part;
        (part, rest) = split_once(text, separator).map_or((text, None), |(part, rest)| (part, Some(rest)));
        Some(part)
    })
}

/// The number that `digits` spells, if it is all digits and fits.
#[inline(always)]
pub fn decimal<N: TryFrom<u64>>(digits: &[u8]) -> Option<N> {
    leading_decimal(digits).filter(|(_, len)| *len == digits.len()).map(|(number, _)| number)
}

/// A number of seconds. One that is too large counts as the largest (RFC 3261 §20.19).
pub fn seconds(digits: &[u8]) -> Option<u32> {
    decimal(digits).or_else(|| (!digits.is_empty() && digits.iter().all(u8::is_ascii_digit)).then_some(u32::MAX))
}

/// The number that `text` starts with, if it fits, and how many digits it has.
#[inline(always)]
pub fn leading_decimal<N: TryFrom<u64>>(text: &[u8]) -> Option<(N, usize)> {
    let (mut value, mut len) = (0u64, 0);
    while let Some(digit @ ..10) = text.get(len).map(|byte| byte.wrapping_sub(b'0')) {
        (value, len) = (value.wrapping_mul(10).wrapping_add(digit.into()), len + 1);
    }
    let value = if (1..=u64::MAX.ilog10() as usize).contains(&len) { value } else { long_decimal(&text[..len])? };
    N::try_from(value).ok().map(|number| (number, len))
}

#[cold]
fn long_decimal(digits: &[u8]) -> Option<u64> {
    std::str::from_utf8(digits).ok()?.parse().ok()
}

/// Each byte of a URI component, and whether it was written as `%XX`. A stray `%` stands for itself.
pub fn unescape(mut text: &[u8]) -> impl Iterator<Item = (u8, bool)> {
    let hex = |byte: u8| char::from(byte).to_digit(16).map(|digit| digit as u8);
    std::iter::from_fn(move || {
        if let [b'%', high, low, rest @ ..] = text
            && let (Some(high), Some(low)) = (hex(*high), hex(*low))
        {
            text = rest;
            return Some((high << 4 | low, true));
        }
        text.split_off_first().map(|&byte| (byte, false))
    })
}

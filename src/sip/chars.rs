//! Character classes of RFC 3261 §25.1, and small helpers over bytes.

/// A set of bytes, as one bit of [`CLASSES`].
#[derive(Clone, Copy)]
pub struct Class(u8);

pub const TOKEN: Class = Class(1);
/// White space inside a header. A CR or LF there can only be part of a fold.
pub const BLANK: Class = Class(1 << 1);
/// A host name or IPv4 address. The underscore is outside the grammar, but real hosts have it.
pub const HOST: Class = Class(1 << 2);
pub const IPV6: Class = Class(1 << 3);
pub const SCHEME: Class = Class(1 << 4);
/// An unquoted parameter value. Wider than a token, since peers put base64 and addresses there.
pub const PARAM_VALUE: Class = Class(1 << 5);
/// Anything but white space and control characters.
pub const VISIBLE: Class = Class(1 << 6);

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
        | (HOST.0 * (word || matches!(byte, b'-' | b'.' | b'_')) as u8)
        | (IPV6.0 * (byte.is_ascii_hexdigit() || matches!(byte, b':' | b'.')) as u8)
        | (SCHEME.0 * (word || matches!(byte, b'+' | b'-' | b'.')) as u8)
        | (PARAM_VALUE.0 * (visible && !matches!(byte, b';' | b',' | b'"' | b'<' | b'>')) as u8)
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

    /// The same for a run that is usually long, with one branch for every four bytes.
    #[inline(always)]
    pub fn long_prefix_len(self, text: &[u8]) -> usize {
        let whole = 4 * text.as_chunks::<4>().0.iter().take_while(|chunk| self.spans(*chunk)).count();
        whole + self.prefix_len(&text[whole..])
    }
}

/// Whether `text` is one or more visible bytes, none of which is `<` or `>` unless `may_have_brackets`.
#[inline(always)]
pub fn is_visible(text: &[u8], may_have_brackets: bool) -> bool {
    let faults = |word: &[u8; 8]| {
        let word = u64::from_le_bytes(*word);
        let brackets = if may_have_brackets { 0 } else { below((word | (ONES * 2)) ^ (ONES * u64::from(b'>')), 1) };
        below(word, b'!') | below(word ^ (ONES * 0x7f), 1) | brackets
    };
    match text.last_chunk() {
        Some(last) => text.as_chunks().0.iter().all(|word| faults(word) == 0) && faults(last) == 0,
        None => VISIBLE.spans(text) && (may_have_brackets || !text.iter().any(|byte| matches!(byte, b'<' | b'>'))),
    }
}

const ONES: u64 = u64::from_le_bytes([1; 8]);

/// Zero if no byte of `word` is below `limit`. Otherwise its lowest bit is in the first such byte.
#[inline(always)]
fn below(word: u64, limit: u8) -> u64 {
    word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7)
}

/// Where `needle` first stands. For text as short as a header field this beats a call to `memchr`.
#[inline(always)]
pub fn find(text: &[u8], needle: u8) -> Option<usize> {
    let (words, tail) = text.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let matches = below(u64::from_le_bytes(*word) ^ (ONES * u64::from(needle)), 1);
        if matches != 0 {
            return Some(index * 8 + matches.trailing_zeros() as usize / 8);
        }
    }
    tail.iter().position(|&byte| byte == needle).map(|at| words.len() * 8 + at)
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
        if value > u64::MAX / 10 - 1 {
            return None;
        }
        (value, len) = (value * 10 + u64::from(digit), len + 1);
    }
    N::try_from(value).ok().filter(|_| len > 0).map(|number| (number, len))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn word_at_a_time_checks_see_every_byte_at_every_position() {
        for (len, filler) in (1..20).flat_map(|len| [(len, b'!'), (len, 0xff)]) {
            for (position, byte) in (0..len).flat_map(|position| (0..=255).map(move |byte| (position, byte))) {
                let mut text = vec![filler; len];
                text[position] = byte;
                assert_eq!(is_visible(&text, true), VISIBLE.has(byte));
                assert_eq!(is_visible(&text, false), VISIBLE.has(byte) && byte != b'<' && byte != b'>');
                assert_eq!(find(&text, byte), text.iter().position(|&other| other == byte));
            }
        }
    }
}

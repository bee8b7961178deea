//! The names that we put in branches, tags and routes. Each says where its state is, so a reply needs no search.

use super::table::Id;
use crate::sip::Piece;

const ONES: u64 = u64::from_le_bytes([1; 8]);

/// A number as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hex(pub u64);

impl Hex {
    /// Takes either letter case, since tags and branches compare without it (RFC 3261 §7.3.1).
    #[inline]
    pub fn parse(digits: &[u8]) -> Option<Hex> {
        let ([high, low], []) = digits.as_chunks() else { return None };
        Some(Hex(u64::from(value_of(high)?) << 32 | u64::from(value_of(low)?)))
    }
}

impl Piece for Hex {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(
            [digits_of((self.0 >> 32) as u32), digits_of(self.0 as u32)].map(u64::to_be_bytes).as_flattened(),
        );
    }
}

/// All eight at once, since tokens are in every message. Each nibble gets a byte, and those from 10 on move to the letters.
#[inline]
fn digits_of(value: u32) -> u64 {
    let spread = (u64::from(value) << 16 | u64::from(value)) & 0x0000_ffff_0000_ffff;
    let spread = (spread << 8 | spread) & 0x00ff_00ff_00ff_00ff;
    let nibbles = (spread << 4 | spread) & (ONES * 0x0f);
    nibbles + ONES * u64::from(b'0') + ((nibbles + ONES * 6) >> 4 & ONES) * u64::from(b'a' - b'0' - 10)
}

/// The reverse. They were digits if that gives them back.
#[inline]
fn value_of(digits: &[u8; 8]) -> Option<u32> {
    let word = u64::from_be_bytes(*digits);
    let letters = word >> 6 & ONES;
    let nibbles = ((word & (ONES * 0x0f)) + letters * 9) & (ONES * 0x0f);
    let packed = (nibbles >> 4 | nibbles) & 0x00ff_00ff_00ff_00ff;
    let packed = (packed >> 8 | packed) & 0x0000_ffff_0000_ffff;
    let value = (packed >> 16 | packed) as u32;
    (digits_of(value) == word | letters << 5).then_some(value)
}

/// A shard of one run of one server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// 24 random bits, which tell our tokens from those of other servers and earlier runs.
    pub node: u32,
    pub shard: u8,
}

/// Node, shard, slot and check, as 32 hexadecimal digits.
#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub place: Place,
    pub id: Id,
}

impl Token {
    pub const BRANCH_PREFIX: &'static str = "z9hG4bK";

    /// The token that `text` spells, if `node` made it.
    pub fn parse(text: &[u8], node: u32) -> Option<Token> {
        let (position, check) = text.split_at_checked(16)?;
        let Hex(position) = Hex::parse(position).filter(|Hex(position)| (position >> 40) as u32 == node)?;
        let place = Place { node, shard: (position >> 32) as u8 };
        Some(Token { place, id: Id { slot: position as u32, check: Hex::parse(check)?.0 } })
    }

    /// A short name for a host, which no other entry of the same table has meanwhile. Its top byte is the shard.
    pub fn number(self) -> u64 {
        u64::from(self.place.shard) << 56 | self.id.number()
    }

    pub fn shard_in(number: u64) -> u8 {
        (number >> 56) as u8
    }

    /// What follows the token tells the servers apart that one request has been tried at.
    pub fn in_branch(branch: &[u8], node: u32) -> Option<Token> {
        Token::parse(branch.get(Token::BRANCH_PREFIX.len()..)?.get(..32)?, node)
    }

    /// The token that is the user part of `uri`.
    pub fn in_uri(uri: &[u8], node: u32) -> Option<Token> {
        let (user, rest) = uri.get("sip:".len()..)?.split_at_checked(32)?;
        Token::parse(user, node).filter(|_| rest.starts_with(b"@"))
    }
}

impl Piece for Token {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        let position = u64::from(self.place.node) << 40 | u64::from(self.place.shard) << 32 | u64::from(self.id.slot);
        (Hex(position), Hex(self.id.check)).write_to(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_is_read_and_written_as_the_standard_library_does() {
        for (position, byte) in (0..16).flat_map(|position| (0..=255u8).map(move |byte| (position, byte))) {
            let mut digits = *b"0123456789abcdef";
            digits[position] = byte;
            let text = std::str::from_utf8(&digits).ok().filter(|_| byte.is_ascii_hexdigit());
            assert_eq!(Hex::parse(&digits), text.map(|text| Hex(u64::from_str_radix(text, 16).unwrap())));
            assert!(Hex::parse(&digits).is_none_or(|hex| hex.to_vec() == digits.to_ascii_lowercase()));
        }
    }
}

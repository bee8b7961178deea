//! The names that we put in branches, tags and routes. Each says where its state is, so a reply needs no search.

use super::table::Id;
use crate::sip::Piece;

const DIGITS: &[u8; 16] = b"0123456789abcdef";
const NOT_A_DIGIT: u8 = 0xff;
/// The value of each byte as a digit. A token is read from every message, and this takes no branch.
const NIBBLES: [u8; 256] = {
    let (mut nibbles, mut value) = ([NOT_A_DIGIT; 256], 0);
    while value < DIGITS.len() {
        nibbles[DIGITS[value] as usize] = value as u8;
        nibbles[DIGITS[value].to_ascii_uppercase() as usize] = value as u8;
        value += 1;
    }
    nibbles
};

/// A number as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hex(pub u64);

impl Hex {
    /// Takes either letter case, since tags and branches compare without it (RFC 3261 §7.3.1).
    pub fn parse(digits: &[u8]) -> Option<Hex> {
        let digits: &[u8; 16] = digits.try_into().ok()?;
        let (value, seen) = digits.iter().fold((0, 0), |(value, seen), &digit| {
            let nibble = NIBBLES[usize::from(digit)];
            (value << 4 | u64::from(nibble), seen | nibble)
        });
        (seen != NOT_A_DIGIT).then_some(Hex(value))
    }
}

impl Piece for Hex {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        let digit = |index: usize| DIGITS[(self.0 >> (60 - 4 * index)) as usize % 16];
        out.extend_from_slice(&std::array::from_fn::<u8, 16, _>(digit));
    }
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

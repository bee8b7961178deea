//! The `[registrar]` table: how clients that are not behind a core register and prove who they are.

use super::reader::Section;
use super::values::{choice, number};

#[derive(Clone, Debug)]
pub struct Registrar {
    pub expiry: Expiry,
    /// Those that a challenge offers, in order.
    pub algorithms: Vec<Algorithm>,
    /// Seconds between the datagrams that keep a NAT open; zero for none.
    pub keep_alive: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Sha256,
    Md5,
}

impl Algorithm {
    pub const fn name(self) -> &'static str {
        match self {
            Algorithm::Sha256 => "SHA-256",
            Algorithm::Md5 => "MD5",
        }
    }
}

/// The lifetimes that a client may ask for, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Expiry {
    pub min: u32,
    pub max: u32,
}

impl Expiry {
    pub(super) fn read(section: &mut Section<'_>, [min, max]: [&'static str; 2], usual_max: u32) -> Expiry {
        // No minimum may refuse an hour (RFC 3261 §10.3 step 7).
        let shortest = section.get(min, number(1..=3600)).unwrap_or(60);
        let longest = section.get(max, number(1..=31_536_000)).unwrap_or(usual_max);
        if longest < shortest {
            section.mistake(max, &format!("is less than {min}, which is {shortest}"));
        }
        Expiry { min: shortest, max: longest }
    }
}

impl Registrar {
    pub(super) fn read(mut section: Section<'_>) -> Registrar {
        // Many clients read only the first challenge, and know only MD5.
        let all = [Algorithm::Md5, Algorithm::Sha256];
        let named = all.map(|algorithm| (algorithm.name(), algorithm));
        Registrar {
            expiry: Expiry::read(&mut section, ["min_expires", "max_expires"], 3600),
            algorithms: section.nonempty_list("algorithms", choice(&named)).unwrap_or_else(|| all.into()),
            keep_alive: section.get("keep_alive", number(0..=3600)).unwrap_or(25),
        }
    }
}

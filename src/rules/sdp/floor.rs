//! A Media-floor Control Entity in SDP: its parameters (E.3) and the streams that it controls (RFC 4583 §6).

use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::body::group::Priority;
use crate::body::{Media, Sdp, words};
use crate::sip::{Piece, WriteSip, Written, decimal, split, split_once};

/// An answerer repeats no other parameter, since it would be agreeing to it.
const UNDERSTOOD: [&[u8]; 3] = [b"queuing", b"tb_priority", b"timestamp"];
/// These say which of its Simultaneous PoC Sessions a client hears, so they stay between it and its server (7.3.1.12).
const OF_THE_CLIENT: [&[u8]; 2] = [b"poc_sess_priority", b"poc_lock"];
const MULTIMEDIA: &[u8] = b"multimedia=1";

/// Whether `stream` is an open floor entity that speaks our protocol.
pub fn is_floor(stream: &Media<'_>) -> bool {
    stream.port != 0
        && stream.protocol.eq_ignore_ascii_case(b"udp")
        && stream.formats().all(|format| format.eq_ignore_ascii_case(b"TBCP"))
}

pub fn is_multimedia(floor: &Media<'_>) -> bool {
    pairs(parameters(floor)).any(|pair| pair == MULTIMEDIA)
}

/// Whether `sdp` may say which of its sessions a client wants to hear.
pub fn has_listening_wishes(sdp: &[u8]) -> bool {
    static PREFIX: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("poc_"));
    PREFIX.find(sdp).is_some()
}

/// What a client says of one of its Simultaneous PoC Sessions. What it leaves out stays as it was.
#[derive(Clone, Copy, Default)]
pub struct Wishes {
    pub is_primary: Option<bool>,
    /// Whether it wants to hear this session only.
    pub is_locked: Option<bool>,
}

impl Wishes {
    pub fn in_sdp(sdp: &[u8]) -> Wishes {
        let sdp = has_listening_wishes(sdp).then(|| Sdp::parse(sdp).ok()).flatten();
        let [is_primary, is_locked] = OF_THE_CLIENT.map(|name| {
            sdp?.media().filter(is_floor).find_map(|floor| value_of(name, &floor)).map(|value| value == b"1")
        });
        Wishes { is_primary, is_locked }
    }
}

/// How a client may ask for the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloorTerms {
    pub queuing: bool,
    /// The highest.
    pub priority: Priority,
    /// Whether its requests queue by the time that it gives them.
    pub timestamp: bool,
}

impl FloorTerms {
    pub(super) fn of(floor: &Media<'_>) -> FloorTerms {
        let given = parameters(floor);
        let [queuing, priority, timestamp] = UNDERSTOOD.map(|name| value_in(given, name).and_then(decimal::<u16>));
        FloorTerms {
            queuing: queuing == Some(1),
            priority: priority.and_then(Priority::of).unwrap_or(Priority::Normal),
            timestamp: queuing == Some(1) && timestamp == Some(1),
        }
    }

    /// An answer may only lower what was offered.
    pub fn within(self, limit: FloorTerms) -> FloorTerms {
        FloorTerms {
            queuing: self.queuing && limit.queuing,
            priority: self.priority.min(limit.priority),
            timestamp: self.timestamp && limit.timestamp,
        }
    }

    /// Each parameter's name and value.
    fn pairs(self) -> impl Iterator<Item = (&'static [u8], u8)> {
        UNDERSTOOD.into_iter().zip([self.queuing.into(), self.priority as u8, self.timestamp.into()])
    }
}

/// The id in the value of `a=floorid`, and the labels after it. An early draft spelt `mstrm` as `m-stream`.
pub fn binding(value: &[u8]) -> (&[u8], impl Iterator<Item = &[u8]> + Clone) {
    let mut words = words(value);
    let id = words.next().unwrap_or(b"0");
    let label =
        |word| [&b"mstrm:"[..], b"m-stream:"].iter().find_map(|name| <[u8]>::strip_prefix(word, *name)).unwrap_or(word);
    (id, words.map(label))
}

/// What our `a=fmtp:TBCP` says.
pub struct Parameters<'a> {
    pub basis: Basis<'a>,
    pub is_multimedia: bool,
    /// A client's floor entity, whose wishes for its simultaneous sessions we grant.
    pub granted: Option<Media<'a>>,
}

#[derive(Clone, Copy)]
pub enum Basis<'a> {
    /// All that another leg has said.
    Relayed(Media<'a>),
    /// Those parameters of this entity that we understand, lowered to a limit if there is one.
    Repeated(Media<'a>, Option<FloorTerms>),
    Own(FloorTerms),
}

impl Parameters<'_> {
    pub fn line(&self) -> impl Piece {
        Written(|out: &mut Vec<u8>| {
            let is_of_the_client =
                |pair: &&[u8]| split_once(pair, b'=').is_some_and(|(name, _)| OF_THE_CLIENT.contains(&name));
            let start = out.len();
            let mut put = |text: &[u8], value: Option<u8>| {
                out.put((if out.len() == start { "a=fmtp:TBCP " } else { ";" }, text, value.map(|value| ("=", value))))
            };
            let mut lacks_multimedia = self.is_multimedia;
            match self.basis {
                Basis::Relayed(source) => {
                    let given = parameters(&source);
                    let is_kept = |pair: &&[u8]| !is_of_the_client(pair) && (*pair != MULTIMEDIA || self.is_multimedia);
                    lacks_multimedia &= !is_multimedia(&source);
                    if !given.is_empty() && !lacks_multimedia && pairs(given).all(|pair| is_kept(&pair)) {
                        put(given, None);
                    } else {
                        pairs(given).filter(is_kept).for_each(|pair| put(pair, None));
                    }
                }
                Basis::Repeated(source, limit) => {
                    let terms = FloorTerms::of(&source);
                    let pairs = terms.within(limit.unwrap_or(terms)).pairs();
                    let is_given = |(name, _): &(&[u8], u8)| value_of(name, &source).is_some();
                    pairs.filter(is_given).for_each(|(name, value)| put(name, Some(value)));
                }
                Basis::Own(terms) => terms.pairs().for_each(|(name, value)| put(name, Some(value))),
            }
            let granted = self.granted.iter().flat_map(|floor| pairs(parameters(floor))).filter(is_of_the_client);
            granted.chain(lacks_multimedia.then_some(MULTIMEDIA)).for_each(|pair| put(pair, None));
            out.put((out.len() > start).then_some("\r\n"));
        })
    }
}

fn value_of<'a>(name: &[u8], floor: &Media<'a>) -> Option<&'a [u8]> {
    value_in(parameters(floor), name)
}

fn value_in<'a>(parameters: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    pairs(parameters).find_map(|pair| pair.strip_prefix(name)?.strip_prefix(b"="))
}

fn parameters<'a>(floor: &Media<'a>) -> &'a [u8] {
    floor.lines().find_map(|line| line.about_format()).map_or(&[], |(_, parameters)| parameters)
}

fn pairs(parameters: &[u8]) -> impl Iterator<Item = &[u8]> {
    split(parameters, b';').map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

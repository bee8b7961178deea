//! A Media-floor Control Entity in SDP: its parameters (E.3) and the streams that it controls (RFC 4583 §6).

use crate::body::{Media, Sdp, words};
use crate::sip::{Piece, WriteSip, Written, split_once};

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
    memchr::memmem::find(sdp, b"poc_").is_some()
}

/// Whether the client that sent `sdp` wants to hear this session only; none if it does not say.
pub fn locks_session(sdp: &[u8]) -> Option<bool> {
    memchr::memmem::find(sdp, b"poc_lock")?;
    let floors = Sdp::parse(sdp).ok()?.media().filter(is_floor);
    floors.flat_map(|floor| pairs(parameters(&floor))).find_map(|pair| Some(pair.strip_prefix(b"poc_lock=")? == b"1"))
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
    pub source: Media<'a>,
    /// Whether those of `source` that we do not understand are left out.
    pub is_filtered: bool,
    pub is_multimedia: bool,
    /// A client's floor entity, whose wishes for its simultaneous sessions we grant.
    pub granted: Option<Media<'a>>,
}

impl Parameters<'_> {
    pub fn line(&self) -> impl Piece {
        Written(|out: &mut Vec<u8>| {
            let is_among =
                |pair: &[u8], names: &[&[u8]]| split_once(pair, b'=').is_some_and(|(name, _)| names.contains(&name));
            let is_kept = |pair: &&[u8]| match *pair {
                MULTIMEDIA => self.is_multimedia,
                _ if self.is_filtered => is_among(pair, &UNDERSTOOD),
                _ => !is_among(pair, &OF_THE_CLIENT),
            };
            let given = parameters(&self.source);
            let multimedia = Some(MULTIMEDIA).filter(|_| self.is_multimedia && !is_multimedia(&self.source));
            let granted = self.granted.iter().flat_map(|floor| pairs(parameters(floor)));
            let mut added = granted.filter(|pair| is_among(pair, &OF_THE_CLIENT)).chain(multimedia).peekable();
            let start = out.len();
            let mut put = |text| out.put((if out.len() == start { "a=fmtp:TBCP " } else { ";" }, text));
            if !self.is_filtered && added.peek().is_none() && pairs(given).all(|pair| is_kept(&pair)) {
                Some(given).filter(|given| !given.is_empty()).into_iter().for_each(put);
            } else {
                pairs(given).filter(is_kept).chain(added).for_each(&mut put);
            }
            out.put((out.len() > start).then_some("\r\n"));
        })
    }
}

fn parameters<'a>(floor: &Media<'a>) -> &'a [u8] {
    floor.lines().find_map(|line| line.about_format()).map_or(&[], |(_, parameters)| parameters)
}

fn pairs(parameters: &[u8]) -> impl Iterator<Item = &[u8]> {
    parameters.split(|&byte| byte == b';').map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

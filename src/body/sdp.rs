//! A session description (RFC 8866), read in place.

use super::error::BodyError;
use crate::sip::{Piece, Stops, decimal, find, leading_decimal, split_once};

/// Work grows with formats times lines, and again with each invitee, so all of these are bounded.
const MAX_BYTES: usize = 32 << 10;
const MAX_LINES: usize = 512;
pub const MAX_STREAMS: usize = 32;
const MAX_FORMATS: usize = 128;

const TOO_LONG: BodyError = BodyError("SDP too long");
const MALFORMED_LINE: BodyError = BodyError("malformed SDP line");

/// One `x=value` line, without its line break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line<'a> {
    /// The letter before the `=`.
    pub kind: u8,
    /// All that follows it.
    pub value: &'a [u8],
}

impl<'a> Line<'a> {
    /// The name and value of an `a=` line.
    pub fn attribute(&self) -> Option<(&'a [u8], &'a [u8])> {
        (self.kind == b'a').then(|| split_once(self.value, b':').unwrap_or((self.value, &[])))
    }

    /// The format that an `a=rtpmap` or `a=fmtp` line is about, and what it says.
    pub fn about_format(&self) -> Option<(&'a [u8], &'a [u8])> {
        let value = self.value.strip_prefix(b"rtpmap:").or_else(|| self.value.strip_prefix(b"fmtp:"));
        let is_bare = matches!(self.value, b"rtpmap" | b"fmtp");
        let value = value.or(is_bare.then_some(&[])).filter(|_| self.kind == b'a')?;
        let (format, rest) = split_once(value.trim_ascii_start(), b' ').unwrap_or((value, &[]));
        Some((format, rest.trim_ascii()))
    }
}

impl Piece for Line<'_> {
    fn write_to(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&[self.kind, b'=']);
        (self.value, "\r\n").write_to(out);
    }
}

/// A well-formed session description.
#[derive(Clone, Copy, Debug)]
pub struct Sdp<'a> {
    text: &'a [u8],
    /// Where each stream starts, and then the end. Rules go through the streams many times.
    bounds: [u16; MAX_STREAMS + 1],
    streams: u8,
}

impl<'a> Sdp<'a> {
    /// Checks the shape of every line, and the fields of `v=`, `o=` and `m=`. Lines may end in LF alone.
    pub fn parse(text: &'a [u8]) -> Result<Self, BodyError> {
        if text.len() > MAX_BYTES {
            return Err(TOO_LONG);
        }
        let (mut sdp, mut streams, mut rest) = (Sdp { text, bounds: [text.len() as u16; _], streams: 0 }, 0, text);
        for _ in 0..MAX_LINES {
            let start = text.len() - rest.len();
            match next_line(&mut rest).ok_or(MALFORMED_LINE)? {
                [b'm', b'=', ..] => {
                    sdp.bounds.get_mut(streams).into_iter().for_each(|bound| *bound = start as u16);
                    streams += 1;
                }
                [] | [b'a'..=b'z', b'=', ..] => {}
                _ => return Err(MALFORMED_LINE),
            }
            if rest.is_empty() {
                break;
            }
        }
        if !rest.is_empty() {
            return Err(TOO_LONG);
        }
        if sdp.lines().next() != Some(Line { kind: b'v', value: b"0" }) {
            return Err(BodyError("SDP does not start with v=0"));
        }
        if sdp.origin().is_none() {
            return Err(BodyError("SDP without a well-formed o= line"));
        }

        if streams > MAX_STREAMS {
            return Err(BodyError("too many SDP streams"));
        }
        sdp.streams = streams as u8;
        if sdp
            .media()
            .filter(|stream| stream.formats.len() <= MAX_FORMATS || stream.formats().count() <= MAX_FORMATS)
            .count()
            != streams
        {
            return Err(BodyError("malformed SDP m= line"));
        }
        Ok(sdp)
    }

    /// The text that it was read from.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.text
    }

    /// Every line, in order.
    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines_of(self.text)
    }

    /// The lines before the first stream.
    pub fn session_lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        self.lines().take_while(|line| line.kind != b'm')
    }

    /// The fields of `o=`: user, session id, version, network type, address type and address.
    pub fn origin(&self) -> Option<[&'a [u8]; 6]> {
        let mut fields = words(self.session_lines().find(|line| line.kind == b'o')?.value);
        Some([fields.next()?, fields.next()?, fields.next()?, fields.next()?, fields.next()?, fields.next()?])
    }

    /// Whether the first `c=` line names an IPv6 address.
    pub fn is_ipv6(&self) -> bool {
        self.lines().find(|line| line.kind == b'c').is_some_and(|line| words(line.value).nth(1) == Some(b"IP6"))
    }

    /// The streams, in order.
    pub fn media(&self) -> impl Iterator<Item = Media<'a>> + use<'a> {
        let Sdp { text, bounds, streams } = *self;
        (0..usize::from(streams))
            .map_while(move |place| Media::parse(&text[bounds[place].into()..bounds[place + 1].into()]))
    }
}

/// One `m=` line and the lines that belong to it.
#[derive(Clone, Copy, Debug)]
pub struct Media<'a> {
    /// Such as `audio`.
    pub kind: &'a [u8],
    /// Zero for a refused stream.
    pub port: u16,
    /// Such as `RTP/AVP`.
    pub protocol: &'a [u8],
    formats: &'a [u8],
    /// The lines after the first.
    rest: &'a [u8],
    text: &'a [u8],
}

impl<'a> Media<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let (first_line, rest) = split_once(text, b'\n').unwrap_or((text, &[]));
        let mut fields = first_line.trim_ascii_end().get("m=".len()..)?;
        let (kind, ports, protocol) = (next_word(&mut fields)?, next_word(&mut fields)?, next_word(&mut fields)?);
        let (port, _) = leading_decimal(ports).filter(|&(_, len)| matches!(ports.get(len), None | Some(b'/')))?;
        (!fields.is_empty()).then_some(Media { kind, port, protocol, formats: fields, rest, text })
    }

    /// The payload types or other formats; there is at least one.
    pub fn formats(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        words(self.formats)
    }

    /// The same as one piece of text.
    pub(crate) fn format_list(&self) -> &'a [u8] {
        self.formats.trim_ascii()
    }

    pub(crate) fn as_bytes(&self) -> &'a [u8] {
        self.text
    }

    /// The lines after `m=`.
    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines_of(self.rest)
    }

    /// The value of the first attribute called `name`.
    pub fn attribute(&self, name: &str) -> Option<&'a [u8]> {
        self.lines()
            .filter_map(|line| line.attribute())
            .find(|(known, _)| *known == name.as_bytes())
            .map(|(_, value)| value)
    }

    /// What the `a=fmtp` line of `format` says.
    pub fn parameters(&self, format: &[u8]) -> Option<&'a [u8]> {
        let mut given =
            self.lines().filter(|line| line.value.starts_with(b"fmtp:")).filter_map(|line| line.about_format());
        given.find(|(own, _)| *own == format).map(|(_, parameters)| parameters)
    }

    /// The encoding name of an RTP payload type, from `a=rtpmap` or else from RFC 3551 §6.
    pub fn codec(&self, format: &[u8]) -> Option<&'a [u8]> {
        self.mapping(format).next().or(match format {
            b"0" => Some(b"PCMU"),
            b"3" => Some(b"GSM"),
            b"4" => Some(b"G723"),
            b"8" => Some(b"PCMA"),
            b"9" => Some(b"G722"),
            b"13" => Some(b"CN"),
            b"18" => Some(b"G729"),
            b"31" => Some(b"H261"),
            b"34" => Some(b"H263"),
            _ => None,
        })
    }

    /// The clock rate of a payload type. Every static one that we know for speech has 8,000.
    pub(crate) fn clock_rate(&self, format: &[u8]) -> u32 {
        self.mapping(format).nth(1).and_then(decimal).unwrap_or(8000)
    }

    /// The fields of the `a=rtpmap` line of `format`.
    fn mapping(&self, format: &[u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let mut mappings =
            self.lines().filter(|line| line.value.starts_with(b"rtpmap:")).filter_map(|line| line.about_format());
        let mapped = mappings.find(|(mapped, _)| *mapped == format);
        mapped.into_iter().flat_map(|(_, encoding)| encoding.split(|&byte| byte == b'/'))
    }
}

impl Piece for Media<'_> {
    fn write_to(&self, out: &mut Vec<u8>) {
        lines_of(self.text).for_each(|line| line.write_to(out));
    }
}

/// Without its trailing white space. None if it has a NUL, or a CR before that.
fn next_line<'a>(text: &mut &'a [u8]) -> Option<&'a [u8]> {
    let stop = Stops::Only(*b"\r\n\0").distance(text);
    let end =
        if text[stop..].starts_with(b"\r\n") { stop + 2 } else { find(text, b'\n').map_or(text.len(), |at| at + 1) };
    Some(text.split_off(..end)?.trim_ascii_end()).filter(|line| line.len() <= stop)
}

#[inline]
pub fn lines_of(mut text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    std::iter::from_fn(move || {
        while !text.is_empty() {
            let line;
            (line, text) = split_once(text, b'\n').unwrap_or((text, &[]));
            if let [kind, _, value @ ..] = line.trim_ascii_end() {
                return Some(Line { kind: *kind, value });
            }
        }
        None
    })
}

#[inline]
pub fn words(mut value: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    std::iter::from_fn(move || next_word(&mut value))
}

#[inline(always)]
fn next_word<'a>(text: &mut &'a [u8]) -> Option<&'a [u8]> {
    while let [b' ', rest @ ..] = text {
        *text = rest;
    }
    text.split_off(..Stops::Only(*b" ").distance(text)).filter(|word| !word.is_empty())
}

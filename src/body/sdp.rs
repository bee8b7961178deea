//! A session description (RFC 8866), read in place.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::error::BodyError;
use crate::sip::{Piece, decimal, range_within, split_once};

/// Work grows with formats times lines, and again with each invitee, so all of these are bounded.
const MAX_BYTES: usize = 32 << 10;
const MAX_LINES: usize = 512;
pub const MAX_STREAMS: usize = 32;
const MAX_FORMATS: usize = 128;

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
        let (_, value) = self.attribute().filter(|(name, _)| matches!(*name, b"rtpmap" | b"fmtp"))?;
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
}

impl<'a> Sdp<'a> {
    /// Checks the shape of every line, and the fields of `v=`, `o=` and `m=`. Lines may end in LF alone.
    pub fn parse(text: &'a [u8]) -> Result<Self, BodyError> {
        if text.len() > MAX_BYTES || memchr::memchr_iter(b'\n', text).count() > MAX_LINES {
            return Err(BodyError("SDP too long"));
        }
        let mut streams = 0;
        for line in raw_lines(text) {
            if !matches!(line, [b'a'..=b'z', b'=', ..]) || memchr::memchr2(b'\r', 0, line).is_some() {
                return Err(BodyError("malformed SDP line"));
            }
            streams += usize::from(line[0] == b'm');
        }
        let sdp = Sdp { text };
        if sdp.lines().next() != Some(Line { kind: b'v', value: b"0" }) {
            return Err(BodyError("SDP does not start with v=0"));
        }
        if sdp.origin().is_none() {
            return Err(BodyError("SDP without a well-formed o= line"));
        }

        if streams > MAX_STREAMS {
            return Err(BodyError("too many SDP streams"));
        }
        if sdp.media().count() != streams {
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
        static STREAM: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\nm="));
        let next_stream = |text: &[u8]| STREAM.find(text);
        let mut rest = next_stream(self.text).map_or(&[][..], |at| &self.text[at + 1..]);
        std::iter::from_fn(move || Media::parse(rest.split_off(..next_stream(rest).map_or(rest.len(), |at| at + 1))?))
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
    first_line: &'a [u8],
    text: &'a [u8],
}

impl<'a> Media<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let first_line = lines_of(text).next()?.value;
        let mut fields = words(first_line);
        let (kind, ports, protocol) = (fields.next()?, fields.next()?, fields.next()?);
        let port = decimal(split_once(ports, b'/').map_or(ports, |(first, _count)| first))?;
        (1..=MAX_FORMATS).contains(&fields.count()).then_some(Media { kind, port, protocol, first_line, text })
    }

    /// The payload types or other formats; there is at least one.
    pub fn formats(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        words(self.first_line).skip(3)
    }

    /// The same as one piece of text.
    pub(crate) fn format_list(&self) -> &'a [u8] {
        self.first_line[range_within(self.first_line, self.protocol).end..].trim_ascii()
    }

    pub(crate) fn as_bytes(&self) -> &'a [u8] {
        self.text
    }

    /// The lines after `m=`.
    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines_of(self.text).skip(1)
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

fn raw_lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let line = text.split_off(..memchr::memchr(b'\n', text).map_or(text.len(), |at| at + 1))?;
        (!line.is_empty()).then(|| line.trim_ascii_end())
    })
    .filter(|line| !line.is_empty())
}

pub fn lines_of(text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    raw_lines(text).filter_map(|line| Some(Line { kind: *line.first()?, value: line.get(2..)? }))
}

pub fn words(value: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    value.split(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

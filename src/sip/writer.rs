//! Writing header lines so that no supplied text can start another.

use std::net::{IpAddr, SocketAddr};

use super::kind::HeaderKind;
use super::lines::Lines;
use super::scan::Stops;

/// Something that can be written into a message. A tuple writes its members in order.
pub trait Piece {
    fn write_to(&self, out: &mut Vec<u8>);

    fn to_vec(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.write_to(&mut out);
        out
    }
}

impl Piece for [u8] {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }
}

impl Piece for str {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.as_bytes());
    }
}

impl<P: Piece + ?Sized> Piece for &P {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        (**self).write_to(out);
    }
}

impl<P: Piece> Piece for Option<P> {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        if let Some(piece) = self {
            piece.write_to(out);
        }
    }
}

macro_rules! decimal_pieces {
    ($($number:ty)*) => {$(
        impl Piece for $number {
            #[inline]
            fn write_to(&self, out: &mut Vec<u8>) {
                itoa::Buffer::new().format(*self).write_to(out);
            }
        }
    )*};
}
decimal_pieces!(u8 u16 u32 u64 usize);

macro_rules! tuple_pieces {
    ($last:ident) => {};
    ($first:ident $($rest:ident)+) => {
        impl<$first: Piece, $($rest: Piece),+> Piece for ($first, $($rest),+) {
            #[inline]
            #[allow(non_snake_case)]
            fn write_to(&self, out: &mut Vec<u8>) {
                let ($first, $($rest),+) = self;
                $first.write_to(out);
                $($rest.write_to(out);)+
            }
        }
        tuple_pieces!($($rest)+);
    };
}
tuple_pieces!(A B C D E F G H);

/// Without brackets, as `received` and SDP want it.
impl Piece for IpAddr {
    fn write_to(&self, out: &mut Vec<u8>) {
        match self {
            IpAddr::V4(address) => {
                let [a, b, c, d] = address.octets();
                (a, ".", b, ".", c, ".", d).write_to(out);
            }
            IpAddr::V6(address) => {
                use std::io::Write;
                let _ = write!(out, "{address}");
            }
        }
    }
}

impl Piece for SocketAddr {
    fn write_to(&self, out: &mut Vec<u8>) {
        let (open, close) = if self.is_ipv6() { ("[", "]:") } else { ("", ":") };
        (open, self.ip(), close, self.port()).write_to(out);
    }
}

/// Whatever a function appends.
pub struct Written<F>(pub F);

impl<F: Fn(&mut Vec<u8>)> Piece for Written<F> {
    #[inline]
    fn write_to(&self, out: &mut Vec<u8>) {
        self.0(out);
    }
}

/// Text as a quoted string.
pub struct Quoted<I>(pub I);

impl<I: Iterator<Item = u8> + Clone> Piece for Quoted<I> {
    fn write_to(&self, out: &mut Vec<u8>) {
        out.push(b'"');
        for byte in self.0.clone() {
            match byte {
                b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
                _ if byte.is_ascii_control() => out.push(b' '),
                _ => out.push(byte),
            }
        }
        out.push(b'"');
    }
}

/// Appending to a message under construction.
pub trait WriteSip {
    /// Appends text that is known to be safe where it stands.
    fn put(&mut self, piece: impl Piece);

    /// Appends one line with its CRLF. Any CR or LF in `text` becomes a space, which also undoes folding.
    #[inline]
    fn line(&mut self, text: impl Piece) {
        self.line_with(|out| text.write_to(out));
    }

    /// The same for a line that `write` appends.
    fn line_with(&mut self, write: impl FnOnce(&mut Vec<u8>));

    #[inline]
    fn header(&mut self, kind: HeaderKind, value: impl Piece) {
        self.line((kind.name(), ": ", value));
    }

    /// Appends every header of `kind` as it stands in `source`.
    #[inline]
    fn copy_headers(&mut self, source: Lines<'_>, kind: HeaderKind) {
        source.all(kind).for_each(|header| self.put(header.line()));
    }
}

impl WriteSip for Vec<u8> {
    #[inline]
    fn put(&mut self, piece: impl Piece) {
        piece.write_to(self);
    }

    #[inline]
    fn line_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.len();
        write(self);
        blank_line_breaks(&mut self[start..]);
        self.extend_from_slice(b"\r\n");
    }
}

pub(super) fn blank_line_breaks(text: &mut [u8]) {
    if Stops::Only(*b"\r\n").find(text).is_some() {
        text.iter_mut().filter(|byte| matches!(byte, b'\r' | b'\n')).for_each(|byte| *byte = b' ');
    }
}

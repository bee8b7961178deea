//! Searching text as short as a header field, where a call to `memchr` would cost more than the search. It takes only
//! what every CPU of its kind has, so it is inlined anywhere.

const WIDTH: usize = 16;

/// The bytes that a search stops at.
#[derive(Clone, Copy)]
pub enum Stops<const N: usize> {
    Only([u8; N]),
    /// White space and control characters too.
    OrInvisible([u8; N]),
    /// All but these, letters and digits.
    AllBut([u8; N]),
}

impl<const N: usize> Stops<N> {
    /// The length of `text` before its first stop.
    #[inline(always)]
    pub fn distance(self, text: &[u8]) -> usize {
        let len = text.len();
        if let Some(last) = text.last_chunk() {
            let mut at = 0;
            while let Some(chunk) = text[at..].first_chunk() {
                match self.first_in(chunk) {
                    WIDTH => at += WIDTH,
                    found => return at + found,
                }
            }
            // What overlaps has no stop.
            len - WIDTH + self.first_in(last)
        } else if let Some((first, last)) = text.first_chunk::<8>().zip(text.last_chunk::<8>()) {
            let both = u128::from(u64::from_le_bytes(*first)) | u128::from(u64::from_le_bytes(*last)) << 64;
            let found = self.first_in(&both.to_le_bytes());
            if found < 8 { found } else { len + found - WIDTH }
        } else if let Some((first, last)) = text.first_chunk::<4>().zip(text.last_chunk::<4>()) {
            let both = u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << 32;
            let found = self.first_in(&u128::from(both).to_le_bytes()).min(8);
            if found < 4 { found } else { len + found - 8 }
        } else {
            text.iter().position(|&byte| self.has(byte)).unwrap_or(len)
        }
    }

    #[inline(always)]
    pub fn find(self, text: &[u8]) -> Option<usize> {
        Some(self.distance(text)).filter(|&at| at < text.len())
    }

    #[inline(always)]
    pub(super) fn has(self, byte: u8) -> bool {
        let is_among = |bytes: [u8; N]| bytes.iter().fold(false, |is_among, &other| is_among | (other == byte));
        match self {
            Stops::Only(bytes) => is_among(bytes),
            Stops::OrInvisible(bytes) => is_among(bytes) | (byte <= b' ') | (byte == 0x7f),
            Stops::AllBut(bytes) => !(is_among(bytes) | byte.is_ascii_alphanumeric()),
        }
    }

    /// [`WIDTH`] if there is none.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn first_in(self, chunk: &[u8; WIDTH]) -> usize {
        use std::arch::x86_64::*;
        let (Stops::Only(bytes) | Stops::OrInvisible(bytes) | Stops::AllBut(bytes)) = self;
        // SAFETY: x86-64 always has SSE2, and the unaligned load covers exactly the chunk.
        let stops = unsafe {
            let (text, all) = (_mm_loadu_si128(chunk.as_ptr().cast()), |byte: u8| _mm_set1_epi8(byte as i8));
            let within = |text, first: u8, last: u8| {
                _mm_cmpeq_epi8(_mm_subs_epu8(_mm_sub_epi8(text, all(first)), all(last - first)), _mm_setzero_si128())
            };
            let mut marked = match self {
                Stops::Only(_) => _mm_setzero_si128(),
                Stops::OrInvisible(_) => _mm_or_si128(within(text, 0, b' '), _mm_cmpeq_epi8(text, all(0x7f))),
                Stops::AllBut(_) => {
                    _mm_or_si128(within(_mm_or_si128(text, all(0x20)), b'a', b'z'), within(text, b'0', b'9'))
                }
            };
            for byte in bytes {
                marked = _mm_or_si128(marked, _mm_cmpeq_epi8(text, all(byte)));
            }
            _mm_movemask_epi8(marked) ^ if let Stops::AllBut(_) = self { 0xffff } else { 0 }
        };
        if stops == 0 { WIDTH } else { stops.trailing_zeros() as usize }
    }

    /// In a form that the compiler turns into vector instructions.
    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    fn first_in(self, chunk: &[u8; WIDTH]) -> usize {
        let marks = chunk.map(|byte| if self.has(byte) { 0xff } else { 0 });
        u128::from_le_bytes(marks).trailing_zeros() as usize / 8
    }
}

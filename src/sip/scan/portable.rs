//! Eight bytes at a time in ordinary integers.

use super::lanes::{BLOCK, Job, Lanes, LineBreaks};

#[derive(Clone, Copy)]
struct Portable;

#[inline(never)]
pub fn run<J: Job>(job: J) -> J::Output {
    job.run(Portable)
}

/// One bit for each byte of `word` that equals `byte`.
#[inline(always)]
fn matches(word: u64, byte: u8) -> u64 {
    const LOW_SEVEN: u64 = u64::from_le_bytes([0x7f; 8]);
    const GATHER_TOP_BITS: u64 = 0x0002_0408_1020_4081;
    let difference = word ^ u64::from_le_bytes([byte; 8]);
    let top_bit_if_zero = !(((difference & LOW_SEVEN) + LOW_SEVEN) | difference | LOW_SEVEN);
    top_bit_if_zero.wrapping_mul(GATHER_TOP_BITS) >> 56
}

impl Lanes for Portable {
    #[inline(always)]
    fn line_breaks(self, block: &[u8; BLOCK]) -> LineBreaks {
        let mut breaks = LineBreaks { cr: 0, lf: 0 };
        for (index, word) in block.as_chunks::<8>().0.iter().enumerate() {
            let word = u64::from_le_bytes(*word);
            breaks.cr |= matches(word, b'\r') << (8 * index);
            breaks.lf |= matches(word, b'\n') << (8 * index);
        }
        breaks
    }
}

//! What an instruction set must offer the parser.

use super::short::Stops;

pub const BLOCK: usize = 64;

/// The start of a line: a name, its colon and whatever follows.
pub type LineStart = [u8; 32];

/// Bit `n` of each mask stands for byte `n` of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineBreaks {
    pub cr: u64,
    pub lf: u64,
}

pub trait Lanes: Copy {
    fn line_breaks(self, block: &[u8; BLOCK]) -> LineBreaks;

    /// The length of `line` if it has none.
    #[inline(always)]
    fn first_colon(self, line: &LineStart) -> usize {
        Stops::Only(*b":").distance(line)
    }

    /// Whether `line` and `text` agree in each bit that is set in `significant`.
    #[inline(always)]
    fn agree(self, line: &LineStart, text: &LineStart, significant: &LineStart) -> bool {
        let [line, text, significant] = [line, text, significant].map(|bytes| bytes.as_chunks::<16>().0);
        let word = u128::from_ne_bytes;
        (0..2).fold(0, |bits, at| bits | (word(line[at]) ^ word(text[at])) & word(significant[at])) == 0
    }

    /// Runs `job` in a function of its own, so that its loop has all the registers.
    #[inline(never)]
    fn apart<J: Job>(self, job: J) -> J::Output {
        job.run(self)
    }

    /// The same for a job that calls `line_breaks`.
    #[inline(always)]
    fn over_blocks<J: Job>(self, job: J) -> J::Output {
        self.apart(job)
    }
}

/// Work that is compiled once for each instruction set. Its `run` must be `#[inline(always)]` for that.
pub trait Job {
    type Output;

    fn run(self, lanes: impl Lanes) -> Self::Output;
}

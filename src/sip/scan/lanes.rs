//! What an instruction set must offer the parser.

pub const BLOCK: usize = 64;

/// Bit `n` of each mask stands for byte `n` of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineBreaks {
    pub cr: u64,
    pub lf: u64,
}

pub trait Lanes: Copy {
    fn line_breaks(self, block: &[u8; BLOCK]) -> LineBreaks;

    /// How many letters, digits and hyphens `text` starts with: nearly always, a whole header name.
    fn plain_name_len(self, text: &[u8; 32]) -> usize;

    /// How many bytes `text` and `lower` share at their start, once bit 5 is set in each of `text`.
    fn lowered_prefix_len(self, text: &[u8; 32], lower: &[u8; 32]) -> usize;
}

/// Work that is compiled once for each instruction set. Its `run` must be `#[inline(always)]` for that.
pub trait Job {
    type Output;

    fn run(self, lanes: impl Lanes) -> Self::Output;
}

//! Finding where the lines of a message's head start, a block of 64 bytes at a time.

use super::scan::{BLOCK, Job, Lanes, LineBreaks};

/// So many are found before their names are read. Each of the two loops then fits the CPU's registers.
const BATCH: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    /// There is more.
    BatchIsFull,
    EmptyLine,
    /// A CR or LF on its own, which would end the line for some peers and not for others.
    StrayAt(usize),
    EndOfInput,
}

/// Room for a batch, and for the block that has filled it.
pub type Starts = [u16; 2 * BATCH];

pub struct LineEnds<'a> {
    head: &'a [u8],
    base: usize,
    before: LineBreaks,
}

impl<'a> LineEnds<'a> {
    #[inline(always)]
    pub fn new(head: &'a [u8], start: usize) -> Self {
        LineEnds { head, base: start, before: LineBreaks { cr: 0, lf: 0 } }
    }
}

/// Writes the offset after each of the next line breaks, and returns their count.
pub struct NextBatch<'a, 'b>(pub &'b mut LineEnds<'a>, pub &'b mut Starts);

impl Job for NextBatch<'_, '_> {
    type Output = (usize, Stop);

    #[inline(always)]
    fn run(self, lanes: impl Lanes) -> (usize, Stop) {
        let (NextBatch(state, starts), mut count) = (self, 0);
        let LineEnds { head, mut base, mut before } = *state;
        while let Some(breaks @ LineBreaks { cr, lf }) = breaks_at(lanes, head, base) {
            let strays = lf ^ (cr << 1 | before.cr >> (BLOCK - 1));
            let stops = strays | lf & (lf << 2 | before.lf >> (BLOCK - 2));
            let mut ends = lf & !stops & stops.wrapping_sub(1);
            while ends != 0 {
                starts[count % starts.len()] = (base + 1 + ends.trailing_zeros() as usize) as u16;
                (count, ends) = (count + 1, ends & (ends - 1));
            }
            if stops != 0 {
                let at = stops.trailing_zeros();
                return (
                    count,
                    if strays >> at & 1 == 0 { Stop::EmptyLine } else { Stop::StrayAt(base + at as usize) },
                );
            }
            (base, before) = (base + BLOCK, breaks);
            if count >= BATCH {
                *state = LineEnds { head, base, before };
                return (count, Stop::BatchIsFull);
            }
        }
        (count, Stop::EndOfInput)
    }
}

#[inline(always)]
fn breaks_at(lanes: impl Lanes, head: &[u8], base: usize) -> Option<LineBreaks> {
    let rest = head.get(base..)?;
    if let Some(block) = rest.first_chunk() {
        return Some(lanes.line_breaks(block));
    }
    // Read the last whole block again and shift, which is cheaper than a padded copy.
    if let Some(block) = head.last_chunk() {
        let LineBreaks { cr, lf } = lanes.line_breaks(block);
        let seen = (BLOCK - rest.len()) as u32;
        return Some(LineBreaks { cr: cr.unbounded_shr(seen), lf: lf.unbounded_shr(seen) });
    }
    let mut padded = [0; BLOCK];
    padded[..rest.len()].copy_from_slice(rest);
    Some(lanes.line_breaks(&padded))
}

//! NEON. A value of the type is the proof that the CPU has the instructions.

use std::arch::aarch64::*;

use super::lanes::{BLOCK, Lanes, LineBreaks};

#[derive(Clone, Copy, Debug)]
pub struct Neon(());

impl Neon {
    pub fn detect() -> Option<Self> {
        // The masks below are laid out for little-endian lanes.
        (cfg!(target_endian = "little") && std::arch::is_aarch64_feature_detected!("neon")).then_some(Neon(()))
    }
}

/// One bit for each all-ones byte of four vectors. NEON has no such instruction, so weights are summed in pairs.
#[inline]
#[target_feature(enable = "neon")]
fn mask(vectors: [uint8x16_t; 4]) -> u64 {
    let weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
    let [a, b, c, d] = vectors.map(|vector| vandq_u8(vector, weights));
    let sums = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
    vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(sums, sums)))
}

impl Lanes for Neon {
    #[inline(always)]
    fn line_breaks(self, block: &[u8; BLOCK]) -> LineBreaks {
        // SAFETY: `self` proves NEON, and the load covers exactly the block.
        unsafe {
            let uint8x16x4_t(a, b, c, d) = vld1q_u8_x4(block.as_ptr());
            let equal_to = |byte| mask([a, b, c, d].map(|vector| vceqq_u8(vector, vdupq_n_u8(byte))));
            LineBreaks { cr: equal_to(b'\r'), lf: equal_to(b'\n') }
        }
    }
}

//! AVX2 and AVX-512. A value of either type is the proof that the CPU has the instructions.

use std::arch::x86_64::*;

use super::lanes::{BLOCK, Job, Lanes, LineBreaks, LineStart};

#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

#[derive(Clone, Copy, Debug)]
pub struct Avx512(Avx2);

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present =
            is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
        present.then_some(Avx2(()))
    }

    #[inline(always)]
    pub fn run<J: Job>(self, job: J) -> J::Output {
        // SAFETY: `detect` saw these features.
        unsafe { with_avx2(self, job) }
    }
}

impl Avx512 {
    pub fn detect() -> Option<Self> {
        Avx2::detect().filter(|_| is_x86_feature_detected!("avx512bw")).map(Avx512)
    }

    /// Compiled for AVX2, since with AVX-512 the short comparisons go through mask registers, which is slower.
    #[inline(always)]
    pub fn run<J: Job>(self, job: J) -> J::Output {
        // SAFETY: `detect` saw these features.
        unsafe { with_avx2(self, job) }
    }
}

#[target_feature(enable = "avx2,bmi1,bmi2")]
#[inline(never)]
fn with_avx2<J: Job>(lanes: impl Lanes, job: J) -> J::Output {
    job.run(lanes)
}

#[target_feature(enable = "avx512bw,avx2,bmi1,bmi2")]
#[inline(never)]
fn with_avx512<J: Job>(lanes: Avx512, job: J) -> J::Output {
    job.run(lanes)
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn first_colon(self, line: &LineStart) -> usize {
        // SAFETY: `self` proves AVX2, and the unaligned load covers exactly `line`.
        let colons = unsafe {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(
                _mm256_loadu_si256(line.as_ptr().cast()),
                _mm256_set1_epi8(b':' as i8),
            ))
        };
        colons.trailing_zeros() as usize
    }

    #[inline(always)]
    fn agree(self, line: &LineStart, text: &LineStart, significant: &LineStart) -> bool {
        // SAFETY: `self` proves AVX2, and each unaligned load covers exactly its array.
        unsafe {
            let differences =
                _mm256_xor_si256(_mm256_loadu_si256(line.as_ptr().cast()), _mm256_loadu_si256(text.as_ptr().cast()));
            _mm256_testz_si256(differences, _mm256_loadu_si256(significant.as_ptr().cast())) == 1
        }
    }

    #[inline(always)]
    fn apart<J: Job>(self, job: J) -> J::Output {
        self.run(job)
    }

    #[inline(always)]
    fn line_breaks(self, block: &[u8; BLOCK]) -> LineBreaks {
        // SAFETY: `self` proves AVX2, and the two unaligned loads cover exactly the block.
        unsafe {
            let low = _mm256_loadu_si256(block.as_ptr().cast());
            let high = _mm256_loadu_si256(block.as_ptr().add(32).cast());
            let (cr, lf) = (_mm256_set1_epi8(b'\r' as i8), _mm256_set1_epi8(b'\n' as i8));
            let join = |low: i32, high: i32| u64::from(low as u32) | u64::from(high as u32) << 32;
            LineBreaks {
                cr: join(
                    _mm256_movemask_epi8(_mm256_cmpeq_epi8(low, cr)),
                    _mm256_movemask_epi8(_mm256_cmpeq_epi8(high, cr)),
                ),
                lf: join(
                    _mm256_movemask_epi8(_mm256_cmpeq_epi8(low, lf)),
                    _mm256_movemask_epi8(_mm256_cmpeq_epi8(high, lf)),
                ),
            }
        }
    }
}

impl Lanes for Avx512 {
    #[inline(always)]
    fn first_colon(self, line: &LineStart) -> usize {
        self.0.first_colon(line)
    }

    #[inline(always)]
    fn agree(self, line: &LineStart, text: &LineStart, significant: &LineStart) -> bool {
        self.0.agree(line, text, significant)
    }

    #[inline(always)]
    fn apart<J: Job>(self, job: J) -> J::Output {
        self.0.apart(job)
    }

    #[inline(always)]
    fn over_blocks<J: Job>(self, job: J) -> J::Output {
        // SAFETY: `detect` saw these features.
        unsafe { with_avx512(self, job) }
    }

    #[inline(always)]
    fn line_breaks(self, block: &[u8; BLOCK]) -> LineBreaks {
        // SAFETY: `self` proves AVX-512BW, and the unaligned load covers exactly the block.
        unsafe {
            let bytes = _mm512_loadu_si512(block.as_ptr().cast());
            LineBreaks {
                cr: _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(b'\r' as i8)),
                lf: _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(b'\n' as i8)),
            }
        }
    }
}

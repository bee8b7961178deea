//! The vector code under the parser, and choosing it for this CPU.
//!
//! This folder depends on nothing else in the crate, so that it can be tested alone for another architecture.
#![allow(unsafe_code)]

mod lanes;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
mod short;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use lanes::{BLOCK, Job, Lanes, LineBreaks, LineStart};
pub use short::Stops;

/// An instruction set that this CPU was seen to have.
#[derive(Clone, Copy, Debug)]
pub enum Scanner {
    /// Plain integer arithmetic.
    Portable,
    /// 256-bit x86 vectors.
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
    /// 512-bit x86 vectors.
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512),
    /// 128-bit Arm vectors.
    #[cfg(target_arch = "aarch64")]
    Neon(neon::Neon),
}

impl Scanner {
    /// Every scanner that runs here, the fastest last.
    pub fn available() -> impl Iterator<Item = Scanner> {
        [
            Some(Scanner::Portable),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Scanner::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::detect().map(Scanner::Avx512),
            #[cfg(target_arch = "aarch64")]
            neon::Neon::detect().map(Scanner::Neon),
        ]
        .into_iter()
        .flatten()
    }

    /// The fastest scanner that runs here.
    pub fn fastest() -> Scanner {
        Scanner::available().last().unwrap_or(Scanner::Portable)
    }

    /// Runs `job` compiled for this instruction set.
    #[inline]
    pub(crate) fn run<J: Job>(self, job: J) -> J::Output {
        match self {
            Scanner::Portable => portable::run(job),
            #[cfg(target_arch = "x86_64")]
            Scanner::Avx2(lanes) => lanes.run(job),
            #[cfg(target_arch = "x86_64")]
            Scanner::Avx512(lanes) => lanes.run(job),
            #[cfg(target_arch = "aarch64")]
            Scanner::Neon(lanes) => job.run(lanes),
        }
    }
}

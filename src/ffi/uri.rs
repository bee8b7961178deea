//! Comparing URIs.

use std::panic::catch_unwind;

use super::basics::bytes_at;
use crate::sip::uris_equal;

/// Whether two URIs, without `<>`, are equal by RFC 3261 section 19.1.4 or RFC 3966. A malformed one equals nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_uris_equal(a: *const u8, a_len: usize, b: *const u8, b_len: usize) -> bool {
    // SAFETY: the header's rules for pointers.
    let (Ok(a), Ok(b)) = (unsafe { (bytes_at(a, a_len), bytes_at(b, b_len)) }) else { return false };
    catch_unwind(|| uris_equal(a, b)).unwrap_or(false)
}

//! The parts of a body.

use super::handle::{message_of, tb_message};
use crate::body::{BodyError, Part};
use crate::ffi::basics::{TB_MALFORMED, TB_NOT_FOUND, tb_bytes, tb_status};
use crate::ffi::failure::{Failure, guard};
use crate::ffi::pointers::{Growing, GrowingOut};

/// A body, or a part of a multipart one.
#[repr(C)]
pub struct tb_part {
    pub size: usize,
    pub content_type: tb_bytes,
    /// The value of Content-Disposition.
    pub disposition: tb_bytes,
    /// Its header lines. Absent for a whole body.
    pub headers: tb_bytes,
    pub content: tb_bytes,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_part {}

/// Part `index`, from 0, among those at any depth that are not multipart themselves; TB_NOT_FOUND after the last.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_part(m: *const tb_message, index: usize, part: *mut tb_part) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (message, out) = unsafe { (message_of(m)?, GrowingOut::at(part)?) };
        let (mut count, mut found) = (0, None);
        let walked = Part::of(message).for_each_leaf(|part| {
            found = found.or((count == index).then_some(part));
            count += 1;
        });
        walked.map_err(|BodyError(cause)| Failure::Explained(TB_MALFORMED, cause.into()))?;
        let Part { content_type, disposition, head, content } = found.ok_or(TB_NOT_FOUND)?;
        let [content_type, disposition, headers] = [content_type, disposition, head].map(tb_bytes::unless_empty);
        out.set(tb_part { size: 0, content_type, disposition, headers, content: content.into() });
        Ok(())
    })
}

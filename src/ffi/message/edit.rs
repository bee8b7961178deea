//! Editing a parsed message, and writing it out.

use std::ffi::c_char;

use super::handle::{edit, tb_message};
use crate::ffi::basics::{TB_BUFFER_TOO_SMALL, TB_INVALID_TEXT, TB_NOT_EDITABLE, TB_OVERLAP, tb_bytes, tb_status};
use crate::ffi::failure::Failure;
use crate::ffi::pointers::{Out, bytes_at, name_at, present, text_at};
use crate::sip::{EditError, Edits};

/// Adds a header above the message's own, as Via and Record-Route need. Several stand in the order of the calls.
/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_prepend_header(
    m: *mut tb_message,
    name: *const c_char,
    value: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.prepend_named(name_at(name)?, bytes_at(value, len)?).map_err(status_of)) }
}

/// Adds a header below the message's own. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_append_header(
    m: *mut tb_message,
    name: *const c_char,
    value: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.append_named(name_at(name)?, bytes_at(value, len)?).map_err(status_of)) }
}

/// Replaces every header called `name` by one, in the place of the first; or adds it. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_header(
    m: *mut tb_message,
    name: *const c_char,
    value: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.set_named(name_at(name)?, bytes_at(value, len)?).map_err(status_of)) }
}

/// Removes every header called `name`, in long or compact form. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_remove_headers(m: *mut tb_message, name: *const c_char) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.remove_named(name_at(name)?).map_err(status_of)) }
}

/// Removes header line `index`, from 0. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_remove_header_at(m: *mut tb_message, index: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.remove_at(index).map_err(status_of)) }
}

/// Replaces `piece`, which points into one header's value, as a URI or a parameter that was found there does. An
/// empty piece inserts. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_replace(
    m: *mut tb_message,
    piece: tb_bytes,
    text: *const u8,
    len: usize,
) -> tb_status {
    let replace = |edits: &mut Edits<'_>| {
        let start = piece.data.addr().wrapping_sub(edits.message().input_address());
        let end = start.checked_add(piece.len).ok_or(TB_NOT_EDITABLE)?;
        // SAFETY: the header's rules for pointers.
        edits.replace_in_value(start..end, unsafe { bytes_at(text, len) }?).map_err(status_of)
    };
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, replace) }
}

/// Replaces the Request-URI. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_uri(m: *mut tb_message, uri: *const u8, len: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.set_uri(bytes_at(uri, len)?).map_err(status_of)) }
}

/// Replaces the body and its Content-Type; an empty body has none, and its type may be NULL. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_body(
    m: *mut tb_message,
    content_type: *const c_char,
    body: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        edit(m, |edits| {
            edits.set_body(if len == 0 { "" } else { text_at(content_type)? }, bytes_at(body, len)?).map_err(status_of)
        })
    }
}

/// Replaces what tb_message_sdp returns. Other parts of the body keep every byte. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_sdp(m: *mut tb_message, sdp: *const u8, len: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.set_sdp(bytes_at(sdp, len)?).map_err(status_of)) }
}

/// Writes the message with its edits to `out`, which must not overlap the parsed input, and its length to `*len`.
///
/// On TB_BUFFER_TOO_SMALL, `*len` is the room needed and `out` is untouched. The edits stay, so call it again.
/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_write(
    m: *mut tb_message,
    out: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> tb_status {
    let write = |edits: &mut Edits<'_>| {
        // SAFETY: the header's rules for pointers.
        let (len, mut needed, mut written) = (unsafe { Out::at(len) }?, 0, 0);
        present((!out.is_null() || capacity == 0).then_some(()))?;
        if edits.longest() > capacity {
            edits.emit(|piece| needed += piece.len()).map_err(status_of)?;
        }
        if needed > capacity {
            len.set(needed);
            return Err(TB_BUFFER_TOO_SMALL.into());
        }
        let copy = |piece: &[u8]| {
            // SAFETY: all the pieces fit. No slice is made, since `out` may be uninitialised.
            unsafe { out.add(written).copy_from(piece.as_ptr(), piece.len()) };
            written += piece.len();
        };
        edits.emit(copy).map_err(status_of)?;
        len.set(written);
        Ok(())
    };
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, write) }
}

fn status_of(error: EditError) -> Failure {
    Failure::Plain(match error {
        EditError::InvalidText => TB_INVALID_TEXT,
        EditError::NotEditable => TB_NOT_EDITABLE,
        EditError::Overlap => TB_OVERLAP,
    })
}

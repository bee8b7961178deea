//! Editing a parsed message, and writing it out.

use std::ffi::c_char;

use super::basics::{TB_BUFFER_TOO_SMALL, TB_INVALID_ARGUMENT, TB_INVALID_TEXT, TB_NOT_EDITABLE, TB_OVERLAP};
use super::basics::{bytes_at, tb_status, text_at};
use super::handle::{edit, tb_message};
use crate::sip::{EditError, Edits};

/// Adds a header above the message's own, as Via and Record-Route need. Several stand in the order of the calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_prepend_header(
    m: *mut tb_message,
    name: *const c_char,
    value: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.prepend_header(text_at(name)?, bytes_at(value, len)?).map_err(status_of)) }
}

/// Adds a header below the message's own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_append_header(
    m: *mut tb_message,
    name: *const c_char,
    value: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.append_header(text_at(name)?, bytes_at(value, len)?).map_err(status_of)) }
}

/// Replaces every header called `name` by one, in the place of the first; or adds it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_header(
    m: *mut tb_message,
    name: *const c_char,
    value: *const u8,
    len: usize,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.set_header(text_at(name)?, bytes_at(value, len)?).map_err(status_of)) }
}

/// Removes every header called `name`, in long or compact form.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_remove_headers(m: *mut tb_message, name: *const c_char) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.remove_headers(text_at(name)?).map_err(status_of)) }
}

/// Replaces the Request-URI.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_uri(m: *mut tb_message, uri: *const u8, len: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.set_uri(bytes_at(uri, len)?).map_err(status_of)) }
}

/// Replaces the body and its Content-Type; an empty body has none, and its type may be NULL.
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

/// Replaces what tb_message_sdp returns. Other parts of the body keep every byte.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_set_sdp(m: *mut tb_message, sdp: *const u8, len: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, |edits| edits.set_sdp(bytes_at(sdp, len)?).map_err(status_of)) }
}

/// Writes the message with its edits to `out`, which must not overlap the parsed input, and its length to `*len`.
///
/// On TB_BUFFER_TOO_SMALL, `*len` is the room needed and `out` is untouched. The edits stay, so call it again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_write(
    m: *mut tb_message,
    out: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> tb_status {
    if len.is_null() || (out.is_null() && capacity > 0) {
        return TB_INVALID_ARGUMENT;
    }
    let write = |edits: &mut Edits<'_>| {
        let (mut needed, mut written) = (0, 0);
        edits.emit(|piece| needed += piece.len()).map_err(status_of)?;
        // SAFETY: it is not NULL, and the header's rules for pointers give the rest.
        unsafe { len.write(needed) };
        if needed > capacity {
            return Err(TB_BUFFER_TOO_SMALL);
        }
        let copy = |piece: &[u8]| {
            // SAFETY: the pieces add up to `needed`, which fits. No slice is made, since `out` may be uninitialised.
            unsafe { out.add(written).copy_from(piece.as_ptr(), piece.len()) };
            written += piece.len();
        };
        edits.emit(copy).map_err(status_of)
    };
    // SAFETY: the header's rules for pointers.
    unsafe { edit(m, write) }
}

fn status_of(error: EditError) -> tb_status {
    match error {
        EditError::InvalidText => TB_INVALID_TEXT,
        EditError::NotEditable => TB_NOT_EDITABLE,
        EditError::Overlap => TB_OVERLAP,
    }
}

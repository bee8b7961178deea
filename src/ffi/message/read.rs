//! Reading a parsed message.

use std::ffi::c_char;

use super::handle::{read, tb_message};
use crate::ffi::basics::tb_bytes;
use crate::ffi::pointers::text_at;
use crate::sip::list_items;

/// A request's method. Absent in a response. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_method(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.method()) }.into()
}

/// A request's Request-URI. Absent in a response. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_uri(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.uri()) }.into()
}

/// A response's status code. 0 in a request. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_status(m: *const tb_message) -> u16 {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.status()) }.unwrap_or(0)
}

/// A response's reason phrase. Absent in a request. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_reason(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.reason()) }.into()
}

/// The Call-ID. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_call_id(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.call_id())) }.into()
}

/// The number in CSeq. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_cseq(m: *const tb_message) -> u32 {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.cseq())) }.unwrap_or(0)
}

/// The tag of From. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_from_tag(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.from_tag()) }.into()
}

/// The tag of To. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_to_tag(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.to_tag()) }.into()
}

/// The branch of the top Via. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_branch(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.branch()) }.into()
}

/// How many header lines there are. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_header_count(m: *const tb_message) -> usize {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.lines().len())) }.unwrap_or(0)
}

/// The name of header line `index`, from 0, as it was written. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_header_name(m: *const tb_message, index: usize) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.lines().get(index)?.name())) }.into()
}

/// The value of header line `index`, without the white space around it. A folded value keeps its line breaks.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_header_value(m: *const tb_message, index: usize) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.lines().get(index)?.value())) }.into()
}

/// The value of line `nth`, from 0, among those called `name` in any letter case and in long or compact form.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_header(m: *const tb_message, name: *const c_char, nth: usize) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.named(text_at(name).ok()?.as_bytes()).nth(nth)?.value())) }.into()
}

/// Item `nth`, from 0, of a header that is a list, such as Via or Route, whichever line it stands on.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_header_item(m: *const tb_message, name: *const c_char, nth: usize) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe {
        read(m, |message| {
            message.named(text_at(name).ok()?.as_bytes()).flat_map(|header| list_items(header.value())).nth(nth)
        })
    }
    .into()
}

/// The body, as long as Content-Length says. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_body(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| Some(message.body())) }.into()
}

/// The SDP offer or answer: the whole body, or a part of a multipart one at any depth. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_sdp(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    unsafe { read(m, |message| message.sdp()) }.into()
}

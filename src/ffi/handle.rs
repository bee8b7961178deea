//! The message handle: making it, parsing into it, and the guards that every other entry goes through.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::basics::{
    TB_INTERNAL_ERROR, TB_INVALID_ARGUMENT, TB_MALFORMED, TB_NO_MESSAGE, TB_OK, bytes_at, tb_bytes, tb_status,
};
use crate::sip::{Edits, Message, ParseError, Parser, Rewriter};

/// One parsed message and its edits. Reuse it: parsing never allocates, and editing only until it has enough room.
pub struct tb_message {
    parser: Parser,
    rewriter: Rewriter,
    content: Content,
}

#[derive(Clone, Copy)]
enum Content {
    Nothing,
    Parsed(*const [u8]),
    Malformed(ParseError),
}

/// A handle that holds no message yet. Free it with tb_message_free.
#[unsafe(no_mangle)]
pub extern "C" fn tb_message_new() -> *mut tb_message {
    Box::into_raw(Box::new(tb_message { parser: Parser::new(), rewriter: Rewriter::new(), content: Content::Nothing }))
}

/// Frees `m`. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_free(m: *mut tb_message) {
    if !m.is_null() {
        // SAFETY: it came from `tb_message_new`, and the caller uses it no more.
        drop(unsafe { Box::from_raw(m) });
    }
}

/// Parses one datagram, or one message cut from a stream, and forgets the earlier message and its edits.
///
/// `data` is borrowed: keep it unchanged for as long as you read from `m` or write it out.
/// Bytes beyond Content-Length are left out; without that header the body is all that remains.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_parse(m: *mut tb_message, data: *const u8, len: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    let (handle, input) = unsafe { (m.as_mut(), bytes_at(data, len)) };
    guard(handle, |handle| {
        handle.content = Content::Nothing;
        handle.rewriter.clear();
        let input = input?;
        handle.content = handle.parser.parse(input).map_or_else(Content::Malformed, |_| Content::Parsed(input));
        if matches!(handle.content, Content::Parsed(_)) { Ok(()) } else { Err(TB_MALFORMED) }
    })
}

/// After TB_MALFORMED: what is wrong, in a few words that may change between releases. They are never freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_error_cause(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    error(unsafe { m.as_ref() }).map(|error| error.cause().as_bytes()).into()
}

/// After TB_MALFORMED: where the fault is, in bytes from the start of the input.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_error_offset(m: *const tb_message) -> usize {
    // SAFETY: the header's rules for pointers.
    error(unsafe { m.as_ref() }).map_or(0, |error| error.offset())
}

/// After TB_MALFORMED: the status that answers such a request, which is 400, 505 or 513. Otherwise 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_error_status(m: *const tb_message) -> u16 {
    // SAFETY: the header's rules for pointers.
    error(unsafe { m.as_ref() }).map_or(0, |error| error.status())
}

fn error(handle: Option<&tb_message>) -> Option<ParseError> {
    if let Content::Malformed(error) = handle?.content { Some(error) } else { None }
}

fn guard(handle: Option<&mut tb_message>, act: impl FnOnce(&mut tb_message) -> Result<(), tb_status>) -> tb_status {
    let Some(handle) = handle else { return TB_INVALID_ARGUMENT };
    let result = catch_unwind(AssertUnwindSafe(|| act(handle))).unwrap_or_else(|_| {
        handle.content = Content::Nothing;
        Err(TB_INTERNAL_ERROR)
    });
    result.err().unwrap_or(TB_OK)
}

/// # Safety
/// `m` is NULL or a live handle, and the input that it last parsed is unchanged.
pub(super) unsafe fn read<'a, T>(m: *const tb_message, get: impl FnOnce(Message<'a>) -> Option<T>) -> Option<T> {
    // SAFETY: the caller's promise.
    let handle = unsafe { m.as_ref() }?;
    let Content::Parsed(input) = handle.content else { return None };
    // SAFETY: the caller's promise.
    let message = handle.parser.last_message(unsafe { &*input });
    catch_unwind(AssertUnwindSafe(|| get(message))).ok()?
}

/// # Safety
/// As for [`read`], and no other thread uses the handle.
pub(super) unsafe fn edit(m: *mut tb_message, act: impl FnOnce(&mut Edits<'_>) -> Result<(), tb_status>) -> tb_status {
    // SAFETY: the caller's promise.
    guard(unsafe { m.as_mut() }, |handle| {
        let Content::Parsed(input) = handle.content else { return Err(TB_NO_MESSAGE) };
        // SAFETY: the caller's promise.
        act(&mut handle.rewriter.resume(handle.parser.last_message(unsafe { &*input })))
    })
}

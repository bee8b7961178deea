//! The message handle: making it, parsing into it, and the guards that every other entry goes through.

use crate::ffi::basics::{TB_NO_MESSAGE, tb_bytes, tb_status};
use crate::ffi::failure::{Failure, fault_point, guard, guard_value};
use crate::ffi::pointers::{bytes_at, free, present};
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

/// A handle that holds no message yet. Free it with tb_message_free. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_message_new() -> *mut tb_message {
    Box::into_raw(Box::new(tb_message { parser: Parser::new(), rewriter: Rewriter::new(), content: Content::Nothing }))
}

/// Frees `m`. NULL is allowed. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_free(m: *mut tb_message) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(m) }
}

/// Parses one datagram, or one message cut from a stream, and forgets the earlier message and its edits.
///
/// `data` is borrowed: keep it unchanged for as long as you read from `m` or write it out.
/// Bytes beyond Content-Length are left out; without that header the body is all that remains. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_parse(m: *mut tb_message, data: *const u8, len: usize) -> tb_status {
    // SAFETY: the header's rules for pointers.
    let (handle, input) = unsafe { (m.as_mut(), bytes_at(data, len)) };
    guard(|| {
        let handle = present(handle)?;
        handle.content = Content::Nothing;
        handle.rewriter.clear();
        fault_point();
        let input = input?;
        handle.parser.parse(input).inspect_err(|&error| handle.content = Content::Malformed(error))?;
        handle.content = Content::Parsed(input);
        Ok(())
    })
}

/// After TB_MALFORMED: what is wrong, in a few words that may change between releases. They are never freed.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_error_cause(m: *const tb_message) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    error(unsafe { m.as_ref() }).map(|error| error.cause().as_bytes()).into()
}

/// After TB_MALFORMED: where the fault is, in bytes from the start of the input. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_error_offset(m: *const tb_message) -> usize {
    // SAFETY: the header's rules for pointers.
    error(unsafe { m.as_ref() }).map_or(0, |error| error.offset())
}

/// After TB_MALFORMED: the status that answers such a request, which is 400, 505 or 513. Otherwise 0.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_message_error_status(m: *const tb_message) -> u16 {
    // SAFETY: the header's rules for pointers.
    error(unsafe { m.as_ref() }).map_or(0, |error| error.status())
}

fn error(handle: Option<&tb_message>) -> Option<ParseError> {
    if let Content::Malformed(error) = handle?.content { Some(error) } else { None }
}

/// # Safety
/// `m` is NULL or a live handle, and the input that it last parsed is unchanged.
pub(super) unsafe fn read<'a, T>(m: *const tb_message, get: impl FnOnce(Message<'a>) -> Option<T>) -> Option<T> {
    // SAFETY: the caller's promise.
    let handle = unsafe { m.as_ref() }?;
    let Content::Parsed(input) = handle.content else { return None };
    // SAFETY: the caller's promise.
    let message = handle.parser.last_message(unsafe { &*input });
    guard_value(|| get(message))
}

/// # Safety
/// As for [`read`].
pub(super) unsafe fn message_of<'a>(m: *const tb_message) -> Result<Message<'a>, Failure> {
    // SAFETY: the caller's promise.
    present(unsafe { m.as_ref() }).and_then(|_| Ok(unsafe { read(m, Some) }.ok_or(TB_NO_MESSAGE)?))
}

/// # Safety
/// As for [`read`], and no other thread uses the handle.
#[inline]
pub(super) unsafe fn edit(m: *mut tb_message, act: impl FnOnce(&mut Edits<'_>) -> Result<(), Failure>) -> tb_status {
    guard(|| {
        // SAFETY: the caller's promise.
        let handle = present(unsafe { m.as_mut() })?;
        let Content::Parsed(input) = handle.content else { return Err(TB_NO_MESSAGE.into()) };
        // A panic leaves it so.
        handle.content = Content::Nothing;
        fault_point();
        // SAFETY: the caller's promise.
        let result = act(&mut handle.rewriter.resume(handle.parser.last_message(unsafe { &*input })));
        handle.content = Content::Parsed(input);
        result
    })
}

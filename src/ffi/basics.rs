//! Statuses, byte views and the version.

use std::ffi::{CStr, c_char};

/// What a call came to. Later releases may add values; all but TB_OK are failures.
pub type tb_status = i32;

/// Success.
pub const TB_OK: tb_status = 0;
/// The input is not a well-formed SIP message, URI or other syntax.
pub const TB_MALFORMED: tb_status = 1;
/// A pointer is NULL that must not be, a `size` is not set, a number means nothing, or a name is not UTF-8.
pub const TB_INVALID_ARGUMENT: tb_status = 2;
/// The handle holds no parsed message.
pub const TB_NO_MESSAGE: tb_status = 3;
/// The text would not stay in its place: a line break in a value, a name that is no token, a malformed URI.
pub const TB_INVALID_TEXT: tb_status = 4;
/// The message has no such part, or it is Content-Length, which is computed.
pub const TB_NOT_EDITABLE: tb_status = 5;
/// Two edits change the same bytes.
pub const TB_OVERLAP: tb_status = 6;
/// The output does not fit.
pub const TB_BUFFER_TOO_SMALL: tb_status = 7;
/// A fault in the library. A message handle then holds no message, and an engine can only be freed.
pub const TB_INTERNAL_ERROR: tb_status = 8;
/// There is no such item, or no more of them.
pub const TB_NOT_FOUND: tb_status = 9;
/// A configuration, a record or a document has mistakes, or cannot be used here.
pub const TB_INVALID_CONFIG: tb_status = 10;
/// The operating system has refused: a port is in use, a file cannot be written, a thread cannot start.
pub const TB_SYSTEM_ERROR: tb_status = 11;
/// There is no room now. Nothing is lost: poll, and call again.
pub const TB_FULL: tb_status = 12;
/// The call came from a hook that may not make it, or while another thread was using the engine.
pub const TB_BUSY: tb_status = 13;
/// The server has stopped.
pub const TB_STOPPED: tb_status = 14;
/// A table is at its limit. Polling does not help.
pub const TB_LIMIT_REACHED: tb_status = 15;
/// A shard has not answered in time.
pub const TB_TIMED_OUT: tb_status = 16;

/// This header's version: major * 1000000 + minor * 1000 + patch.
pub const TB_VERSION: u32 = 1000;
/// The number in the shared library's SONAME. A program that is built against one works with every later release of it.
#[allow(dead_code)]
pub const TB_ABI_MAJOR: u32 = 1;
/// How many random bytes make a server's keys. With the same keys, the Contacts that it gave out outlast a restart.
pub const TB_KEYS_LEN: usize = 48;

/// Borrowed bytes, with no NUL after them. `data` is NULL for something that is absent. This struct will never grow.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct tb_bytes {
    pub data: *const u8,
    pub len: usize,
}

impl From<Option<&[u8]>> for tb_bytes {
    fn from(bytes: Option<&[u8]>) -> Self {
        tb_bytes { data: bytes.map_or(std::ptr::null(), <[u8]>::as_ptr), len: bytes.map_or(0, <[u8]>::len) }
    }
}

impl From<&[u8]> for tb_bytes {
    fn from(bytes: &[u8]) -> Self {
        Some(bytes).into()
    }
}

impl tb_bytes {
    pub(super) fn unless_empty(bytes: &[u8]) -> Self {
        Some(bytes).filter(|bytes| !bytes.is_empty()).into()
    }
}

/// A moment on the caller's two clocks. This struct will never grow.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct tb_time {
    /// Milliseconds on a clock that never steps, such as CLOCK_MONOTONIC; below 2 to the power of 62.
    pub ms: u64,
    /// Seconds since 1970, for policies and the Date header.
    pub date: i64,
}

/// The version of the library that is running, in the form of TB_VERSION. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_version() -> u32 {
    TB_VERSION
}

/// A few words on `status`, in a string that is never freed. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_status_text(status: tb_status) -> *const c_char {
    text_of(status).as_ptr()
}

pub(super) fn text_of(status: tb_status) -> &'static CStr {
    match status {
        TB_OK => c"success",
        TB_MALFORMED => c"malformed message",
        TB_INVALID_ARGUMENT => c"invalid argument",
        TB_NO_MESSAGE => c"no parsed message",
        TB_INVALID_TEXT => c"the text is not allowed in that place",
        TB_NOT_EDITABLE => c"that part of the message cannot be edited",
        TB_OVERLAP => c"two edits change the same bytes",
        TB_BUFFER_TOO_SMALL => c"buffer too small",
        TB_INTERNAL_ERROR => c"internal error",
        TB_NOT_FOUND => c"not found",
        TB_INVALID_CONFIG => c"invalid configuration",
        TB_SYSTEM_ERROR => c"system error",
        TB_FULL => c"no room until the next poll",
        TB_BUSY => c"called from a hook, or while another thread uses the handle",
        TB_STOPPED => c"the server has stopped",
        TB_LIMIT_REACHED => c"a limit is reached",
        TB_TIMED_OUT => c"timed out",
        _ => c"unknown status",
    }
}

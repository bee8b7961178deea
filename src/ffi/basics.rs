//! Statuses, byte views and the version.

use std::ffi::c_char;

/// What a call came to. Later releases may add values; all but TB_OK are failures.
pub type tb_status = i32;

/// Success.
pub const TB_OK: tb_status = 0;
/// The input is not a well-formed SIP message.
pub const TB_MALFORMED: tb_status = 1;
/// A pointer is NULL that must not be, or a name is not UTF-8.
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
/// A fault in the library. The handle holds no message afterwards.
pub const TB_INTERNAL_ERROR: tb_status = 8;

/// This header's version: major * 1000000 + minor * 1000 + patch.
pub const TB_VERSION: u32 = 1000;

/// Borrowed bytes, with no NUL after them. `data` is NULL for something that is absent. This struct will never grow.
#[repr(C)]
pub struct tb_bytes {
    data: *const u8,
    len: usize,
}

impl From<Option<&[u8]>> for tb_bytes {
    fn from(bytes: Option<&[u8]>) -> Self {
        tb_bytes { data: bytes.map_or(std::ptr::null(), <[u8]>::as_ptr), len: bytes.map_or(0, <[u8]>::len) }
    }
}

/// The version of the library that is running, in the form of TB_VERSION.
#[unsafe(no_mangle)]
pub extern "C" fn tb_version() -> u32 {
    TB_VERSION
}

/// A few words on `status`, in a string that is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn tb_status_text(status: tb_status) -> *const c_char {
    let text = match status {
        TB_OK => c"success",
        TB_MALFORMED => c"malformed message",
        TB_INVALID_ARGUMENT => c"invalid argument",
        TB_NO_MESSAGE => c"no parsed message",
        TB_INVALID_TEXT => c"the text is not allowed in that place",
        TB_NOT_EDITABLE => c"that part of the message cannot be edited",
        TB_OVERLAP => c"two edits change the same bytes",
        TB_BUFFER_TOO_SMALL => c"buffer too small",
        TB_INTERNAL_ERROR => c"internal error",
        _ => c"unknown status",
    };
    text.as_ptr()
}

/// # Safety
/// `data` is NULL, or points to `len` bytes that stay unchanged for `'a`.
pub(super) unsafe fn bytes_at<'a>(data: *const u8, len: usize) -> Result<&'a [u8], tb_status> {
    match len {
        0 => Ok(&[]),
        _ if data.is_null() || isize::try_from(len).is_err() => Err(TB_INVALID_ARGUMENT),
        // SAFETY: the caller's promise.
        _ => Ok(unsafe { std::slice::from_raw_parts(data, len) }),
    }
}

/// # Safety
/// `text` is NULL, or a string with a NUL that stays unchanged for `'a`.
pub(super) unsafe fn text_at<'a>(text: *const c_char) -> Result<&'a str, tb_status> {
    // SAFETY: the caller's promise.
    let text = (!text.is_null()).then(|| unsafe { std::ffi::CStr::from_ptr(text) });
    text.and_then(|text| text.to_str().ok()).ok_or(TB_INVALID_ARGUMENT)
}

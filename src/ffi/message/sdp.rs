//! Reading a session description.

use std::ffi::c_char;

use crate::body::{BodyError, Sdp, lines_of, words};
use crate::ffi::basics::{TB_MALFORMED, TB_NOT_FOUND, tb_bytes, tb_status};
use crate::ffi::failure::{Failure, guard, guard_value};
use crate::ffi::pointers::{Growing, GrowingOut, text_at};

/// One `m=` line of SDP, and the lines that belong to it.
#[repr(C)]
pub struct tb_sdp_stream {
    pub size: usize,
    /// Such as `audio`.
    pub kind: tb_bytes,
    /// 0 for a refused stream.
    pub port: u16,
    /// Such as `RTP/AVP`.
    pub protocol: tb_bytes,
    /// The payload types, with spaces between them.
    pub formats: tb_bytes,
    /// The address in its own `c=` line, or else in the session's.
    pub address: tb_bytes,
    /// All its lines.
    pub text: tb_bytes,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_sdp_stream {}

/// Stream `index`, from 0; TB_NOT_FOUND after the last. The result points into `sdp`. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_sdp_stream_at(sdp: tb_bytes, index: usize, stream: *mut tb_sdp_stream) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (text, out) = unsafe { (sdp.get()?, GrowingOut::at(stream)?) };
        let sdp = Sdp::parse(text).map_err(|BodyError(cause)| Failure::Explained(TB_MALFORMED, cause.into()))?;
        let media = sdp.media().nth(index).ok_or(TB_NOT_FOUND)?;
        let connection = media.lines().chain(sdp.session_lines()).find(|line| line.kind == b'c');
        let [kind, protocol, formats, text] =
            [media.kind, media.protocol, media.format_list(), media.as_bytes()].map(tb_bytes::from);
        let address = connection.and_then(|line| words(line.value).nth(2)).into();
        out.set(tb_sdp_stream { size: 0, kind, port: media.port, protocol, formats, address, text });
        Ok(())
    })
}

/// The value of `a=` line `nth`, from 0, among those called `name`: empty if it has no value, absent if there is no
/// such line. `text` is a stream's, or a whole description, of which only the lines before the streams count. The
/// result points into it. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_sdp_attribute(text: tb_bytes, name: *const c_char, nth: usize) -> tb_bytes {
    guard_value(|| {
        // SAFETY: the header's rules for pointers.
        let (text, name) = unsafe { (text.get().ok()?, text_at(name).ok()?) };
        let attributes =
            lines_of(text).skip(1).take_while(|line| line.kind != b'm').filter_map(|line| line.attribute());
        attributes.filter(|(own, _)| *own == name.as_bytes()).nth(nth).map(|(_, value)| value)
    })
    .into()
}

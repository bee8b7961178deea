//! Cutting a stream into messages.

use crate::ffi::basics::{TB_MALFORMED, TB_NOT_FOUND, tb_bytes, tb_status};
use crate::ffi::failure::{Failure, guard, with_local};
use crate::ffi::pointers::{Out, bytes_at, free, present};
use crate::sip::{Frame, Framer, Parser};

/// The receiving side of one TCP connection.
pub struct tb_framer {
    framer: Framer,
    is_lost: bool,
}

/// One for each connection. Free it with tb_framer_free. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_framer_new() -> *mut tb_framer {
    Box::into_raw(Box::new(tb_framer { framer: Framer::default(), is_lost: false }))
}

/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_framer_free(f: *mut tb_framer) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(f) }
}

/// Copies what was read from the connection. Call tb_framer_next until it fails, before the next read. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_framer_push(f: *mut tb_framer, data: *const u8, len: usize) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        unsafe { present(f.as_mut())?.framer.push(bytes_at(data, len)?) };
        Ok(())
    })
}

/// The next whole message, which lasts until the next call on `f`. An empty one is a keep-alive: answer it with CR LF.
///
/// TB_NOT_FOUND asks for more bytes. After TB_MALFORMED, close the connection. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_framer_next(f: *mut tb_framer, message: *mut tb_bytes) -> tb_status {
    thread_local! {
        /// Far larger than an idle connection needs to be.
        static PARSER: std::cell::RefCell<Parser> = Parser::new().into();
    }
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (tb_framer { framer, is_lost }, out) = unsafe { (present(f.as_mut())?, Out::at(message)?) };
        match with_local(&PARSER, |parser| framer.next(parser)) {
            Some(Frame::Message(bytes)) => out.set(bytes.into()),
            Some(Frame::Ping) => out.set(b""[..].into()),
            None if !*is_lost => return Err(TB_NOT_FOUND.into()),
            None | Some(Frame::Lost(_)) => {
                *is_lost = true;
                return Err(Failure::Explained(
                    TB_MALFORMED,
                    "a message on the stream is too large, or has no Content-Length".into(),
                ));
            }
        }
        Ok(())
    })
}

//! Turning errors and panics into a status and a message.

use std::any::Any;
use std::borrow::Cow;
use std::cell::RefCell;
use std::ffi::c_char;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::LocalKey;

use super::basics::{TB_FULL, TB_INTERNAL_ERROR, TB_INVALID_ARGUMENT, TB_INVALID_CONFIG, TB_MALFORMED, TB_OK};
use super::basics::{TB_SYSTEM_ERROR, tb_status, text_of};
use crate::config::ConfigError;
use crate::sip::ParseError;

thread_local! {
    /// With its NUL.
    static MESSAGE: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

pub(super) enum Failure {
    Plain(tb_status),
    Malformed(ParseError),
    Explained(tb_status, Cow<'static, str>),
}

impl Failure {
    pub fn argument(cause: &'static str) -> Failure {
        Failure::Explained(TB_INVALID_ARGUMENT, cause.into())
    }

    pub fn config(cause: impl Into<Cow<'static, str>>) -> Failure {
        Failure::Explained(TB_INVALID_CONFIG, cause.into())
    }

    fn of_panic(payload: Box<dyn Any + Send>) -> Failure {
        let text = payload.downcast_ref::<String>().map(String::as_str).or_else(|| payload.downcast_ref().copied());
        Failure::Explained(TB_INTERNAL_ERROR, format!("internal error: {}", text.unwrap_or("no cause")).into())
    }

    /// Makes it this thread's last one.
    #[cold]
    pub fn report(self) -> tb_status {
        // The thread may be in its own destructors.
        _ = MESSAGE.try_with(|message| {
            let message = &mut *message.borrow_mut();
            message.clear();
            match &self {
                Failure::Plain(status) => message.extend(text_of(*status).to_bytes()),
                Failure::Malformed(error) => _ = write!(message, "{error}"),
                Failure::Explained(_, text) => message.extend(text.bytes().filter(|&byte| byte != 0)),
            }
            message.push(0);
        });
        match self {
            Failure::Plain(status) | Failure::Explained(status, _) => status,
            Failure::Malformed(_) => TB_MALFORMED,
        }
    }
}

impl From<tb_status> for Failure {
    fn from(status: tb_status) -> Self {
        Failure::Plain(status)
    }
}

impl From<ParseError> for Failure {
    fn from(error: ParseError) -> Self {
        Failure::Malformed(error)
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Failure::config(error.to_string())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        let status = match error.kind() {
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => TB_INVALID_CONFIG,
            io::ErrorKind::WouldBlock => TB_FULL,
            _ => TB_SYSTEM_ERROR,
        };
        Failure::Explained(status, error.to_string().into())
    }
}

/// Why this thread's last failing call failed: whole lines for a person to read, which may change between releases.
///
/// Never NULL. It is the library's, and lasts until this thread's next call that fails. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_error_message() -> *const c_char {
    let start = MESSAGE.try_with(|message| {
        let message = message.borrow();
        (!message.is_empty()).then(|| message.as_ptr().cast())
    });
    start.ok().flatten().unwrap_or(c"".as_ptr())
}

/// Every entry that returns a status goes through here.
#[inline]
pub(super) fn guard(act: impl FnOnce() -> Result<(), Failure>) -> tb_status {
    match catch_unwind(AssertUnwindSafe(act)) {
        Ok(Ok(())) => TB_OK,
        Ok(Err(failure)) => failure.report(),
        Err(payload) => Failure::of_panic(payload).report(),
    }
}

/// And every other through here.
#[inline]
pub(super) fn guard_value<T>(get: impl FnOnce() -> Option<T>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(get)).map_err(|payload| Failure::of_panic(payload).report()).ok()?
}

/// A thread's locals are gone by the time of `atexit`, and a new value serves then.
#[inline]
pub(super) fn with_local<T: Default, R>(local: &'static LocalKey<RefCell<T>>, act: impl FnOnce(&mut T) -> R) -> R {
    if local.try_with(|_| ()).is_ok() { local.with_borrow_mut(act) } else { act(&mut T::default()) }
}

/// Where the tests can have a fault of the library happen.
#[inline]
pub(super) fn fault_point() {
    #[cfg(feature = "internals")]
    assert!(!faults::IS_DUE.take(), "a fault that a test asked for");
}

/// cbindgen:ignore
#[cfg(feature = "internals")]
mod faults {
    thread_local! {
        pub static IS_DUE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
    }

    #[unsafe(no_mangle)]
    extern "C" fn tb_internals_fail_next() {
        IS_DUE.set(true);
    }
}

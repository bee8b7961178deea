//! The switch's functions.

use std::ffi::{c_char, c_void};

use super::event::tb_event;
use super::leg::tb_leg;
use crate::engine::Answer;
use crate::ffi::address::tb_address;
use crate::ffi::basics::{tb_bytes, tb_status};
use crate::ffi::failure::guard;
use crate::ffi::pointers::{Growing, present};
use crate::ffi::record::{answer_about, tb_record};
use crate::sip::Address;

/// How much is logged. Each level has those below it too, and 0 is nothing. A later release may add levels between.
pub type tb_log_level = u32;

/// What the operator must see to: a fault, a disk that fails, a peer that cannot be found.
pub const TB_LOG_ERROR: tb_log_level = 10;
/// The back end, a reload, and the notes on a configuration.
pub const TB_LOG_INFO: tb_log_level = 30;
/// Each malformed message, unanswered look-up and initial request that is answered at once, with its step.
pub const TB_LOG_DEBUG: tb_log_level = 40;

/// A question that `look_up` may answer before it returns.
pub struct tb_look_up {
    pub(super) address: Address,
    pub(super) answer: Option<Answer>,
}

/// The switch's functions. Any may be NULL. The struct is copied, and `context` is every hook's first argument.
///
/// An engine calls them on the thread of the call that it is in. A server calls them on its shards' threads, several
/// at once, and `log` on others too. None is called once tb_engine_free or tb_server_stop has
/// returned; those two end the sessions and release the legs that are left. After TB_INTERNAL_ERROR, the ends of sessions
/// may be missing.
///
/// A hook must not block, throw or longjmp, and what it is given lasts until it returns. It may call any function but
/// those of its own engine, and those of a server that say otherwise; those return TB_BUSY.
#[repr(C)]
pub struct tb_hooks {
    pub size: usize,
    pub context: *mut c_void,
    /// Gets whole records, each without a line break at its end.
    pub log: Option<unsafe extern "C" fn(context: *mut c_void, level: tb_log_level, record: *const c_char)>,
    /// The level to start with.
    pub log_level: tb_log_level,
    /// How long a request waits for `look_up`, up to 10000; 0 for 2000. Then the last known record serves, or it gets 504.
    pub look_up_ms: u32,
    /// Asks who has `address`. Answer now with tb_look_up_answer, or later with tb_engine_put or tb_server_put. Each shard
    /// asks for itself, and never about an address that has its own entry in the configuration.
    pub look_up: Option<unsafe extern "C" fn(context: *mut c_void, address: tb_bytes, question: *mut tb_look_up)>,
    /// The addresses to ask about, with spaces between them: `sip:*@domain`, `*` or single ones. NULL for the
    /// configuration's domain. One of these that is nobody's is refused and not passed on, unless a `sip:*@domain`
    /// of the configuration has it.
    pub look_up_for: *const c_char,
    /// The events of one session come in order, on one thread.
    pub on_event: Option<unsafe extern "C" fn(context: *mut c_void, event: *const tb_event)>,
    /// The three media hooks go together, and replace our user plane. This one reserves 8 ports in a row for a leg toward
    /// a peer: `*first` comes with the address that would suit, and takes the address and the first port. `*handle`
    /// takes the switch's name for the leg. False refuses the call.
    pub media_allocate:
        Option<unsafe extern "C" fn(context: *mut c_void, first: *mut tb_address, handle: *mut u64) -> bool>,
    /// Comes whenever something about a leg has changed, on the thread that allocated it.
    pub media_update: Option<unsafe extern "C" fn(context: *mut c_void, leg: *const tb_leg)>,
    /// Comes once for each leg, on the same thread.
    pub media_release: Option<unsafe extern "C" fn(context: *mut c_void, handle: u64)>,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_hooks {}

/// Answers from inside `look_up`. `record` is NULL if the address is nobody's. The answer holds for `max_age` seconds,
/// and for at least twice `look_up_ms`. Threads: that of the hook; shared for `record`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_look_up_answer(
    question: *mut tb_look_up,
    record: *const tb_record,
    max_age: u32,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let question = present(unsafe { question.as_mut() })?;
        // SAFETY: the header's rules for pointers.
        question.answer = Some(unsafe { answer_about(&question.address, record, max_age) }?);
        Ok(())
    })
}

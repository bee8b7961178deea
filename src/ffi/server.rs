//! The server door.

use std::ffi::{c_char, c_int};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;

use super::basics::{TB_BUSY, TB_FULL, TB_INTERNAL_ERROR, TB_NOT_FOUND, TB_STOPPED, TB_TIMED_OUT, tb_bytes, tb_status};
use super::config::{copy_of, tb_config};
use super::failure::{Failure, fault_point, guard};
use super::hooks::calls::Switch;
use super::hooks::table::{tb_hooks, tb_log_level};
use super::packet::{check_ports_are_named, tb_batch, tb_packet, tb_socket};
use super::pointers::{GrowingOut, Out, free, items_at, present, read_growing, text_at};
use super::record::{address_in, answer_about, tb_record};
use crate::config::Endpoint;
use crate::runtime::{Control, Exchange, Order, Server};
use crate::stack::Counters;

/// For tb_server_start: the switch owns the sockets of `sip.listen`, and feeds and polls. Media ports stay ours.
pub const TB_SERVER_FED: u32 = 1;

/// Our shards, each on its own thread. Those threads take none of the process's signals.
pub struct tb_server {
    life: Mutex<Life>,
    control: Arc<Control>,
    switch: Arc<Switch>,
    listeners: Vec<Endpoint>,
    uses_rings: bool,
}

enum Life {
    Running(Server),
    /// With the last counters, or why a shard failed.
    Stopped(Result<Counters, String>),
}

/// Binds the sockets, reads or makes the files in `data_dir`, and starts the threads; so call it after any fork. `hooks`
/// may be NULL, and `flags` is TB_SERVER_FED or 0. A hook may come before this returns. Free the result with tb_server_free.
/// Threads: shared, for `config`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_start(
    config: *const tb_config,
    hooks: *const tb_hooks,
    flags: u32,
    server: *mut *mut tb_server,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (config, out) = unsafe { (copy_of(config)?, Out::at(server)?) };
        // SAFETY: the header's rules for pointers.
        let (switch, hooks) = unsafe { Switch::at(hooks, &config) }?;
        match flags {
            0 => {}
            TB_SERVER_FED => check_ports_are_named(&config)?,
            _ => return Err(Failure::argument("an unknown flag")),
        }
        switch.log_notices(&config);
        let server = Server::hosted(config, &hooks, flags == TB_SERVER_FED)?;
        let (control, listeners, uses_rings) =
            (server.control().clone(), server.listeners().to_vec(), server.uses_rings());
        out.hand_over(tb_server { life: Mutex::new(Life::Running(server)), control, switch, listeners, uses_rings });
        Ok(())
    })
}

/// Joins every thread and closes our sockets. It waits for DNS, XCAP and Redis requests that are under way, but for no
/// SIP peer: live sessions get no BYE. It may be called again.
/// TB_INTERNAL_ERROR says that a shard had failed, and why. Threads: shared; not from a hook.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_stop(s: *mut tb_server) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let mut life = present(unsafe { s.as_ref() })?.life()?;
        let outcome = match std::mem::replace(&mut *life, Life::Stopped(Err("the stop has failed".to_owned()))) {
            Life::Running(server) => server.stop().map_err(|error| error.to_string()),
            Life::Stopped(outcome) => outcome,
        };
        *life = Life::Stopped(outcome.clone());
        outcome.map(drop).map_err(|cause| Failure::Explained(TB_INTERNAL_ERROR, cause.into()))
    })
}

/// Takes no new request from now on, and after `grace_ms` hangs up the sessions that are left. It returns at once, and a
/// later call can shorten the wait. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_drain(s: *mut tb_server, grace_ms: u32) -> tb_status {
    // SAFETY: the header's rules for pointers.
    guard(|| unsafe { running(s) }.map(|server| server.control.drain(Duration::from_millis(grace_ms.into()))))
}

/// Whether it has stopped or its drain is over: no session is left, or the peers have had four seconds to answer our
/// BYEs. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_is_drained(s: *const tb_server) -> bool {
    // SAFETY: the header's rules for pointers.
    unsafe { s.as_ref() }.is_none_or(|server| server.control.is_drained())
}

/// Stops it too. From a hook it does nothing. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_free(s: *mut tb_server) {
    // SAFETY: the header's rules for pointers.
    unsafe {
        if !s.is_null() && tb_server_stop(s) != TB_BUSY {
            free(s);
        }
    }
}

/// False once it is stopped, or a shard has failed. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_is_running(s: *const tb_server) -> bool {
    // SAFETY: the header's rules for pointers.
    unsafe { s.as_ref() }.is_some_and(|server| !server.control.is_stopping())
}

/// The back end, `io_uring` or `mio`, in a string that is never freed. The log says why. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_io(s: *const tb_server) -> *const c_char {
    // SAFETY: the header's rules for pointers.
    unsafe { s.as_ref() }.map_or(c"", |server| if server.uses_rings { c"io_uring" } else { c"mio" }).as_ptr()
}

/// Socket `index` of `sip.listen`, with the port that was bound; TB_NOT_FOUND after the last. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_socket(s: *const tb_server, index: u32, socket: *mut tb_socket) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (server, out) = unsafe { (present(s.as_ref())?, GrowingOut::at(socket)?) };
        out.set(server.listeners.get(index as usize).ok_or(TB_NOT_FOUND)?.into());
        Ok(())
    })
}

/// With TB_SERVER_FED: a descriptor that is readable while there is something to poll, when there is room again after
/// TB_FULL, and after a stop. It is the server's: only wait on it. Otherwise -1. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_descriptor(s: *const tb_server) -> c_int {
    // SAFETY: the header's rules for pointers.
    unsafe { s.as_ref() }.and_then(|server| server.control.exchange.as_ref()).map_or(-1, Exchange::descriptor)
}

/// With TB_SERVER_FED: copies `count` packets in, and says in `*taken` how many there was room for. It never blocks.
///
/// On TB_FULL, wait for the descriptor, poll, and feed the rest. If other threads poll too, give that wait a timeout,
/// since a poll takes the sign of room away. If a packet is invalid, none is taken. One thread's
/// packets from one peer stay in order. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_feed(
    s: *mut tb_server,
    packets: *const tb_packet,
    count: usize,
    taken: *mut usize,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (server, places, out) = unsafe { (running(s)?, items_at(packets, count)?, Out::at(taken)?) };
        // SAFETY: the header's rules for pointers.
        let messages = places.map(|place| unsafe {
            read_growing(place).and_then(|packet| Ok((packet.link(&server.listeners)?, packet.data.get()?)))
        });
        messages.clone().try_for_each(|message| message.map(drop))?;
        let taken = server.control.feed(server.exchange()?, messages.flatten());
        out.set(taken);
        if taken == count { Ok(()) } else { Err(TB_FULL.into()) }
    })
}

/// With TB_SERVER_FED: replaces the contents of `batch` by the next packets to send. Call it until that is empty. It never
/// blocks. What is not polled first stops the feed, and in the end is dropped as `undelivered`.
/// Threads: shared, each with its own `batch`; but only a single one keeps the packets in order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_poll(s: *mut tb_server, batch: *mut tb_batch) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (server, batch) = unsafe { (present(s.as_ref())?, present(batch.as_mut())?) };
        batch.media.clear();
        server.exchange()?.take(&mut batch.messages);
        if batch.messages.len() == 0 && server.control.is_stopping() {
            server.exchange()?.ring();
            return Err(TB_STOPPED.into());
        }
        Ok(())
    })
}

/// With TB_SERVER_FED: as tb_engine_undelivered. The message is copied. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_undelivered(s: *mut tb_server, message: tb_bytes) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (server, message) = unsafe { (running(s)?, message.get()?) };
        server.exchange().map(|_| Bytes::copy_from_slice(message)).and_then(|message| {
            has_room(server.control.order(0, Order::run(move |engine| engine.undelivered(&message))))
        })
    })
}

/// As tb_engine_put, for every shard. They take it a moment later. Threads: shared, also for `record`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_put(
    s: *mut tb_server,
    address: tb_bytes,
    record: *const tb_record,
    max_age: u32,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (server, address) = unsafe { (running(s)?, address_in(address)?) };
        // SAFETY: the header's rules for pointers.
        let answer = unsafe { answer_about(&address, record, max_age) }?;
        has_room(server.control.answer(server.switch.covered(address)?, answer))
    })
}

/// Asks to hang up the session of a tb_event. Its TB_SESSION_ENDED follows, unless we are only its proxy. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_end_session(s: *mut tb_server, session: u64) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let control = &unsafe { running(s) }?.control;
        has_room(
            control.order(
                crate::stack::Token::shard_in(session),
                Order::run(move |engine| _ = engine.end_session(session)),
            ),
        )
    })
}

/// As tb_engine_reload. The shards take it a moment later. Threads: shared, also for `config`; not from a hook.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_reload(s: *mut tb_server, config: *const tb_config) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (handle, config) = unsafe { (running(s)?, copy_of(config)?) };
        let Life::Running(server) = &mut *handle.life()? else { return Err(TB_STOPPED.into()) };
        handle.switch.log_notices(&config);
        Ok(server.reload(config)?)
    })
}

/// As tb_engine_counter, for all shards together. It waits until each has done all that was asked of it before, and
/// also works after a stop. Threads: shared; not from a hook.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_counter(s: *mut tb_server, name: *const c_char, count: *mut u64) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (server, name, out) = unsafe { (present(s.as_ref())?, text_at(name)?, Out::at(count)?) };
        let counters = match &*server.life()? {
            Life::Running(_) => {
                server.control.counters().ok_or(Failure::Explained(TB_TIMED_OUT, "a shard does not answer".into()))?
            }
            Life::Stopped(outcome) => outcome.clone().map_err(|_| TB_STOPPED)?,
        };
        out.set(counters.get(name).ok_or(TB_NOT_FOUND)?);
        Ok(())
    })
}

/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_server_set_log_level(s: *mut tb_server, level: tb_log_level) -> tb_status {
    // SAFETY: the header's rules for pointers.
    guard(|| present(unsafe { s.as_ref() })?.switch.set_log_level(level))
}

impl tb_server {
    /// Its holder may wait for the shards, which a hook must not.
    fn life(&self) -> Result<MutexGuard<'_, Life>, Failure> {
        if Switch::is_calling() {
            Err(TB_BUSY.into())
        } else {
            Ok(self.life.lock().unwrap_or_else(PoisonError::into_inner))
        }
    }

    fn exchange(&self) -> Result<&Exchange, Failure> {
        self.control.exchange.as_ref().ok_or(Failure::argument("the server was started without TB_SERVER_FED"))
    }
}

/// # Safety
/// `s` is NULL or a live handle.
unsafe fn running<'a>(s: *const tb_server) -> Result<&'a tb_server, Failure> {
    fault_point();
    // SAFETY: the caller's promise.
    Some(present(unsafe { s.as_ref() })?).filter(|server| !server.control.is_stopping()).ok_or(TB_STOPPED.into())
}

fn has_room(has_it: bool) -> Result<(), Failure> {
    has_it.then_some(()).ok_or(Failure::Explained(TB_FULL, "a shard is too far behind".into()))
}

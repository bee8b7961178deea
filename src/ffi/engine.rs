//! The engine door.

use std::ffi::c_char;
use std::sync::{Arc, Mutex, TryLockError};

use super::basics::{
    TB_BUSY, TB_FULL, TB_INTERNAL_ERROR, TB_LIMIT_REACHED, TB_NOT_FOUND, tb_bytes, tb_status, tb_time,
};
use super::config::{copy_of, secret_at, tb_config};
use super::failure::{Failure, fault_point, guard, guard_value};
use super::hooks::calls::Switch;
use super::hooks::table::{tb_hooks, tb_log_level};
use super::packet::{TB_SOCKET_MEDIA, check_ports_are_named, tb_batch, tb_packet, tb_socket};
use super::pointers::{GrowingOut, Out, free, present, read_growing, text_at};
use super::record::{address_in, answer_about, tb_record};
use crate::config::Config;
use crate::engine::Engine;
use crate::media::Port;
use crate::runtime::random_key;

/// With this many messages not yet polled, no more are taken.
const MAX_OUTPUT: usize = 16_384;

/// The whole server without threads, sockets, files or a clock. A function needs it alone unless it says otherwise,
/// and returns TB_BUSY while another is running.
pub struct tb_engine {
    /// Never waited for. It keeps a hook from coming back in, and a panic poisons it.
    engine: Mutex<Engine>,
    switch: Arc<Switch>,
}

/// `hooks` may be NULL. `keys` is TB_KEYS_LEN bytes, or NULL for random ones. Free the result with tb_engine_free.
/// Threads: shared, for `config`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_new(
    config: *const tb_config,
    hooks: *const tb_hooks,
    keys: *const u8,
    engine: *mut *mut tb_engine,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (config, secret, out) = unsafe { (copy_of(config)?, secret_at(keys)?, Out::at(engine)?) };
        // SAFETY: the header's rules for pointers.
        let (switch, hooks) = unsafe { Switch::at(hooks, &config) }?;
        check(&config)?;
        switch.log_notices(&config);
        let engine = Engine::hosted(config, 1, (secret, random_key()?), &hooks).remove(0);
        out.hand_over(tb_engine { engine: Mutex::new(engine), switch });
        Ok(())
    })
}

/// Live sessions get no BYE. From a hook of `e` it does nothing. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_free(e: *mut tb_engine) {
    // SAFETY: the header's rules for pointers.
    unsafe {
        let end = |engine: &mut Engine| {
            engine.abandon();
            Ok(())
        };
        if !e.is_null() && with(e, end) != TB_BUSY {
            free(e);
        }
    }
}

/// Socket `index`, which the switch must bind; TB_NOT_FOUND after the last. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_socket(e: *mut tb_engine, index: u32, socket: *mut tb_socket) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            let (out, listeners) = (GrowingOut::at(socket)?, &engine.config().sip.listen);
            let media = || {
                let address = Port(index - listeners.len() as u32).address(&engine.config().media)?.into();
                Some(tb_socket { size: 0, kind: TB_SOCKET_MEDIA, address, reserved: 0 })
            };
            out.set(listeners.get(index as usize).map(tb_socket::from).or_else(media).ok_or(TB_NOT_FOUND)?);
            Ok(())
        })
    }
}

/// Takes a packet that has arrived, and keeps no pointer to it. A malformed one is TB_OK too: it is answered and
/// counted. Poll after one packet or a batch of them; TB_FULL says that it is overdue.
/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_feed(e: *mut tb_engine, now: tb_time, packet: *const tb_packet) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            let packet = read_growing(packet)?;
            let (data, config) = (packet.data.get()?, engine.config());
            let port = packet.socket.checked_sub(config.sip.listen.len() as u32).map(Port);
            let port = port.filter(|port| port.address(&config.media).is_some());
            let path = match port {
                Some(port) => Err((port, packet.remote.get()?)),
                None => Ok(packet.link(&config.sip.listen)?),
            };
            set_time(engine, now)?;
            match path {
                Err((port, remote)) => engine.receive_media(port, remote, data),
                Ok(_) if engine.output_len() >= MAX_OUTPUT => return Err(TB_FULL.into()),
                Ok(link) => engine.receive(link, data),
            }
            Ok(())
        })
    }
}

/// Does what is due, and replaces the contents of `batch` by what is to be sent. Threads: exclusive, also for `batch`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_poll(e: *mut tb_engine, now: tb_time, batch: *mut tb_batch) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            let batch = present(batch.as_mut())?;
            set_time(engine, now)?;
            engine.work();
            // A record may have given its user a box, and there is nowhere to store.
            let tickets: Vec<_> = engine.take_deposits().map(|(ticket, _)| ticket).collect();
            tickets.into_iter().for_each(|ticket| engine.settle_deposit(ticket, false));
            engine.take_recordings().for_each(drop);
            engine.take_reliances().for_each(drop);
            engine.take_packets(&mut batch.messages);
            engine.take_datagrams(&mut batch.media);
            batch.listeners = engine.config().sip.listen.len() as u32;
            Ok(())
        })
    }
}

/// The `ms` by which to poll again, which may be at once; UINT64_MAX if only a packet can cause work. Any other call
/// may bring it forward. 0 on a failure, which the poll then reports. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_deadline(e: *mut tb_engine) -> u64 {
    // SAFETY: the header's rules for pointers.
    guard_value(|| Some(unsafe { e.as_ref() }?.engine.try_lock().ok()?.next_deadline().unwrap_or(u64::MAX)))
        .unwrap_or(0)
}

/// Takes back a SIP message that could not be sent at all, so that its request fails or tries UDP at once. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_undelivered(e: *mut tb_engine, now: tb_time, message: tb_bytes) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe { with(e, |engine| set_time(engine, now).and(message.get()).map(|message| engine.undelivered(message))) }
}

/// Answers `look_up` as tb_look_up_answer does, or replaces an earlier answer.
/// Threads: exclusive; shared for `record`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_put(
    e: *mut tb_engine,
    now: tb_time,
    address: tb_bytes,
    record: *const tb_record,
    max_age: u32,
) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            let address = (*e).switch.covered(address_in(address)?)?;
            set_time(engine, now)?;
            let is_kept = engine.answer(&address, answer_about(&address, record, max_age)?);
            is_kept.then_some(()).ok_or(Failure::Explained(TB_LIMIT_REACHED, "there are too many records".into()))
        })
    }
}

/// Hangs up the session of a tb_event. TB_NOT_FOUND if it is over, or if we are only its proxy. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_end_session(e: *mut tb_engine, now: tb_time, session: u64) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            set_time(engine, now)?;
            engine.end_session(session).then_some(()).ok_or(TB_NOT_FOUND.into())
        })
    }
}

/// Goes on under `config`, and drops no call. If a key differs that needs a restart, nothing changes and
/// tb_error_message names it. Threads: exclusive; shared for `config`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_reload(e: *mut tb_engine, config: *const tb_config) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            let (mut config, running) = (copy_of(config)?, engine.config());
            check(&config).and_then(|()| config.succeed(running, &running.sip.listen).map_err(Failure::config))?;
            (*e).switch.log_notices(&config);
            engine.reload(Arc::new(config));
            Ok(())
        })
    }
}

/// The counter called `name`, such as `received` or `held`; the manual lists them. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_counter(e: *mut tb_engine, name: *const c_char, count: *mut u64) -> tb_status {
    // SAFETY: the header's rules for pointers.
    unsafe {
        with(e, |engine| {
            Out::at(count)?.set(engine.totals().get(text_at(name)?).ok_or(TB_NOT_FOUND)?);
            Ok(())
        })
    }
}

/// Threads: shared; also from a hook.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_engine_set_log_level(e: *mut tb_engine, level: tb_log_level) -> tb_status {
    // SAFETY: the header's rules for pointers.
    guard(|| present(unsafe { e.as_ref() })?.switch.set_log_level(level))
}

/// # Safety
/// `e` is NULL or a live handle.
#[inline]
unsafe fn with(e: *mut tb_engine, act: impl FnOnce(&mut Engine) -> Result<(), Failure>) -> tb_status {
    // SAFETY: the caller's promise.
    guard(|| match present(unsafe { e.as_ref() })?.engine.try_lock() {
        Ok(mut engine) => {
            fault_point();
            act(&mut engine)
        }
        Err(TryLockError::WouldBlock) => Err(TB_BUSY.into()),
        Err(TryLockError::Poisoned(_)) => {
            Err(Failure::Explained(TB_INTERNAL_ERROR, "an earlier fault has ended this engine".into()))
        }
    })
}

fn set_time(engine: &mut Engine, tb_time { ms, date }: tb_time) -> Result<(), Failure> {
    (ms < 1 << 62).then(|| engine.set_time(ms)).ok_or(Failure::argument("`ms` is not a time in milliseconds"))?;
    engine.set_date(date);
    Ok(())
}

fn check(config: &Config) -> Result<(), Failure> {
    if config.poc_box.is_in_use {
        return Err(Failure::config(
            "an engine writes no files, so its PoC Box must be another server: set poc_box.server",
        ));
    }
    if let Some(key) = config.service_key().or(config.hep.as_ref().map(|_| "hep")) {
        return Err(Failure::config(format!("an engine has no threads or sockets, so `{key}` is only for a server")));
    }
    if let Some(name) = config.names().next() {
        return Err(Failure::config(format!("an engine asks no DNS, so {name} must be an address and a port")));
    }
    check_ports_are_named(config)
}

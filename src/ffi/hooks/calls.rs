//! Calling the switch's functions.

use std::cell::Cell;
use std::ffi::{CString, c_void};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::event::tb_event;
use super::leg;
use super::table::{TB_LOG_DEBUG, TB_LOG_ERROR, TB_LOG_INFO, tb_hooks, tb_log_level, tb_look_up};
use crate::body::policy::{Parties, Pattern};
use crate::config::{Config, Millis};
use crate::directory::Scope;
use crate::engine::{Answer, EventHost, Hooks, Question, RecordHook, RecordHost};
use crate::ffi::failure::Failure;
use crate::ffi::pointers::{read_growing, text_at};
use crate::media::{Joined, LegState, MediaHost};
use crate::session::SessionEvent;
use crate::sip::Address;
use crate::stack::{Level, Log, LogHost, LogRecord};

const USUAL_PATIENCE: Millis = 2000;
const LONGEST_PATIENCE: u32 = 10_000;

thread_local! {
    static IS_IN_A_HOOK: Cell<bool> = const { Cell::new(false) };
}

pub(in crate::ffi) struct Switch {
    table: tb_hooks,
    log_level: AtomicU32,
    /// None without `look_up`.
    covered: Option<Parties>,
}

// SAFETY: the header says on which threads the hooks are called, and we only hand their pointers back.
unsafe impl Send for Switch {}
// SAFETY: the same.
unsafe impl Sync for Switch {}

impl Switch {
    /// # Safety
    /// `table` is NULL, or follows the header's rules for pointers.
    pub unsafe fn at(table: *const tb_hooks, config: &Config) -> Result<(Arc<Switch>, Hooks), Failure> {
        // SAFETY: the caller's promise; and zeros are a table without hooks.
        let table = unsafe { if table.is_null() { std::mem::zeroed() } else { read_growing(table)? } };
        let media = [table.media_allocate.is_some(), table.media_update.is_some(), table.media_release.is_some()];
        if media != [media[0]; 3] {
            return Err(Failure::argument("the three media hooks go together"));
        }
        if table.look_up_ms > LONGEST_PATIENCE {
            return Err(Failure::argument("look_up_ms is over 10000"));
        }
        let own_domain = format!("sip:*@{}", config.domain);
        // SAFETY: the caller's promise.
        let patterns = if table.look_up_for.is_null() { &own_domain } else { unsafe { text_at(table.look_up_for) }? };
        let covered: Option<Parties> = patterns.split_whitespace().map(Pattern::parse).collect();
        let covered =
            covered.ok_or(Failure::argument("look_up_for has something that is no address, sip:*@domain or *"))?;
        let patience = if table.look_up_ms == 0 { USUAL_PATIENCE } else { table.look_up_ms.into() };

        let switch = Arc::new(Switch { covered: table.look_up.map(|_| covered), table, log_level: AtomicU32::new(0) });
        switch.set_log_level(switch.table.log_level)?;
        let hooks = Hooks {
            records: switch.covered.clone().map(|covered| RecordHook {
                host: switch.clone(),
                scope: Scope::Records(covered),
                patience,
            }),
            media: switch.table.media_allocate.map(|_| switch.clone() as _),
            events: switch.table.on_event.iter().map(|_| switch.clone() as _).collect(),
            log: Log(switch.table.log.map(|_| switch.clone() as _)),
            ..Hooks::default()
        };
        Ok((switch, hooks))
    }

    pub fn is_calling() -> bool {
        IS_IN_A_HOOK.get()
    }

    /// A record for any other address would never be read.
    pub fn covered(&self, address: Address) -> Result<Address, Failure> {
        let is_covered = self.covered.as_ref().is_some_and(|covered| covered.includes(std::slice::from_ref(&address)));
        is_covered.then_some(address).ok_or(Failure::argument("there is no look_up hook for this address"))
    }

    pub fn set_log_level(&self, level: tb_log_level) -> Result<(), Failure> {
        (level <= TB_LOG_DEBUG)
            .then(|| self.log_level.store(level, Ordering::Relaxed))
            .ok_or(Failure::argument("an unknown log level"))
    }

    pub fn log_notices(self: &Arc<Self>, config: &Config) {
        Log(Some(self.clone())).write_notices(config);
    }

    /// `call` gets the hook, if there is one, and its context.
    fn call<H, R>(&self, hook: Option<H>, call: impl FnOnce(H, *mut c_void) -> R) -> Option<R> {
        let was_in_a_hook = IS_IN_A_HOOK.replace(true);
        let result = hook.map(|hook| call(hook, self.table.context));
        IS_IN_A_HOOK.set(was_in_a_hook);
        result
    }
}

fn number_of(level: Level) -> tb_log_level {
    match level {
        Level::Error => TB_LOG_ERROR,
        Level::Info => TB_LOG_INFO,
        Level::Debug => TB_LOG_DEBUG,
    }
}

impl LogHost for Switch {
    fn wants(&self, level: Level) -> bool {
        number_of(level) <= self.log_level.load(Ordering::Relaxed)
    }

    fn write(&self, record: &LogRecord<'_>) {
        let (level, record) = (record.level, CString::new(record.to_string().replace('\0', "")).unwrap_or_default());
        // SAFETY: the hook is the switch's, and its arguments outlast the call.
        self.call(self.table.log, |log, context| unsafe { log(context, number_of(level), record.as_ptr()) });
    }
}

impl RecordHost for Switch {
    fn look_up(&self, Question { address, .. }: Question<'_>) -> Option<Answer> {
        let mut question = tb_look_up { address: address.clone(), answer: None };
        // SAFETY: as for the log.
        self.call(self.table.look_up, |ask, context| unsafe {
            ask(context, address.as_bytes().into(), &raw mut question)
        });
        question.answer
    }
}

impl EventHost for Switch {
    fn on_event(&self, event: &SessionEvent, now: Millis, date: i64) {
        // SAFETY: as for the log.
        self.call(self.table.on_event, |tell, context| unsafe { tell(context, &tb_event::of(event, now, date)) });
    }
}

impl MediaHost for Switch {
    fn allocate(&self, wanted: IpAddr) -> Option<(u64, SocketAddr)> {
        let (mut first, mut handle) = (SocketAddr::new(wanted, 0).into(), 0);
        // SAFETY: as for the log.
        let has_ports = self
            .call(self.table.media_allocate, |ask, context| unsafe { ask(context, &raw mut first, &raw mut handle) })?;
        // One without a port is released again.
        has_ports.then(|| (handle, first.get().unwrap_or(SocketAddr::new(wanted, 0))))
    }

    fn update(&self, state: &LegState, joined: Joined<'_>, codecs: &[String]) {
        leg::describe(state, joined, codecs, |leg| {
            // SAFETY: as for the log.
            self.call(self.table.media_update, |tell, context| unsafe { tell(context, leg) });
        });
    }

    fn release(&self, handle: u64) {
        // SAFETY: as for the log.
        self.call(self.table.media_release, |tell, context| unsafe { tell(context, handle) });
    }
}

//! Making the rules, and running a message through them.

use std::cell::RefCell;

use super::facts::{TB_FACTS_PEER_TRUSTED, tb_facts, tb_rules};
use super::verdict::tb_verdict;
use crate::directory::{Clients, Directory};
use crate::ffi::basics::{TB_BUFFER_TOO_SMALL, TB_OK, tb_bytes, tb_status};
use crate::ffi::config::{secret_at, tb_config};
use crate::ffi::failure::{Failure, fault_point, guard, with_local};
use crate::ffi::pointers::{Growing, GrowingOut, Out, free, items_at, present, read_growing};
use crate::ffi::record::address_in;
use crate::rules::Seal;
use crate::rules::stateless::{Case, Outcome, Rules};
use crate::sip::Parser;

/// Holds nothing that matters from one call to the next.
#[derive(Default)]
struct Scratch {
    parsers: [Parser; 2],
    clients: Clients,
    outcome: Outcome,
}

thread_local! {
    static SCRATCH: RefCell<Box<Scratch>> = RefCell::default();
}

/// One message of a batch: the arguments of tb_rules_apply, and what it returns.
#[repr(C)]
pub struct tb_job {
    pub size: usize,
    pub status: tb_status,
    pub facts: *const tb_facts,
    pub message: tb_bytes,
    pub out: *mut u8,
    pub capacity: usize,
    pub verdict: *mut tb_verdict,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_job {}

/// `keys` is TB_KEYS_LEN bytes, or NULL for random ones. Free the result with tb_rules_free. To reload, make new
/// rules with the same keys. Threads: shared, for `config`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_rules_new(
    config: *const tb_config,
    keys: *const u8,
    rules: *mut *mut tb_rules,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (config, secret, out) = unsafe { (present(config.as_ref())?, secret_at(keys)?, Out::at(rules)?) };
        let directory = Directory { config: config.config.clone(), fetched: None };
        out.hand_over(tb_rules(Rules { directory, seal: Seal(secret.seal) }));
        Ok(())
    })
}

/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_rules_free(rules: *mut tb_rules) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(rules) }
}

/// Parses a request or a response, runs the procedure of `facts->role`, and writes the result. A refusal is TB_OK too.
///
/// P-Asserted-Identity is believed, so take it out of what an untrusted peer has sent. The bytes of `*verdict` are in
/// `out`, which must not overlap `message`. On TB_BUFFER_TOO_SMALL, its `len` is the room needed. No pointer is kept.
/// Threads: shared, also for the record and the settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_rules_apply(
    rules: *const tb_rules,
    facts: *const tb_facts,
    message: tb_bytes,
    out: *mut u8,
    capacity: usize,
    verdict: *mut tb_verdict,
) -> tb_status {
    let job = tb_job { size: 0, status: TB_OK, facts, message, out, capacity, verdict };
    // SAFETY: the header's rules for pointers.
    let run = |scratch: &mut Scratch| unsafe { scratch.run(&present(rules.as_ref())?.0, &job) };
    guard(|| with_local(&SCRATCH, |scratch| run(scratch)))
}

/// The same for `count` jobs, each of which gets its own `status`. Returns that of the last one that failed, or TB_OK.
/// Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_rules_apply_batch(rules: *const tb_rules, jobs: *mut tb_job, count: usize) -> tb_status {
    let mut last_failure = TB_OK;
    let status = guard(|| {
        // SAFETY: the header's rules for pointers.
        let (rules, places) = unsafe { (present(rules.as_ref())?, items_at(jobs, count)?) };
        for place in places {
            // SAFETY: the header's rules for pointers.
            unsafe {
                let (job, out) = (read_growing(place)?, GrowingOut::at(place.cast_mut())?);
                let status = tb_rules_apply(rules, job.facts, job.message, job.out, job.capacity, job.verdict);
                last_failure = if status == TB_OK { last_failure } else { status };
                out.set(tb_job { status, ..job });
            }
        }
        Ok(())
    });
    if status == TB_OK { last_failure } else { status }
}

impl Scratch {
    /// # Safety
    /// The header's rules for pointers hold for those of `job`.
    #[inline]
    unsafe fn run(&mut self, rules: &Rules, job: &tb_job) -> Result<(), Failure> {
        let Scratch { parsers: [parser, earlier_parser], clients, outcome } = self;
        // SAFETY: the caller's promise, here and below.
        let (facts, input, out) =
            unsafe { (read_growing(job.facts)?, job.message.get()?, GrowingOut::at(job.verdict)?) };
        // SAFETY: as above.
        let (record, settings, earlier, end) =
            unsafe { (facts.record.as_ref(), facts.settings.as_ref(), facts.request.get()?, facts.end()?) };
        // SAFETY: as above.
        let user = (facts.user.len > 0).then(|| unsafe { address_in(facts.user) }).transpose()?;
        present((!job.out.is_null() || job.capacity == 0).then_some(()))?;
        let request = (!earlier.is_empty()).then(|| earlier_parser.parse(earlier)).transpose()?;
        if request.is_some_and(|request| !request.is_request()) {
            return Err(Failure::argument("`request` is a response"));
        }
        clients.stand_for(settings.map_or(Clients::NONE, |settings| &settings.0), facts.sessions);
        let case = Case {
            rules,
            role: facts.role()?,
            record: record.map(|record| &record.0),
            user: user.as_ref(),
            clients,
            participants: facts.sessions as usize,
            load: facts.load as usize,
            date: facts.date,
            attempt: facts.attempt,
            session: facts.session,
            request,
            host: end.map_or(&[], |(host, _)| host),
            is_peer_trusted: facts.flags & TB_FACTS_PEER_TRUSTED != 0,
            anchor: end.map(|(_, anchor)| anchor),
        };
        fault_point();
        let message = parser.parse(input)?;
        if case.needs_request_for(message) {
            return Err(Failure::argument("with `media`, a response to an offer needs its `request`"));
        }
        case.apply(message, outcome);
        // SAFETY: as above.
        let verdict = unsafe { tb_verdict::of(outcome, message, job.out, job.capacity) };
        let fits = verdict.len <= job.capacity;
        out.set(verdict);
        if fits { Ok(()) } else { Err(TB_BUFFER_TOO_SMALL.into()) }
    }
}

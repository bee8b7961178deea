//! Access policies and groups from the operator's XDMS (RFC 4825), through the engine's waiting look-up.

mod client;
mod holdings;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::channel::{Sender, bounded};

use self::client::Client;
use super::crew::{Crew, Dependency, Duty};
use crate::config::{Holdings, Record, Xcap};
use crate::directory::Scope;
use crate::engine::{Answer, Question, RecordHook, RecordHost};
use crate::runtime::control::{Control, Order};
use crate::sip::Address;

/// Each has one request under way, on a connection that it keeps.
const THREADS: usize = 16;
/// A request whose question finds no room here runs into its deadline.
const MAX_WAITING: usize = 4096;

struct Job {
    address: Address,
    last: Option<Arc<Holdings>>,
    is_served: bool,
    deadline: Instant,
}

struct Xdms {
    jobs: Sender<Job>,
    timeout: Duration,
    duty: Duty,
}

pub fn start(xcap: &Xcap, control: &Arc<Control>, crew: &mut Crew) -> io::Result<RecordHook> {
    let ((jobs, waiting), client) = (bounded(MAX_WAITING), Client::new(xcap)?);
    for _ in 0..THREADS {
        let (waiting, mut client, xcap, control) = (waiting.clone(), client.another(), xcap.clone(), control.clone());
        crew.spawn("xcap", move |duty| {
            while !duty.is_over() {
                let job = duty.next(&waiting, Duration::from_secs(3600));
                job.into_iter().for_each(|job: Job| job.run((&mut client, &xcap, &duty), &control));
            }
        })?;
    }
    let host = Arc::new(Xdms { jobs, timeout: Duration::from_millis(xcap.timeout_ms), duty: crew.duty.clone() });
    Ok(RecordHook { host, scope: Scope::Documents(xcap.groups.iter().cloned().collect()), patience: xcap.timeout_ms })
}

impl RecordHost for Xdms {
    /// While the XDMS is down, nobody waits for it whose documents we have. Their question still shows when it is back.
    fn look_up(&self, Question { address, last, is_served }: Question<'_>) -> Option<Answer> {
        let holdings = if let Some(Record::Holdings(holdings)) = last { Some(holdings.clone()) } else { None };
        let deadline = Instant::now() + self.timeout;
        _ = self.jobs.try_send(Job { address: address.clone(), last: holdings, is_served, deadline });
        last.filter(|_| self.duty.is_down(Dependency::Xdms))
            .map(|last| Answer { record: Some(last.clone()), max_age: 0 })
    }
}

impl Job {
    fn run(self, (client, xcap, duty): (&mut Client, &Xcap, &Duty), control: &Control) {
        let Job { address, last, is_served, deadline } = self;
        if deadline <= Instant::now() {
            return;
        }
        let mut errand = holdings::Errand { client, xcap, duty, address: &address, deadline, is_known: last.is_some() };
        match errand.renew(last.as_deref().cloned().unwrap_or_default(), is_served) {
            Some(holdings) => {
                let record = (is_served || holdings.group.is_some()).then(|| Record::Holdings(Arc::new(holdings)));
                control.answer(address, Answer { record, max_age: xcap.max_age_ms })
            }
            None => control.order_all(&Order::run(move |engine| engine.no_answer(&address))),
        };
    }
}

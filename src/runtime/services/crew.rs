//! What the services' threads share: their end, their log, and how their peers are doing.

use std::fmt::Display;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, TryRecvError, bounded, select_biased};

use crate::runtime::threads;
use crate::stack::{Field, Level, Log};

/// Something outside that a service depends on.
#[derive(Clone, Copy)]
pub enum Dependency {
    Redis,
    Xdms,
    RecordsFile,
}

impl Dependency {
    pub fn name(self) -> &'static str {
        ["redis", "xdms", "session_records"][self as usize]
    }
}

/// What came of one GET at the XDMS.
#[derive(Clone, Copy)]
pub enum FetchOutcome {
    Fetched,
    Unchanged,
    Absent,
    Unusable,
    Failed,
}

impl FetchOutcome {
    pub const NAMES: [&str; 5] = ["fetched", "unchanged", "absent", "unusable", "failed"];
}

/// One thread's share.
#[derive(Clone)]
pub struct Duty {
    pub log: Log,
    pub tally: Arc<Tally>,
    /// Nothing is ever sent on it.
    dismissal: Receiver<()>,
}

#[derive(Default)]
pub struct Tally {
    are_down: [AtomicBool; 3],
    pub fetches: [AtomicU64; FetchOutcome::NAMES.len()],
    pub records_lost: AtomicU64,
}

pub struct Crew {
    pub duty: Duty,
    dismissal: Option<Sender<()>>,
    threads: Vec<JoinHandle<()>>,
}

impl Crew {
    pub fn new(log: Log) -> Crew {
        let (sender, dismissal) = bounded(0);
        Crew { duty: Duty { log, tally: Arc::default(), dismissal }, dismissal: Some(sender), threads: Vec::new() }
    }

    pub fn spawn(&mut self, name: &str, work: impl FnOnce(Duty) + Send + 'static) -> io::Result<()> {
        let duty = self.duty.clone();
        threads::spawn(format!("talkburst-{name}"), move || work(duty)).map(|thread| self.threads.push(thread))
    }

    pub fn dismiss(&mut self) {
        self.dismissal = None;
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.dismiss();
    }
}

impl Duty {
    pub fn is_over(&self) -> bool {
        self.dismissal.try_recv() == Err(TryRecvError::Disconnected)
    }

    /// The next of `jobs`, unless `patience` runs out or the duty is over and none is left.
    pub fn next<T>(&self, jobs: &Receiver<T>, patience: Duration) -> Option<T> {
        select_biased! {
            recv(jobs) -> job => job.map_err(|_| self.rest(patience)).ok(),
            recv(self.dismissal) -> _ => None,
            default(patience) => None,
        }
    }

    /// Sleeps, unless the duty ends.
    pub fn rest(&self, time: Duration) {
        _ = self.dismissal.recv_timeout(time);
    }

    pub fn is_down(&self, dependency: Dependency) -> bool {
        self.tally.are_down[dependency as usize].load(Ordering::Relaxed)
    }

    /// Only a change is logged.
    pub fn note<T>(&self, dependency: Dependency, outcome: &Result<T, impl Display>) {
        let (was_down, name) =
            (self.tally.are_down[dependency as usize].swap(outcome.is_err(), Ordering::Relaxed), dependency.name());
        let which = ("dependency", Field::Text(&name));
        match outcome {
            Err(error) if !was_down => self.log.write_fields(
                Level::Error,
                "dependency_down",
                format_args!("down"),
                &[which, ("cause", Field::Text(error))],
            ),
            Ok(_) if was_down => {
                self.log.write_fields(Level::Info, "dependency_up", format_args!("up again"), &[which])
            }
            _ => {}
        }
    }
}

//! The questions of one shard. Each has a thread for as long as it takes, so a server that asks nothing has none.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::queue::SegQueue;

use super::locate::locate;
use crate::config::Name;
use crate::engine::{Engine, Resolution};
use crate::runtime::control::Control;
use crate::runtime::threads;

const MAX_THREADS: usize = 8;

/// An engine has one open question for a name, and a bounded number of names.
#[derive(Default)]
pub struct Lookups {
    waiting: VecDeque<Name>,
    running: Vec<(Name, JoinHandle<()>)>,
    answers: Arc<SegQueue<(Name, Result<Resolution, String>)>>,
}

impl Lookups {
    /// Gives `engine` the answers that have come, and starts on its questions.
    pub fn attend(&mut self, engine: &mut Engine, control: &Arc<Control>, shard: u8) {
        while !self.running.is_empty()
            && let Some((name, answer)) = self.answers.pop()
        {
            self.running.extract_if(.., |(asked, _)| *asked == name).for_each(|(_, thread)| _ = thread.join());
            engine.resolved(&name, answer);
        }
        self.waiting.extend(engine.take_questions());
        while self.running.len() < MAX_THREADS
            && let Some(name) = self.waiting.pop_front()
        {
            let (asked, config, control, answers) =
                (name.clone(), engine.config().clone(), control.clone(), self.answers.clone());
            let look_up = move || {
                let found = catch_unwind(AssertUnwindSafe(|| locate(&asked, &config, &|| control.is_stopping())));
                answers.push((
                    asked,
                    found.map_or_else(
                        |_| Err("its answer cannot be read".to_owned()),
                        |found| found.map_err(|error| error.to_string()),
                    ),
                ));
                control.mailboxes[usize::from(shard)].ring();
            };
            match threads::spawn("talkburst-dns".to_owned(), look_up) {
                Ok(thread) => self.running.push((name, thread)),
                Err(error) => engine.resolved(&name, Err(error.to_string())),
            }
        }
    }
}

impl Drop for Lookups {
    fn drop(&mut self) {
        self.running.drain(..).for_each(|(_, thread)| _ = thread.join());
    }
}

//! The thread that speaks to Redis. All that has come during one round trip goes into the next, in its order.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, unbounded};
use redis::{Client, Cmd, Connection, RedisResult, Value};

use super::commands::{Commands, LIFE, owner_in, records_in};
use crate::config::Config;
use crate::engine::{Errand, Finding};
use crate::runtime::control::Control;
use crate::runtime::mail::{Mail, Post};
use crate::runtime::secret_file::random_key;
use crate::runtime::services::crew::{Crew, Dependency, Duty};
use crate::runtime::store::{Slip, Slips};

const BEAT: Duration = Duration::from_millis(200);
/// A node that has missed this much may be dead, and a request that we passed to it would be lost.
const SILENCE: Duration = Duration::from_millis(500);
const TIMEOUT: Duration = Duration::from_secs(1);
/// When Redis is back, the others have this long to renew their leases before we take any.
const RESTRAINT: Duration = Duration::from_millis(1500);
/// For a lease that is in doubt. A shard waits a little longer.
const PATIENCE: Duration = Duration::from_secs(4);
const MAX_BATCH: usize = 256;

/// A shard's errand, and when it came.
type Job = (u8, Errand, Instant);

struct Courier {
    client: Client,
    connection: Option<Connection>,
    commands: Commands,
    post: Post,
    duty: Duty,
    /// The groups whose leases we have, each with its shard.
    held: HashSet<(u8, Arc<[u8]>)>,
    /// To be tried again with the next beat.
    in_doubt: Vec<Job>,
    beats_at: Instant,
    takes_from: Instant,
}

/// An engine bounds the records and errands that it has not heard about.
pub fn start(url: &str, config: &Config, node: Vec<u8>, control: &Arc<Control>, crew: &mut Crew) -> io::Result<Slips> {
    let client = Client::open(url).map_err(|error| io::Error::other(format!("cluster.redis: {error}")))?;
    let ((slips, handed_in), control, now) = (unbounded(), control.clone(), Instant::now());
    let (commands, post, duty) = (Commands::new(config, node), Post::new(control.mailboxes.clone()), crew.duty.clone());
    let (connection, held, in_doubt) = Default::default();
    let courier = Courier { client, connection, commands, post, duty, held, in_doubt, beats_at: now, takes_from: now };
    crew.spawn("redis", move |_| courier.run(&handed_in, &control)).map(|()| slips)
}

impl Courier {
    fn run(mut self, handed_in: &Receiver<Slip>, control: &Control) {
        while !(self.duty.is_over() && handed_in.is_empty()) {
            if self.beats_at <= Instant::now() {
                let outcome = self.beat();
                self.note(&outcome);
                let jobs = std::mem::take(&mut self.in_doubt);
                self.run_errands(jobs);
                self.beats_at = Instant::now() + BEAT;
            } else if let Some(first) =
                self.duty.next(handed_in, self.beats_at.saturating_duration_since(Instant::now()))
            {
                self.serve([first].into_iter().chain(handed_in.try_iter().take(MAX_BATCH)).collect());
            }
            self.post.deliver_all(|| control.is_stopping());
        }
        // Its groups need not wait for it to be found dead.
        self.ask(vec![self.commands.leave()]);
    }

    /// Shows that this node lives. If it may have been taken for dead, it finds out which leases it still has.
    fn beat(&mut self) -> RedisResult<()> {
        let connection = match &mut self.connection {
            Some(connection) => match self.commands.beat().query(connection)? {
                Value::Nil => connection,
                _ => return Ok(()),
            },
            none => {
                let connection = none.insert(self.client.get_connection_with_timeout(TIMEOUT)?);
                connection.set_read_timeout(Some(TIMEOUT)).and(connection.set_write_timeout(Some(TIMEOUT)))?;
                self.commands.term = format!("{:032x}", random_key()?);
                connection
            }
        };
        // A new term voids our leases, so nobody may come between it and their renewal.
        let (held, mut renewal) = (self.held.iter().cloned().collect::<Vec<_>>(), redis::pipe());
        renewal.atomic().add_command(self.commands.beat()).ignore();
        held.iter().for_each(|(_, group)| _ = renewal.add_command(self.commands.owner(group, true)));
        let replies: Vec<Value> = renewal.query(connection)?;
        self.takes_from = Instant::now() + RESTRAINT;
        for (lease, reply) in held.into_iter().zip(replies) {
            if owner_in(reply).and_then(|(owner, _)| owner).as_ref() != Some(&self.commands.node) {
                self.held.remove(&lease);
                self.report(lease.0, Finding::Lost(lease.1));
            }
        }
        Ok(())
    }

    fn serve(&mut self, slips: Vec<Slip>) {
        let saves = slips.iter().flat_map(|slip| &slip.records).map(|saved| self.commands.save(saved)).collect();
        let (are_saved, now, mut jobs) = (self.ask(saves).is_some(), Instant::now(), Vec::new());
        for Slip { shard, records, errands } in slips {
            (!records.is_empty()).then(|| self.post.send(shard, Mail::Saved(records.len(), are_saved)));
            jobs.extend(errands.into_iter().map(|errand| (shard, errand, now)));
        }
        self.run_errands(jobs);
    }

    fn run_errands(&mut self, jobs: Vec<Job>) {
        let command = |(_, errand, _): &Job| match errand {
            Errand::Recall(user) => self.commands.recall(user),
            Errand::Claim(group) => self.commands.owner(group, self.takes_from <= Instant::now()),
            Errand::Locate(group) => self.commands.owner(group, false),
            Errand::Release(group) => self.commands.release(group),
        };
        let mut replies = self.ask(jobs.iter().map(command).collect()).into_iter().flatten();
        jobs.into_iter().for_each(|job| self.settle(job, replies.next()));
    }

    fn settle(&mut self, (shard, errand, since): Job, reply: Option<Value>) {
        let finding = match &errand {
            // If this has failed, the others send the group's requests to us, and we serve them.
            Errand::Release(group) => {
                self.held.remove(&(shard, group.clone()));
                return;
            }
            Errand::Recall(user) => reply.and_then(records_in).map(|records| Finding::State(user.clone(), records)),
            Errand::Claim(group) | Errand::Locate(group) => match reply.and_then(owner_in) {
                Some((Some(node), _)) if node == self.commands.node => {
                    self.held.insert((shard, group.clone()));
                    Some(Finding::Owner(group.clone(), Some(node)))
                }
                Some((Some(node), life)) if life + SILENCE > LIFE => Some(Finding::Owner(group.clone(), Some(node))),
                Some((None, _)) if matches!(errand, Errand::Locate(_)) => Some(Finding::Owner(group.clone(), None)),
                Some(_) if since.elapsed() < PATIENCE => return self.in_doubt.push((shard, errand, since)),
                _ => None,
            },
        };
        self.report(shard, finding.unwrap_or(Finding::Failed(errand)));
    }

    /// Fails at once while there is no connection. Only a beat makes a new one.
    fn ask(&mut self, commands: Vec<Cmd>) -> Option<Vec<Value>> {
        let replies = send(self.connection.as_mut()?, commands);
        self.note(&replies);
        replies.ok()
    }

    fn note<T>(&mut self, outcome: &RedisResult<T>) {
        self.connection.take_if(|_| outcome.is_err());
        self.duty.note(Dependency::Redis, outcome);
    }

    fn report(&mut self, shard: u8, finding: Finding) {
        self.post.send(shard, Mail::Finding(Box::new(finding)));
    }
}

fn send(connection: &mut Connection, commands: Vec<Cmd>) -> RedisResult<Vec<Value>> {
    let mut pipeline = redis::pipe();
    commands.into_iter().for_each(|command| _ = pipeline.add_command(command));
    if pipeline.is_empty() { Ok(Vec::new()) } else { pipeline.query(connection) }
}

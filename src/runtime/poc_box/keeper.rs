//! The thread that writes for the PoC Box, so that no shard waits for the disk.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam::channel::{Sender, bounded};

use super::files::BoxFiles;
use super::message::Message;
use crate::engine::Ticket;
use crate::media::Take;
use crate::rules::poc_box::Deposit;
use crate::runtime::mail::{Mail, Mailbox, Post};
use crate::runtime::threads;

/// A deposit is large.
const MAX_WAITING_DEPOSITS: usize = 1024;
/// Voice is the first to be dropped. What starts or ends a burst may fill the queue.
const MAX_WAITING_BEFORE_VOICE: usize = 16_384;
const MAX_WAITING: usize = 32_768;
/// A caller is refused a little later than this, and must then have left nothing.
const MAX_WAIT: Duration = Duration::from_secs(4);
/// A message whose end was lost in a full queue is closed this long after its session must have ended.
const OVERDUE: Duration = Duration::from_secs(60);

/// A session of a shard.
type Owner = (u8, Ticket);

enum Errand {
    Store(Box<Deposit>, Instant),
    Record(Take),
}

/// Where the shards hand in their work. The thread ends when all of these are gone.
#[derive(Clone)]
pub struct Desk {
    errands: Sender<(Owner, Errand)>,
    deposits: Arc<AtomicUsize>,
}

impl Desk {
    /// Unless too many wait, the shard gets [`Mail::Stored`] in time.
    pub fn hand_in(&self, owner: Owner, deposit: Deposit) -> bool {
        let is_taken = self.deposits.fetch_add(1, Ordering::Relaxed) < MAX_WAITING_DEPOSITS
            && self.send(owner, Errand::Store(Box::new(deposit), Instant::now()), MAX_WAITING);
        self.deposits.fetch_sub((!is_taken).into(), Ordering::Relaxed);
        is_taken
    }

    /// False if too many wait. If it cannot be stored, the shard gets [`Mail::Stored`] again.
    pub fn record(&self, owner: Owner, take: Take) -> bool {
        let limit = if matches!(take, Take::Voice(_)) { MAX_WAITING_BEFORE_VOICE } else { MAX_WAITING };
        self.send(owner, Errand::Record(take), limit)
    }

    fn send(&self, owner: Owner, errand: Errand, limit: usize) -> bool {
        self.errands.len() < limit && self.errands.try_send((owner, errand)).is_ok()
    }
}

pub fn start_keeper(files: BoxFiles, mailboxes: Arc<[Mailbox]>) -> io::Result<(Desk, JoinHandle<()>)> {
    let (sender, errands) = bounded(MAX_WAITING);
    let desk = Desk { errands: sender, deposits: Arc::default() };
    let mut keeper =
        Keeper { files, mailboxes, deposits: desk.deposits.clone(), open: HashMap::new(), swept_at: Instant::now() };
    let keep = move || errands.into_iter().for_each(|(owner, errand)| keeper.run(owner, errand));
    Ok((desk, threads::spawn("talkburst-box".to_owned(), keep)?))
}

struct Keeper {
    files: BoxFiles,
    mailboxes: Arc<[Mailbox]>,
    deposits: Arc<AtomicUsize>,
    open: HashMap<Owner, Message>,
    swept_at: Instant,
}

impl Keeper {
    fn run(&mut self, owner: Owner, errand: Errand) {
        match errand {
            Errand::Store(deposit, handed_in_at) => {
                self.deposits.fetch_sub(1, Ordering::Relaxed);
                self.sweep();
                let folder = (handed_in_at.elapsed() < MAX_WAIT).then(|| self.files.store(&deposit).ok()).flatten();
                self.tell(owner, folder.is_some());
                self.open.extend(folder.map(|folder| (owner, Message::new(folder, self.files.max_duration + OVERDUE))));
            }
            Errand::Record(Take::End) => self.close(owner),
            Errand::Record(take) => {
                if self.open.get_mut(&owner).is_some_and(|message| message.record(take, &mut self.files.quota).is_err())
                {
                    self.close(owner);
                    self.tell(owner, false);
                }
            }
        }
    }

    fn close(&mut self, owner: Owner) {
        self.open.remove(&owner).into_iter().for_each(|message| self.files.quota.forget(message.user()));
    }

    fn sweep(&mut self) {
        if self.swept_at.elapsed() >= OVERDUE {
            self.swept_at = Instant::now();
            let limit = self.files.max_duration + OVERDUE;
            let overdue = self.open.extract_if(|_, message| message.started_at.elapsed() > limit);
            overdue.for_each(|(_, message)| self.files.quota.forget(message.user()));
        }
    }

    fn tell(&self, (shard, ticket): Owner, is_stored: bool) {
        /// A shard that has stopped never empties its mailbox, and one that runs gives up on a deposit by itself.
        const TRIES: usize = 100;
        let mut post = Post::new(self.mailboxes.clone());
        post.send(shard, Mail::Stored(ticket, is_stored));
        (0..TRIES).take_while(|_| post.deliver() > 0).for_each(|_| thread::sleep(Duration::from_millis(1)));
    }
}

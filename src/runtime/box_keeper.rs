//! The thread that writes for the PoC Box, so that no shard waits for the disk.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam::channel::{Sender, bounded};

use super::box_files::BoxFiles;
use super::mail::{Mail, Mailbox, Post};
use crate::engine::Ticket;
use crate::rules::poc_box::Deposit;

const MAX_WAITING: usize = 1024;
/// A caller is refused a little later than this, and must then have left nothing.
const MAX_WAIT: Duration = Duration::from_secs(4);

/// Where the shards hand in their deposits. The thread ends when all of these are gone.
#[derive(Clone)]
pub struct Desk(Sender<(u8, Ticket, Deposit, Instant)>);

impl Desk {
    /// Unless too many wait, `shard` gets [`Mail::Stored`] in time.
    pub fn hand_in(&self, shard: u8, ticket: Ticket, deposit: Deposit) -> bool {
        self.0.try_send((shard, ticket, deposit, Instant::now())).is_ok()
    }
}

pub fn start(mut files: BoxFiles, mailboxes: Arc<[Mailbox]>) -> io::Result<(Desk, JoinHandle<()>)> {
    /// A shard that has stopped never empties its mailbox, and one that runs gives up on a deposit by itself.
    const TRIES: usize = 100;
    let (desk, deposits) = bounded::<(u8, Ticket, Deposit, Instant)>(MAX_WAITING);
    let keep = move || {
        for (shard, ticket, deposit, handed_in_at) in deposits {
            let is_stored = handed_in_at.elapsed() < MAX_WAIT && files.store(&deposit).is_ok();
            let mut post = Post::new(mailboxes.clone());
            post.send(shard, Mail::Stored(ticket, is_stored));
            (0..TRIES).take_while(|_| post.deliver() > 0).for_each(|_| thread::sleep(Duration::from_millis(1)));
        }
    };
    Ok((Desk(desk), thread::Builder::new().name("talkburst-box".to_owned()).spawn(keep)?))
}

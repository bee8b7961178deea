//! The thread that writes for the PoC Box, so that no shard waits for the disk.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;
use std::{io, thread};

use crossbeam::channel::{Sender, bounded};

use super::box_files::BoxFiles;
use super::mail::{Mail, Mailbox, Post};
use crate::engine::Ticket;
use crate::rules::poc_box::Deposit;

const MAX_WAITING: usize = 1024;

/// Where the shards hand in their deposits. The thread ends when all of these are gone.
#[derive(Clone)]
pub struct Desk(Sender<(u8, Ticket, Deposit)>);

impl Desk {
    /// Unless too many wait, `shard` gets [`Mail::Stored`] in time.
    pub fn hand_in(&self, shard: u8, ticket: Ticket, deposit: Deposit) -> bool {
        self.0.try_send((shard, ticket, deposit)).is_ok()
    }
}

pub fn start(files: BoxFiles, mailboxes: Arc<[Mailbox]>) -> io::Result<(Desk, JoinHandle<()>)> {
    /// A shard that has stopped never empties its mailbox, and one that runs gives up on a deposit by itself.
    const TRIES: usize = 100;
    let (desk, deposits) = bounded(MAX_WAITING);
    let keep = move || {
        for (shard, ticket, deposit) in deposits {
            let mut post = Post::new(mailboxes.clone());
            post.send(shard, Mail::Stored(ticket, files.store(&deposit).is_ok()));
            (0..TRIES).take_while(|_| post.deliver() > 0).for_each(|_| thread::sleep(Duration::from_millis(1)));
        }
    };
    Ok((Desk(desk), thread::Builder::new().name("talkburst-box".to_owned()).spawn(keep)?))
}

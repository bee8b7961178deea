//! The record of each session: a line of JSON when it ends.

use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use crossbeam::channel::{Receiver, Sender, bounded};
use serde_json::{Value, json};

use super::crew::{Crew, Dependency, Duty};
use super::log_json::timestamp;
use crate::config::Millis;
use crate::engine::EventHost;
use crate::explain::{session_id, text};
use crate::runtime::running::lock;
use crate::session::{Milestone, Role, SessionEvent};
use crate::sip::Parser;
use crate::stack::Token;

const VERSION: u32 = 1;
/// Records wait in memory while the disk fails, up to this many.
const MAX_WAITING: usize = 65_536;
/// A chat session may go on for ever, so at this many stays those that have ended are written ahead.
const MAX_STAYS: usize = 16_384;
const RETRY: Duration = Duration::from_secs(1);

struct Stay {
    user: Box<[u8]>,
    joined: SystemTime,
    left: Option<SystemTime>,
}

struct Record {
    session: u64,
    role: Role,
    /// The served user or the initiator, and the Request-URI and the Call-ID of the request that started it.
    names: [String; 3],
    started: SystemTime,
    ended: Option<SystemTime>,
    stays: Vec<Stay>,
}

struct Open {
    record: Record,
    /// Those who are in it now, each since when.
    present: HashMap<Box<[u8]>, SystemTime>,
}

#[derive(Default)]
struct Part {
    parser: Parser,
    sessions: HashMap<u64, Open>,
}

/// Each shard has its own part, so no lock is ever contended.
struct Ledger {
    shards: Box<[Mutex<Part>]>,
    ended: Sender<Record>,
    duty: Duty,
}

pub fn start(file: &Path, shards: usize, crew: &mut Crew) -> io::Result<Arc<dyn EventHost>> {
    open(file)
        .map_err(|error| io::Error::new(error.kind(), format!("session_records: {}: {error}", file.display())))?;
    let ((ended, records), file) = (bounded(MAX_WAITING), file.to_owned());
    crew.spawn("ledger", move |duty| write_all(&file, &records, &duty))?;
    let shards = (0..shards).map(|_| Mutex::default()).collect();
    Ok(Arc::new(Ledger { shards, ended, duty: crew.duty.clone() }))
}

impl EventHost for Ledger {
    fn on_event(
        &self,
        &SessionEvent { milestone, role, session, ref user, ref request }: &SessionEvent,
        _: Millis,
        _: i64,
    ) {
        let Part { parser, sessions } = &mut *lock(&self.shards[usize::from(Token::shard_in(session))]);
        let (user, now) = (user.clone().unwrap_or_default(), SystemTime::now());
        match (milestone, sessions.get_mut(&session)) {
            (Milestone::Started, _) => {
                let request = request.as_ref().and_then(|request| parser.parse(request).ok());
                let (target, call_id) =
                    request.map(|it| (it.uri().unwrap_or_default(), it.call_id())).unwrap_or_default();
                let names = [&user, target, call_id].map(text);
                let record = Record { session, role, names, started: now, ended: None, stays: Vec::new() };
                sessions.insert(session, Open { record, present: HashMap::new() });
            }
            (Milestone::Joined, Some(open)) => _ = open.present.insert(user, now),
            (Milestone::Left, Some(Open { record, present })) => {
                record.stays.extend(present.remove(&user).map(|joined| Stay { user, joined, left: Some(now) }));
                if record.stays.len() == MAX_STAYS {
                    self.hand_in(Record {
                        names: record.names.clone(),
                        stays: std::mem::take(&mut record.stays),
                        ..*record
                    });
                }
            }
            (Milestone::Ended, _) => sessions.remove(&session).into_iter().for_each(|Open { mut record, present }| {
                record.stays.extend(present.into_iter().map(|(user, joined)| Stay { user, joined, left: None }));
                self.hand_in(Record { ended: Some(now), ..record });
            }),
            (_, None) => {}
        }
    }
}

impl Ledger {
    fn hand_in(&self, record: Record) {
        self.duty.tally.records_lost.fetch_add(self.ended.try_send(record).is_err().into(), Ordering::Relaxed);
    }
}

impl Record {
    fn into_json(self) -> Value {
        let Record { session, role, names: [user, target, call_id], started, ended, mut stays } = self;
        stays.sort_by_key(|stay| stay.joined);
        let stay = |Stay { user, joined, left }: Stay| json!({ "user": text(&user), "joined": timestamp(joined), "left": left.or(ended).map(timestamp) });
        json!({
            "version": VERSION, "session": session_id(session), "role": role.name(), "user": user, "target": target,
            "call_id": call_id, "started": timestamp(started), "ended": ended.map(timestamp),
            "participants": stays.into_iter().map(stay).collect::<Value>(),
        })
    }
}

fn write_all(file: &Path, records: &Receiver<Record>, duty: &Duty) {
    let mut lines = Vec::new();
    loop {
        let is_last_try = duty.is_over();
        if lines.is_empty() || is_last_try {
            let batch = duty.next(records, RETRY).into_iter().chain(records.try_iter().take(MAX_WAITING));
            batch.for_each(|record| _ = writeln!(lines, "{}", record.into_json()));
        }
        if !lines.is_empty() {
            let written = append(file, &lines);
            duty.note(Dependency::RecordsFile, &written);
            written.map_or_else(|_| duty.rest(RETRY), |()| lines.clear());
        }
        if is_last_try {
            return;
        }
    }
}

/// The file is opened for each batch, so it can be rotated by renaming. A batch is written whole or not at all.
fn append(path: &Path, lines: &[u8]) -> io::Result<()> {
    let mut file = open(path)?;
    let (len, mut last) = (file.metadata()?.len(), [b'\n']);
    // A crash may have cut the last line short.
    len.checked_sub(1).map(|offset| file.read_at(&mut last, offset));
    let start: &[u8] = if last == [b'\n'] { b"" } else { b"\n" };
    file.write_all(start).and_then(|()| file.write_all(lines)).inspect_err(|_| _ = file.set_len(len))
}

fn open(file: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).append(true).create(true).mode(0o640).open(file)
}

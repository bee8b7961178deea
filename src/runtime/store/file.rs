//! `state.redb`: a table with the format's version, and one for each kind of record.
//!
//! A key is a user's address. A value is the date after which it can go, in 8 bytes, and then the engine's record.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use redb::{Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

use crate::runtime::patience::while_held;
use crate::session::{Kind, Saved};

const FILE_NAME: &str = "state.redb";
const VERSION: u32 = 1;
const FORMAT: TableDefinition<'_, &str, u32> = TableDefinition::new("format");
const FORMAT_KEY: &str = "talkburst-state";
/// The shards hold all of it in memory too.
const CACHE_BYTES: usize = 16 << 20;
const ADVICE: &str = "restore it, or move it away to start without settings and registrations";

pub struct StateFile {
    path: PathBuf,
    /// None after an error, since redb must then be opened anew.
    database: Option<Database>,
}

impl StateFile {
    /// Shows `restore` each record that still counts at `date`. A file that cannot be read whole is an error, and is kept.
    pub fn open(
        data_dir: &Path,
        date: i64,
        restore: impl FnMut(&Saved) -> Result<(), &'static str>,
    ) -> io::Result<StateFile> {
        let path = data_dir.join(FILE_NAME);
        let database = without_panic(|| {
            if !path.try_exists()? {
                create(&path)?;
            }
            let database = while_held(|| open(&path))?;
            read(&database, date, restore).map(|()| database)
        });
        Ok(StateFile { database: Some(database.map_err(|error| about(&path, &error))?), path })
    }

    /// Returns once all of `records` are on the disk, or none is.
    pub fn write<'a>(&mut self, date: i64, records: impl Iterator<Item = &'a Saved> + Clone) -> io::Result<()> {
        self.transact(|transaction| {
            for kind in Kind::ALL {
                let mut table = transaction.open_table(table_of(kind))?;
                for Saved { user, until, bytes, .. } in records.clone().filter(|record| record.kind == kind) {
                    if *until > date {
                        table.insert(&user[..], &[&until.to_le_bytes(), &bytes[..]].concat()[..])?;
                    } else {
                        table.remove(&user[..])?;
                    }
                }
            }
            Ok(())
        })
    }

    pub fn remove_expired(&mut self, date: i64) -> io::Result<()> {
        let counts = |_: &[u8], value: &[u8]| split(value).is_some_and(|(until, _)| until > date);
        self.transact(|transaction| {
            Kind::ALL.into_iter().try_for_each(|kind| Ok(transaction.open_table(table_of(kind))?.retain(counts)?))
        })
    }

    fn transact(&mut self, change: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>) -> io::Result<()> {
        let committed = without_panic(|| {
            let database = self.database.take().map_or_else(|| open(&self.path), Ok)?;
            commit(&database, change).map_err(explained).map(|()| database)
        });
        committed.map(|database| self.database = Some(database)).map_err(|error| about(&self.path, &error))
    }
}

fn table_of(kind: Kind) -> TableDefinition<'static, &'static [u8], &'static [u8]> {
    TableDefinition::new(kind.name())
}

fn split(value: &[u8]) -> Option<(i64, &[u8])> {
    value.split_first_chunk().map(|(until, record)| (i64::from_le_bytes(*until), record))
}

/// The file appears whole or not at all, so an empty one is a damaged one.
fn create(path: &Path) -> io::Result<()> {
    let draft = path.with_extension(format!("{:016x}.new", getrandom::u64()?));
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    let fill = |transaction: &WriteTransaction| {
        transaction.open_table(FORMAT)?.insert(FORMAT_KEY, VERSION)?;
        Kind::ALL.into_iter().try_for_each(|kind| Ok(transaction.open_table(table_of(kind)).map(drop)?))
    };
    let filled = Database::create(&draft).map_err(redb::Error::from).and_then(|database| commit(&database, fill));
    let linked = filled.map_err(explained).and_then(|()| fs::hard_link(&draft, path));
    fs::remove_file(&draft)?;
    match linked {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all()),
    }
}

fn open(path: &Path) -> io::Result<Database> {
    match Database::builder().set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true).open(path) {
        Err(DatabaseError::DatabaseAlreadyOpen) => {
            Err(io::Error::new(ErrorKind::ResourceBusy, "another server has it open: give each its own data_dir"))
        }
        opened => opened.map_err(explained),
    }
}

fn read(database: &Database, date: i64, mut restore: impl FnMut(&Saved) -> Result<(), &'static str>) -> io::Result<()> {
    let transaction = database.begin_read().map_err(explained)?;
    let format = transaction.open_table(FORMAT).map_err(explained)?;
    match format.get(FORMAT_KEY).map_err(explained)?.ok_or_else(|| damaged("it has no version"))?.value() {
        VERSION => {}
        other => {
            return Err(io::Error::new(
                ErrorKind::InvalidData,
                format!("has format version {other}, and this release reads version {VERSION}"),
            ));
        }
    }
    for kind in Kind::ALL {
        let table = transaction.open_table(table_of(kind)).map_err(explained)?;
        for entry in table.iter().map_err(explained)? {
            let (user, value) = entry.map_err(explained)?;
            let (until, bytes) = split(value.value()).ok_or_else(|| damaged("a record is cut short"))?;
            if until > date {
                let restored = restore(&Saved { kind, user: user.value().into(), until, bytes: bytes.to_vec() });
                restored.map_err(|cause| io::Error::new(ErrorKind::InvalidData, format!("{cause}: {ADVICE}")))?;
            }
        }
    }
    Ok(())
}

/// In two phases, or else damage to the last commit would pass for a write that a crash had cut short.
fn commit(
    database: &Database,
    change: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
) -> Result<(), redb::Error> {
    let mut transaction = database.begin_write()?;
    transaction.set_two_phase_commit(true);
    change(&transaction)?;
    Ok(transaction.commit()?)
}

fn without_panic<T>(act: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    catch_unwind(AssertUnwindSafe(act)).unwrap_or_else(|_| Err(damaged("it cannot be read")))
}

fn explained(error: impl Into<redb::Error>) -> io::Error {
    match error.into() {
        redb::Error::Io(error) if error.raw_os_error().is_some() => error,
        error => damaged(error),
    }
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("damaged ({cause}): {ADVICE}"))
}

fn about(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

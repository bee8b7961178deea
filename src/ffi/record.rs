//! The switch's own users and groups.

use super::basics::{tb_bytes, tb_status};
use super::config::tb_config;
use super::failure::{Failure, guard};
use super::pointers::{Out, bytes_at, free, present};
use crate::config::{Author, Record, SECOND};
use crate::engine::Answer;
use crate::sip::Address;

/// Who has set an access policy.
pub type tb_author = u32;

/// The user.
pub const TB_AUTHOR_USER: tb_author = 1;
/// Whoever pays for the user.
pub const TB_AUTHOR_SUBSCRIBER: tb_author = 2;

/// A user or a group. Whatever is given one takes its own reference, so it may be freed at once.
pub struct tb_record(pub(super) Record);

/// A user, from the keys of a `[[user]]` table but for `address`. So one record can serve many users, and empty text
/// is a user with the defaults. Free it with tb_record_free. Threads: shared, for `config`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_record_user(
    config: *const tb_config,
    toml: *const u8,
    len: usize,
    record: *mut *mut tb_record,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (config, toml, out) = unsafe { (present(config.as_ref())?, bytes_at(toml, len)?, Out::at(record)?) };
        out.hand_over(tb_record(Record::user(toml, &config.config)?));
        Ok(())
    })
}

/// A group, from the keys of a `[[group]]` table. Free it with tb_record_free. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_record_group(toml: *const u8, len: usize, record: *mut *mut tb_record) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (toml, out) = unsafe { (bytes_at(toml, len)?, Out::at(record)?) };
        out.hand_over(tb_record(Record::group(toml)?));
        Ok(())
    })
}

/// A group, from a document with one `list-service`. Free it with tb_record_free. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_record_group_xml(xml: *const u8, len: usize, record: *mut *mut tb_record) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (xml, out) = unsafe { (bytes_at(xml, len)?, Out::at(record)?) };
        out.hand_over(tb_record(Record::group_document(xml)?));
        Ok(())
    })
}

/// Gives a user an access-policy document. Whoever has taken the record earlier keeps it as it was. Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_record_set_policy(
    record: *mut tb_record,
    author: tb_author,
    xml: *const u8,
    len: usize,
) -> tb_status {
    guard(|| {
        let author = match author {
            TB_AUTHOR_USER => Author::User,
            TB_AUTHOR_SUBSCRIBER => Author::Subscriber,
            _ => return Err(Failure::argument("an unknown author")),
        };
        // SAFETY: the header's rules for pointers.
        Ok(unsafe { present(record.as_mut())?.0.set_policy(author, bytes_at(xml, len)?) }?)
    })
}

/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_record_free(record: *mut tb_record) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(record) }
}

/// # Safety
/// As for [`tb_bytes::get`].
pub(super) unsafe fn address_in(text: tb_bytes) -> Result<Address, Failure> {
    // SAFETY: the caller's promise.
    Address::parse(unsafe { text.get() }?).ok_or(Failure::argument("an address is not a SIP or tel URI"))
}

/// # Safety
/// `record` is NULL or a live handle.
pub(super) unsafe fn answer_about(
    address: &Address,
    record: *const tb_record,
    max_age: u32,
) -> Result<Answer, Failure> {
    // SAFETY: the caller's promise.
    match unsafe { record.as_ref() }.map(|record| record.0.clone()) {
        Some(Record::Group(group)) if group.address != *address => {
            Err(Failure::argument("the group has another address"))
        }
        record => Ok(Answer { record, max_age: u64::from(max_age) * SECOND }),
    }
}

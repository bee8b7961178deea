//! The settings that a switch keeps for its users.

use super::facts::{TB_FACTS_RELEASE_1, tb_facts, tb_rules, tb_settings};
use crate::body::{BodyError, Settings, client_settings};
use crate::config::{Millis, Record};
use crate::directory::Clients;
use crate::ffi::basics::{TB_MALFORMED, tb_status};
use crate::ffi::failure::{Failure, guard};
use crate::ffi::pointers::{bytes_at, free, present, read_growing};
use crate::ffi::record::address_in;

/// The settings of a user who has published none yet. Free them with tb_settings_free. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn tb_settings_new() -> *mut tb_settings {
    Box::into_raw(Box::new(tb_settings(Clients::default())))
}

/// Takes the body of a PUBLISH (RFC 4354), in place of what the same client published before. TB_MALFORMED calls for 400.
///
/// `whose` may be NULL. Its `record`, or else its `user`, has the defaults for what the document leaves out, and its
/// `flags` may have TB_FACTS_RELEASE_1. Threads: exclusive for `settings`, and shared for `rules`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_settings_add(
    settings: *mut tb_settings,
    rules: *const tb_rules,
    whose: *const tb_facts,
    xml: *const u8,
    len: usize,
) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (settings, rules, xml) =
            unsafe { (present(settings.as_mut())?, present(rules.as_ref())?, bytes_at(xml, len)?) };
        // SAFETY: the header's rules for pointers.
        let whose = (!whose.is_null()).then(|| unsafe { read_growing(whose) }).transpose()?;
        // SAFETY: the header's rules for pointers.
        let defaults =
            whose.as_ref().map(|whose| unsafe { defaults_of(whose, rules) }).transpose()?.unwrap_or_default();
        let malformed = |BodyError(cause)| Failure::Explained(TB_MALFORMED, cause.into());
        let clients = client_settings(xml, &rules.0.directory.config.participating.setting_elements, defaults)
            .map_err(malformed)?;
        (!clients.is_empty()).then_some(()).ok_or(malformed(BodyError("settings without an entity")))?;
        settings.0.publish(&clients, whose.is_some_and(|whose| whose.flags & TB_FACTS_RELEASE_1 != 0), 0, Millis::MAX);
        Ok(())
    })
}

/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_settings_free(settings: *mut tb_settings) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(settings) }
}

/// # Safety
/// The header's rules for pointers hold for those of `whose`.
unsafe fn defaults_of(whose: &tb_facts, rules: &tb_rules) -> Result<Settings, Failure> {
    // SAFETY: the caller's promise.
    let (record, user) =
        unsafe { (whose.record.as_ref(), (whose.user.len > 0).then(|| address_in(whose.user)).transpose()?) };
    Ok(match (record.map(|record| &record.0), user) {
        (Some(Record::User(user)), _) => user.default_settings,
        (None, Some(user)) => rules.0.directory.user_in_session(&user).default_settings,
        _ => Settings::default(),
    })
}

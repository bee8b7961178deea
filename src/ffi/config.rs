//! The configuration, and the keys that go with it.

use std::ffi::{CString, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use super::basics::{TB_KEYS_LEN, tb_status};
use super::failure::{Failure, guard};
use super::pointers::{Out, bytes_at, c_string_at, free, present};
use crate::config::Config;
use crate::session::Secret;

/// A validated configuration, which never changes. Whatever is made from it has its own copy.
pub struct tb_config {
    pub(super) config: Arc<Config>,
    notices: Vec<CString>,
}

impl From<Config> for tb_config {
    fn from(config: Config) -> Self {
        let notices = config.notices().iter().filter_map(|notice| CString::new(notice.to_string()).ok()).collect();
        tb_config { config: Arc::new(config), notices }
    }
}

/// Reads a TOML file and the documents that it points to. After TB_INVALID_CONFIG, tb_error_message has a line for
/// each mistake. Free the result with tb_config_free. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_config_load(path: *const c_char, config: *mut *mut tb_config) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (path, out) = unsafe { (c_string_at(path)?, Out::at(config)?) };
        out.hand_over(Config::load(OsStr::from_bytes(path.to_bytes()))?.into());
        Ok(())
    })
}

/// The same from text, whose relative paths start at the working directory. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_config_parse(toml: *const u8, len: usize, config: *mut *mut tb_config) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (toml, out) = unsafe { (bytes_at(toml, len)?, Out::at(config)?) };
        let mut config = Config::parse(toml, Path::new("configuration"))?;
        config.load_documents()?;
        out.hand_over(config.into());
        Ok(())
    })
}

/// Note `index`, from 0, on something valid that the operator should know; NULL after the last. It lasts as long as
/// `config`. Threads: shared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_config_notice(config: *const tb_config, index: usize) -> *const c_char {
    // SAFETY: the header's rules for pointers.
    unsafe { config.as_ref() }
        .and_then(|config| config.notices.get(index))
        .map_or(std::ptr::null(), |text| text.as_ptr())
}

/// Threads: exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_config_free(config: *mut tb_config) {
    // SAFETY: the header's rules for pointers.
    unsafe { free(config) }
}

/// # Safety
/// `config` is NULL or a live handle.
pub(super) unsafe fn copy_of(config: *const tb_config) -> Result<Config, Failure> {
    // SAFETY: the caller's promise.
    Ok(Config::clone(&present(unsafe { config.as_ref() })?.config))
}

/// # Safety
/// `keys` is NULL, for new random ones, or points to [`TB_KEYS_LEN`] bytes.
pub(super) unsafe fn secret_at(keys: *const u8) -> Result<Secret, Failure> {
    let mut random = [0; TB_KEYS_LEN];
    if keys.is_null() {
        getrandom::fill(&mut random).map_err(std::io::Error::from)?;
    }
    // SAFETY: the caller's promise.
    present(Secret::of(if keys.is_null() { &random } else { unsafe { bytes_at(keys, TB_KEYS_LEN) }? }))
}

//! The pieces of a header's value: addresses, URIs and parameters.

use std::ffi::c_char;

use crate::ffi::basics::{TB_MALFORMED, tb_bytes, tb_status};
use crate::ffi::failure::{Failure, guard, guard_value};
use crate::ffi::pointers::{Growing, GrowingOut, bytes_at, text_at};
use crate::sip::{NameAddr, Params, Uri, uris_equal};

/// An address, as in From, To, Contact and Route.
#[repr(C)]
pub struct tb_name_addr {
    pub size: usize,
    /// As written, with its quotes.
    pub display_name: tb_bytes,
    /// Without `<>`.
    pub uri: tb_bytes,
    /// Those of the header, from the first `;`.
    pub params: tb_bytes,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_name_addr {}

/// The parts of a URI, all still escaped.
#[repr(C)]
pub struct tb_uri {
    pub size: usize,
    pub scheme: tb_bytes,
    /// For tel, the number. For a scheme that is not sip, sips or tel, all after the colon.
    pub user: tb_bytes,
    pub password: tb_bytes,
    pub host: tb_bytes,
    /// 0 if it has none.
    pub port: u16,
    /// From the first `;`.
    pub params: tb_bytes,
    /// From the `?`.
    pub headers: tb_bytes,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_uri {}

/// Splits one address. The result points into `value`. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_name_addr_parse(value: tb_bytes, name: *mut tb_name_addr) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (value, out) = unsafe { (value.get()?, GrowingOut::at(name)?) };
        let name = NameAddr::parse(value).ok_or(Failure::Explained(TB_MALFORMED, "not one address".into()))?;
        let [display_name, uri, params] = [name.display, name.uri, name.params.text()].map(tb_bytes::unless_empty);
        out.set(tb_name_addr { size: 0, display_name, uri, params });
        Ok(())
    })
}

/// Splits a URI that has no `<>`. The result points into `text`. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_uri_parse(text: tb_bytes, uri: *mut tb_uri) -> tb_status {
    guard(|| {
        // SAFETY: the header's rules for pointers.
        let (text, out) = unsafe { (text.get()?, GrowingOut::at(uri)?) };
        let uri = Uri::parse(text).ok_or(Failure::Explained(TB_MALFORMED, "not a URI".into()))?;
        let [user, host, params, headers] = [uri.user, uri.host, uri.params, uri.headers].map(tb_bytes::unless_empty);
        let (scheme, password) = (text.split(|&byte| byte == b':').next().into(), uri.password.into());
        out.set(tb_uri { size: 0, scheme, user, password, host, port: uri.port.unwrap_or(0), params, headers });
        Ok(())
    })
}

/// Whether two URIs, without `<>`, are equal by RFC 3261 section 19.1.4 or RFC 3966. A malformed one equals nothing.
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_uris_equal(a: *const u8, a_len: usize, b: *const u8, b_len: usize) -> bool {
    // SAFETY: the header's rules for pointers.
    guard_value(|| unsafe { Some(uris_equal(bytes_at(a, a_len).ok()?, bytes_at(b, b_len).ok()?)) }).unwrap_or(false)
}

/// The value of a URI's parameter `name`, still escaped: empty if it has no value, absent if there is no such
/// parameter. It points into `uri`. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_uri_param(uri: tb_bytes, name: *const c_char) -> tb_bytes {
    // SAFETY: the header's rules for pointers.
    guard_value(|| unsafe { Uri::parse(uri.get().ok()?)?.param(text_at(name).ok()?) }).into()
}

/// The same for a parameter of a header's value, such as the tag of an address or the branch of a Via, and without
/// its quotes. It points into `value`. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tb_header_param(value: tb_bytes, name: *const c_char) -> tb_bytes {
    guard_value(|| {
        // SAFETY: the header's rules for pointers.
        let (value, name) = unsafe { (value.get().ok()?, text_at(name).ok()?) };
        let param =
            NameAddr::parse(value).map_or_else(|| Params::split(value).1, |address| address.params).get(name)?;
        Some(if param.value.is_some() { param.unquoted() } else { &param.text[param.text.len()..] })
    })
    .into()
}

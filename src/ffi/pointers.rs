//! Reading what a caller points to, and writing results there.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;

use super::basics::tb_bytes;
use super::failure::{Failure, guard_value};

const NULL: &str = "a pointer is NULL that must not be";

/// A struct of the ABI that starts with its size, and may grow at its end.
///
/// # Safety
/// It is `repr(C)`, starts with a `usize`, and may be all zeros.
pub(super) unsafe trait Growing: Sized {
    /// Its size in the release that first had it. A struct that grows must spell this out.
    const FIRST_SIZE: usize = size_of::<Self>();
}

/// # Safety
/// `data` is NULL, or points to `len` bytes that stay unchanged for `'a`.
#[inline]
pub(super) unsafe fn bytes_at<'a>(data: *const u8, len: usize) -> Result<&'a [u8], Failure> {
    match len {
        0 => Ok(&[]),
        _ if data.is_null() || isize::try_from(len).is_err() => {
            Err(Failure::argument("NULL or an impossible length for bytes"))
        }
        // SAFETY: the caller's promise.
        _ => Ok(unsafe { std::slice::from_raw_parts(data, len) }),
    }
}

impl tb_bytes {
    /// # Safety
    /// As for [`bytes_at`].
    #[inline]
    pub(super) unsafe fn get<'a>(self) -> Result<&'a [u8], Failure> {
        // SAFETY: the caller's promise.
        unsafe { bytes_at(self.data, self.len) }
    }
}

/// # Safety
/// `text` is NULL, or a string with a NUL that stays unchanged for `'a`.
#[inline]
pub(super) unsafe fn c_string_at<'a>(text: *const c_char) -> Result<&'a CStr, Failure> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }).ok_or_else(|| Failure::argument(NULL))
}

/// # Safety
/// As for [`c_string_at`].
pub(super) unsafe fn text_at<'a>(text: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the caller's promise.
    unsafe { c_string_at(text) }?.to_str().map_err(|_| Failure::argument("a string is not UTF-8"))
}

/// # Safety
/// As for [`c_string_at`].
#[inline]
pub(super) unsafe fn name_at<'a>(name: *const c_char) -> Result<&'a [u8], Failure> {
    // SAFETY: the caller's promise.
    unsafe { c_string_at(name) }.map(CStr::to_bytes)
}

#[inline]
pub(super) fn present<T>(pointee: Option<T>) -> Result<T, Failure> {
    pointee.ok_or_else(|| Failure::argument(NULL))
}

/// Where a result goes. It may be uninitialised.
pub(super) struct Out<T>(*mut T);

impl<T> Out<T> {
    /// # Safety
    /// `place` is NULL, or can be written for as long as this lasts.
    #[inline]
    pub unsafe fn at(place: *mut T) -> Result<Self, Failure> {
        present((!place.is_null()).then_some(Out(place)))
    }

    #[inline]
    pub fn set(self, value: T) {
        // SAFETY: the promise made to `at`.
        unsafe { self.0.write(value) }
    }
}

impl<T> Out<*mut T> {
    /// The caller owns the handle from now on.
    pub fn hand_over(self, handle: T) {
        self.set(Box::into_raw(Box::new(handle)));
    }
}

/// The same for a struct whose `size` the caller has set.
pub(super) struct GrowingOut<T>(*mut T, usize);

impl<T: Growing> GrowingOut<T> {
    /// # Safety
    /// `place` is NULL, or its `size` bytes can be written for as long as this lasts.
    #[inline]
    pub unsafe fn at(place: *mut T) -> Result<Self, Failure> {
        // SAFETY: the caller's promise.
        Ok(GrowingOut(place, unsafe { size_at(place) }?))
    }

    /// The caller's `size` stays, and fields that only a later header has become zeros.
    #[inline]
    pub fn set(self, value: T) {
        if self.1 == size_of::<T>() {
            // SAFETY: those are the bytes that were promised, and they start with the size.
            return unsafe {
                self.0.write(value);
                self.0.cast::<usize>().write(self.1);
            };
        }
        let (place, known) = (self.0.cast::<u8>(), self.1.min(size_of::<T>()));
        // SAFETY: nothing goes past the `size` bytes that were promised, or past `value`.
        unsafe {
            place.copy_from_nonoverlapping((&raw const value).cast(), known);
            place.add(known).write_bytes(0, self.1 - known);
            place.cast::<usize>().write(self.1);
        }
    }
}

/// Fields that an earlier header lacks are zeros, and those that only a later one has must be.
///
/// # Safety
/// `place` is NULL, or its `size` bytes can be read.
#[inline]
pub(super) unsafe fn read_growing<T: Growing>(place: *const T) -> Result<T, Failure> {
    // SAFETY: the caller's promise. No more is copied than both have, and zeros are valid for the rest.
    unsafe {
        let size = size_at(place)?;
        if size >= size_of::<T>() {
            let unknown = std::slice::from_raw_parts(place.add(1).cast::<u8>(), size - size_of::<T>());
            let is_unused = unknown.iter().all(|&byte| byte == 0);
            return if is_unused {
                Ok(place.read())
            } else {
                Err(Failure::argument("a field of a later release is set"))
            };
        }
        let mut value = MaybeUninit::<T>::zeroed();
        value.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(place.cast(), size);
        Ok(value.assume_init())
    }
}

/// The places of an array, whose first item's `size` is its stride.
///
/// # Safety
/// `first` is NULL, or starts `count` items of that size.
pub(super) unsafe fn items_at<T: Growing>(
    first: *const T,
    count: usize,
) -> Result<impl Iterator<Item = *const T> + Clone, Failure> {
    // SAFETY: the caller's promise.
    let stride = if count == 0 { 0 } else { unsafe { size_at(first) }? };
    Ok((0..count).map(move |index| first.wrapping_byte_add(index.wrapping_mul(stride))))
}

/// # Safety
/// `handle` is NULL, or came from [`Out::hand_over`] or a `Box` and is used no more.
pub(super) unsafe fn free<T>(handle: *mut T) {
    // SAFETY: the caller's promise.
    guard_value(|| (!handle.is_null()).then(|| drop(unsafe { Box::from_raw(handle) })));
}

#[inline]
unsafe fn size_at<T: Growing>(place: *const T) -> Result<usize, Failure> {
    const LARGEST: usize = 4096;
    // SAFETY: the caller's promise, and the struct starts with its size.
    let size = *present(unsafe { place.cast::<usize>().as_ref() })?;
    let is_possible = (T::FIRST_SIZE..=LARGEST).contains(&size) && size.is_multiple_of(size_of::<usize>());
    is_possible.then_some(size).ok_or(Failure::argument("a struct's `size` is not set to its sizeof"))
}

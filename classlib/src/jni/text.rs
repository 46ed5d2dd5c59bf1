//! Strings. C code always gets a copy, so a critical section on a string holds up nothing.

use cortado_classfile::mutf8;
use cortado_runtime::{Context, Result};

use super::arrays::{c_copy, copy};
use super::{Chars, Env, Local, Ref};
use crate::strings::{self, Text};

pub(super) extern "C" fn new_string(env: Env, units: *const u16, length: i32) -> Local {
    env.object(|cx| {
        let mut own = vec![0; cx.array_length(length)?];
        // SAFETY: C code passes this many units.
        unsafe { copy(units, own.as_mut_ptr(), own.len()) };
        strings::from_utf16(cx, &own)
    })
}

pub(super) extern "C" fn new_string_utf(env: Env, text: Chars) -> Local {
    env.call(|cx| text.get().map(|text| strings::from_mutf8(cx, text)).transpose())
}

pub(super) extern "C" fn length(env: Env, string: Ref) -> i32 {
    env.call(|cx| string.require(cx).map(|string| Text::of(cx.obj(string)).len() as i32))
}

pub(super) extern "C" fn utf_length(env: Env, string: Ref) -> i32 {
    long_utf_length(env, string).try_into().unwrap_or(i32::MAX)
}

pub(super) extern "C" fn long_utf_length(env: Env, string: Ref) -> i64 {
    env.call(|cx| string.require(cx).map(|string| strings::to_mutf8(cx.obj(string)).len() as i64))
}

pub(super) extern "C" fn chars(env: Env, string: Ref, is_copy: Option<&mut u8>) -> *mut u16 {
    env.call(|cx| string.require(cx).map(|string| c_copy(&Text::of(cx.obj(string)).units(), is_copy)))
}

pub(super) extern "C" fn utf_chars(env: Env, string: Ref, is_copy: Option<&mut u8>) -> *mut u8 {
    env.call(|cx| string.require(cx).map(|string| c_copy(&strings::to_mutf8(cx.obj(string)), is_copy)))
}

fn units_in(cx: &mut Context, string: Ref, start: i32, length: i32) -> Result<Vec<u16>> {
    let string = string.require(cx)?;
    let (text, end) = (Text::of(cx.obj(string)), i64::from(start) + i64::from(length));
    if start < 0 || length < 0 || end > text.len() as i64 {
        return Err(cx.throw_bare("java/lang/StringIndexOutOfBoundsException"));
    }
    Ok((start as usize..end as usize).filter_map(|index| text.unit(index)).collect())
}

pub(super) extern "C" fn region(env: Env, string: Ref, start: i32, length: i32, buffer: *mut u16) {
    // SAFETY: C code passes a buffer of that length.
    env.call(|cx| units_in(cx, string, start, length).map(|units| unsafe { copy(units.as_ptr(), buffer, units.len()) }))
}

pub(super) extern "C" fn utf_region(env: Env, string: Ref, start: i32, length: i32, buffer: *mut u8) {
    env.call(|cx| {
        let mut bytes = mutf8::from_utf16(&units_in(cx, string, start, length)?);
        bytes.extend((!buffer.is_null()).then_some(0));
        // SAFETY: C code passes a buffer with room for the text and its terminator.
        unsafe { copy(bytes.as_ptr(), buffer, bytes.len()) };
        Ok(())
    })
}

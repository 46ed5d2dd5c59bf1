//! `java.lang.String`: conversion to and from Rust.

mod interning;

use std::borrow::Cow;

use cortado_classfile::mutf8;
use cortado_runtime::{Context, Handle, Obj, Result};

pub(crate) use self::interning::{intern, intern_mutf8, intern_object, intern_optional};
use crate::layout::{JavaString, JdkClass};
use crate::library::library;

/// A string's contents as the JDK stores them: one byte a character if all fit, else two.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Text<'a> {
    pub(crate) bytes: Cow<'a, [u8]>,
    pub(crate) is_utf16: bool,
}

impl<'a> Text<'a> {
    #[inline]
    pub(crate) fn of(string: Obj<'a>) -> Text<'a> {
        let layout = JavaString::get();
        let bytes = string.reference(layout.value).map_or(&[][..], Obj::slice);
        Text { bytes: Cow::Borrowed(bytes), is_utf16: string.get(layout.coder) != 0 }
    }

    fn from_units(units: &[u16]) -> Text<'static> {
        match units.iter().map(|&unit| u8::try_from(unit)).collect() {
            Ok(latin1) if library().options.compact_strings => Text { bytes: Cow::Owned(latin1), is_utf16: false },
            _ => Text { bytes: units.iter().flat_map(|unit| unit.to_ne_bytes()).collect(), is_utf16: true },
        }
    }

    fn from_mutf8(text: &'a [u8]) -> Text<'a> {
        if text.is_ascii() && library().options.compact_strings {
            Text { bytes: Cow::Borrowed(text), is_utf16: false }
        } else {
            Text::from_units(&mutf8::to_utf16(text))
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.bytes.len() >> u8::from(self.is_utf16)
    }

    #[inline]
    pub(crate) fn unit(&self, index: usize) -> Option<u16> {
        match self.is_utf16 {
            false => self.bytes.get(index).map(|&byte| u16::from(byte)),
            true => self.bytes.as_chunks().0.get(index).map(|&pair| u16::from_ne_bytes(pair)),
        }
    }

    pub(crate) fn units(&self) -> Vec<u16> {
        (0..self.len()).filter_map(|index| self.unit(index)).collect()
    }

    fn allocate(&self, cx: &mut Context) -> Result<Handle> {
        let layout = JavaString::get();
        let (value, string) = (cx.new_array_from(&self.bytes)?, cx.new_object(layout.class)?);
        cx.obj(string).set_handle(layout.value, value);
        cx.obj(string).set(layout.coder, i8::from(self.is_utf16));
        Ok(string)
    }
}

pub(crate) fn from_utf16(cx: &mut Context, units: &[u16]) -> Result<Handle> {
    Text::from_units(units).allocate(cx)
}

pub(crate) fn from_mutf8(cx: &mut Context, text: &[u8]) -> Result<Handle> {
    Text::from_mutf8(text).allocate(cx)
}

pub(crate) fn from_str(cx: &mut Context, text: &str) -> Result<Handle> {
    if text.is_ascii() {
        from_mutf8(cx, text.as_bytes())
    } else {
        from_utf16(cx, &text.encode_utf16().collect::<Vec<_>>())
    }
}

/// A `String[]`.
pub(crate) fn array<S: AsRef<str>>(
    cx: &mut Context,
    texts: impl IntoIterator<Item = S, IntoIter: ExactSizeIterator>,
) -> Result<Handle> {
    cx.new_array_with(JavaString::get().class, texts, |cx, text| from_str(cx, text.as_ref()))
}

pub(crate) fn to_mutf8(string: Obj<'_>) -> Vec<u8> {
    let text = Text::of(string);
    let is_plain = !text.is_utf16 && text.bytes.iter().all(|byte| (1..0x80).contains(byte));
    if is_plain { text.bytes.into_owned() } else { mutf8::from_utf16(&text.units()) }
}

/// A class's or package's name with slashes for dots.
pub(crate) fn to_internal_name(string: Obj<'_>) -> Vec<u8> {
    to_mutf8(string).into_iter().map(|byte| if byte == b'.' { b'/' } else { byte }).collect()
}

pub(crate) fn to_string(string: Obj<'_>) -> String {
    String::from_utf16_lossy(&Text::of(string).units())
}

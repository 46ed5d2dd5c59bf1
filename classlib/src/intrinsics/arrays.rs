//! Copying, filling, comparing and making arrays.

use cortado_runtime::{Intrinsic, Obj, Primitive, intrinsic};

use crate::mirrors::class_of;
use crate::natives::unsafe_memory::mismatch;

/// `System.arraycopy`, where it will not throw.
#[inline]
pub(crate) fn copy(from: Obj<'_>, from_start: i32, to: Obj<'_>, to_start: i32, length: i32) -> Option<()> {
    let (source, target) = (from.class().component?, to.class().component?);
    let fits = |array: Obj<'_>, start: i32| start as usize + length as usize <= array.length();
    if (from_start | to_start | length) < 0 || !fits(from, from_start) || !fits(to, to_start) {
        return None;
    }
    if source.is_primitive() || target.is_primitive() {
        to.copy_primitives(to_start as usize, from, from_start as usize, length as usize).then_some(())?;
    } else if source.is_subtype_of(target) {
        to.copy_references(to_start as usize, from, from_start as usize, length as usize);
    } else {
        // The arrays differ, so a copy that is given up here can be done again, up to the element that throws.
        for index in 0..length as usize {
            let element = from.element(from_start as usize + index);
            element
                .is_none_or(|element| element.is_instance_of(target))
                .then(|| to.set_element(to_start as usize + index, element))?;
        }
    }
    Some(())
}

fn fill<T: Primitive>(array: Obj<'_>, start: i32, end: i32, value: T) -> Option<()> {
    let count = usize::try_from(end.checked_sub(start)?).ok()?;
    array.fill_elements(usize::try_from(start).ok()?, std::iter::repeat_n(value, count)).then_some(())
}

pub(super) fn find(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    macro_rules! fills {
        ($($whole:literal, $range:literal: $type:ty;)*) => {
            match descriptor {
                $($whole => intrinsic!(|_cx, array: Obj, value: $type| fill(array, 0, array.length() as i32, value)),
                $range => intrinsic!(|_cx, array: Obj, start: i32, end: i32, value: $type| fill(array, start, end, value)),)*
                _ => return None,
            }
        };
    }
    Some(match (class, name) {
        (b"java/lang/System", b"arraycopy") => {
            intrinsic!(|_cx, from: Obj, from_start: i32, to: Obj, to_start: i32, length: i32| {
                copy(from, from_start, to, to_start, length)
            })
        }
        (b"java/lang/reflect/Array", b"getLength") => {
            intrinsic!(|_cx, array: Obj| array.class().is_array().then(|| array.length() as i32))
        }
        (b"java/lang/reflect/Array", b"newArray") => intrinsic!(|cx, component: Obj, length: i32| {
            cx.try_new_array(class_of(component).known_array_class()?, u32::try_from(length).ok()?)
        }),
        (b"java/util/Arrays", b"fill") => fills! {
            b"([BB)V", b"([BIIB)V": i8;
            b"([ZZ)V", b"([ZIIZ)V": i8;
            b"([CC)V", b"([CIIC)V": u16;
            b"([SS)V", b"([SIIS)V": i16;
            b"([II)V", b"([IIII)V": i32;
            b"([JJ)V", b"([JIIJ)V": i64;
        },
        (b"jdk/internal/util/ArraysSupport", b"vectorizedMismatch") => {
            intrinsic!(|_cx, a: Option<Obj>, a_at: i64, b: Option<Obj>, b_at: i64, length: i32, log2: i32| {
                (length > 0).then(|| {
                    mismatch([(a, a_at), (b, b_at)], (length as usize) << log2).map_or(-1, |byte| (byte >> log2) as i32)
                })
            })
        }
        _ => return None,
    })
}

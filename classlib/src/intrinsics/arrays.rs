//! Copying, filling, comparing and making arrays.

use cortado_classfile::BasicType;
use cortado_runtime::{Intrinsic, Obj, Primitive, intrinsic};

use super::ranges::part;
use super::scanning::{are_equal, polynomial_hash};
use super::text::utf16;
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
            if element.is_some_and(|element| !element.is_instance_of(target)) {
                return None;
            }
            to.set_element(to_start as usize + index, element);
        }
    }
    Some(())
}

fn fill<T: Primitive>(array: Obj<'_>, start: i32, end: i32, value: T) -> Option<()> {
    let count = usize::try_from(end.checked_sub(start)?).ok()?;
    array.fill_elements(usize::try_from(start).ok()?, std::iter::repeat_n(value, count)).then_some(())
}

/// `ArraysSupport.vectorizedHashCode`. Its types have the codes of `newarray`; `boolean` stands for unsigned bytes.
fn hash(array: Obj<'_>, start: i32, length: i32, initial: i32, type_code: i32) -> Option<i32> {
    Some(match (type_code, array.class().component?.basic_type()) {
        (4, BasicType::Byte) => polynomial_hash(initial, part(array.slice::<u8>(), start, length)?, i32::from),
        (5, BasicType::Byte) => polynomial_hash(initial, part(utf16(array), start, length)?, i32::from),
        (5, BasicType::Char) => polynomial_hash(initial, part(array.slice::<u16>(), start, length)?, i32::from),
        (8, BasicType::Byte) => polynomial_hash(initial, part(array.slice::<i8>(), start, length)?, i32::from),
        (9, BasicType::Short) => polynomial_hash(initial, part(array.slice::<i16>(), start, length)?, i32::from),
        (10, BasicType::Int) => polynomial_hash(initial, part(array.slice::<i32>(), start, length)?, i32::from),
        _ => return None,
    })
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
            intrinsic!(|_cx, array: Obj| if array.class().is_array() { Some(array.length() as i32) } else { None })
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
            b"([FF)V", b"([FIIF)V": f32;
            b"([DD)V", b"([DIID)V": f64;
        },
        (b"java/util/Arrays", b"equals") if descriptor == b"([B[B)Z" => {
            intrinsic!(|_cx, a: Option<Obj>, b: Option<Obj>| match (a, b) {
                (Some(a), Some(b)) => Some(are_equal(a.slice(), b.slice())),
                _ => Some(a == b),
            })
        }
        (b"jdk/internal/util/ArraysSupport", b"vectorizedHashCode") if descriptor == b"(Ljava/lang/Object;IIII)I" => {
            intrinsic!(|_cx, array: Obj, start: i32, length: i32, initial: i32, type_code: i32| {
                hash(array, start, length, initial, type_code)
            })
        }
        (b"jdk/internal/util/ArraysSupport", b"vectorizedMismatch") => {
            intrinsic!(|_cx, a: Option<Obj>, a_at: i64, b: Option<Obj>, b_at: i64, length: i32, log2: i32| {
                if length <= 0 {
                    return None;
                }
                let difference = mismatch([(a, a_at), (b, b_at)], (length as usize) << log2);
                Some(difference.map_or(-1, |byte| (byte >> log2) as i32))
            })
        }
        _ => return None,
    })
}

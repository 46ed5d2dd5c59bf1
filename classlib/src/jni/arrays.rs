//! Arrays.

use std::ffi::c_void;

use cortado_runtime::{Context, Handle, Obj, Primitive, Result, throwable};

use super::{Env, Local, Ref};

/// The modes of `Release*ArrayElements`.
const COMMIT: i32 = 1;
const ABORT: i32 = 2;

pub(super) extern "C" fn length(env: Env, array: Ref) -> i32 {
    env.call(|cx| array.require(cx).map(|array| cx.obj(array).length() as i32))
}

pub(super) extern "C" fn new_primitive<T: Primitive>(env: Env, length: i32) -> Local {
    env.object(|cx| cx.array_length(length).and_then(|length| cx.new_primitive_array(T::TYPE, length)))
}

pub(super) extern "C" fn new_objects(env: Env, length: i32, component: Ref, initial: Ref) -> Local {
    env.with_class(component, |cx, component| {
        cx.initialize(component)?;
        let length = cx.array_length(length)?;
        cx.new_array_with(component, 0..length, |cx, _| Ok(initial.get(cx))).map(Some)
    })
}

fn element_index(cx: &mut Context, array: Handle, index: i32) -> Result<usize> {
    let length = cx.obj(array).references().len();
    let checked = usize::try_from(index).ok().filter(|&index| index < length);
    checked.ok_or_else(|| cx.throw(throwable::ARRAY_INDEX, format!("Index {index} out of bounds for length {length}")))
}

pub(super) extern "C" fn get_object(env: Env, array: Ref, index: i32) -> Local {
    env.call(|cx| {
        let array = array.require(cx)?;
        element_index(cx, array, index).map(|index| cx.obj(array).element(index).map(Obj::handle))
    })
}

pub(super) extern "C" fn set_object(env: Env, array: Ref, index: i32, value: Ref) {
    env.call(|cx| {
        let array = array.require(cx)?;
        let (index, class) = (element_index(cx, array, index)?, cx.obj(array).class());
        if let Some(misfit) =
            value.obj(cx).filter(|value| class.component.is_some_and(|component| !value.is_instance_of(component)))
        {
            let target = class.type_name().replacen("[]", &format!("[{index}]"), 1);
            let message = format!("type mismatch: can not store {} to {target}", misfit.class().java_name());
            return Err(cx.throw(throwable::ARRAY_STORE, message));
        }
        cx.obj(array).set_element(index, value.obj(cx));
        Ok(())
    })
}

/// The first of `length` elements from `start` on, which are checked to exist.
fn region<T: Primitive>(cx: &mut Context, array: Ref, start: i32, length: i32) -> Result<*mut T> {
    let elements = array.require(cx).map(|array| cx.obj(array).elements::<T>())?;
    let (end, size) = (i64::from(start) + i64::from(length), elements.len());
    match (start, length) {
        (_, ..0) => Err(cx.throw(throwable::ARRAY_INDEX, format!("Length {length} is negative"))),
        (0.., _) if end <= size as i64 => Ok(elements.cast::<T>().wrapping_add(start as usize)),
        _ => {
            Err(cx
                .throw(throwable::ARRAY_INDEX, format!("Array region {start}..{end} out of bounds for length {size}")))
        }
    }
}

/// # Safety
/// Both ranges exist, if they are not empty. C code may have aligned its own in any way.
pub(super) unsafe fn copy<T>(from: *const T, to: *mut T, length: usize) {
    if length > 0 {
        // SAFETY: by the caller's promise.
        unsafe { to.cast::<u8>().copy_from(from.cast(), length * size_of::<T>()) };
    }
}

pub(super) extern "C" fn get_region<T: Primitive>(env: Env, array: Ref, start: i32, length: i32, buffer: *mut T) {
    // SAFETY: the region was checked, and C code passes a buffer of that length.
    env.call(|cx| region(cx, array, start, length).map(|first| unsafe { copy(first, buffer, length as usize) }))
}

pub(super) extern "C" fn set_region<T: Primitive>(env: Env, array: Ref, start: i32, length: i32, buffer: *const T) {
    // SAFETY: as in `get_region`.
    env.call(|cx| region(cx, array, start, length).map(|first| unsafe { copy(buffer, first, length as usize) }))
}

/// A copy of `values` in C's heap, with a zero after it; null if there is no memory.
pub(super) fn c_copy<T>(values: &[T], is_copy: Option<&mut u8>) -> *mut T {
    is_copy.into_iter().for_each(|is_copy| *is_copy = 1);
    // SAFETY: the block, if there is one, has room for the values and one more.
    unsafe {
        let block = libc::malloc(size_of_val(values) + size_of::<T>()).cast::<T>();
        if !block.is_null() {
            copy(values.as_ptr(), block, values.len());
            block.add(values.len()).write_bytes(0, 1);
        }
        block
    }
}

/// Frees what [`c_copy`] returned.
pub(super) extern "C" fn free_copy(_: Env, _: Ref, block: *mut c_void) {
    // SAFETY: C code releases a copy once.
    unsafe { libc::free(block) }
}

pub(super) extern "C" fn get_elements<T: Primitive>(env: Env, array: Ref, is_copy: Option<&mut u8>) -> *mut T {
    env.call(|cx| array.require(cx).map(|array| c_copy(cx.obj(array).slice(), is_copy)))
}

pub(super) extern "C" fn release_elements<T: Primitive>(env: Env, array: Ref, block: *mut T, mode: i32) {
    if mode != ABORT {
        env.call(|cx| {
            let elements = array.require(cx).map(|array| cx.obj(array).elements::<T>())?;
            // SAFETY: the block is a copy of this array.
            unsafe { copy(block, elements.cast(), elements.len()) };
            Ok(())
        });
    }
    if mode != COMMIT {
        free_copy(env, array, block.cast());
    }
}

pub(super) extern "C" fn enter_critical(env: Env, array: Ref, is_copy: Option<&mut u8>) -> *mut c_void {
    env.call(|cx| {
        let array = array.require(cx).map(|array| cx.obj(array))?;
        if let Some(is_copy) = is_copy {
            *is_copy = 0;
        }
        cx.pin(array);
        Ok(array.elements_address() as *mut c_void)
    })
}

/// There is no copy to write back, so the mode of the release does not matter.
pub(super) extern "C" fn leave_critical(env: Env, array: Ref) {
    env.enter(|cx| {
        if let Some(array) = array.obj(cx) {
            cx.unpin(array);
        }
    });
}

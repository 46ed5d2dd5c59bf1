//! JNI's function table.

use std::mem::offset_of;
use std::sync::LazyLock;

use jni_sys::JNINativeInterface_ as Names;

use super::variadic::VaList;
use super::{
    Boolean, Local, arrays, buffers, calls, classes, exceptions, fields, invocation, monitors, references, text,
};

const WORD: usize = size_of::<usize>();
/// `Names` ends with JNI 1.6. `GetModule`, `IsVirtualThread` and `GetStringUTFLengthAsLong` follow.
const LENGTH: usize = size_of::<Names>() / WORD + 3;

/// The address of the table.
pub(crate) fn function_table() -> usize {
    static TABLE: LazyLock<[usize; LENGTH]> = LazyLock::new(build);
    TABLE.as_ptr() as usize
}

fn build() -> [usize; LENGTH] {
    let mut table = [0; LENGTH];
    // The functions stand in the table from the named one on.
    macro_rules! place {
        ($($first:ident: $($function:expr),+;)*) => {$(
            let functions = [$($function as *const () as usize),+];
            table[offset_of!(Names, $first) / WORD..][..functions.len()].copy_from_slice(&functions);
        )*};
    }
    // A family has one function for each type, in a fixed order.
    macro_rules! per_type {
        ($first:ident: $module:ident::$function:ident for $($type:ty),+) => {
            place!($first: $($module::$function::<$type>),+;);
        };
    }
    macro_rules! field_family {
        ($($first:ident: $function:ident;)*) => {$(
            per_type!($first: fields::$function for Local, Boolean, i8, u16, i16, i32, i64, f32, f64);
        )*};
    }
    macro_rules! array_family {
        ($($first:ident: $function:ident;)*) => {$(
            per_type!($first: arrays::$function for bool, i8, u16, i16, i32, i64, f32, f64);
        )*};
    }
    // A call comes in three forms: variadic, with a `va_list`, and with an array.
    macro_rules! call_family {
        ($first:ident: $variadic:ident, $function:ident) => {
            call_family!($first: $variadic, $function for Local, Boolean, i8, u16, i16, i32, i64, f32, f64, ());
        };
        ($first:ident: $variadic:ident, $function:ident for $($type:ty),+) => {
            place!($first: $(calls::$variadic::<$type>, calls::$function::<$type, &mut VaList>, calls::$function::<$type, *const u64>),+;);
        };
    }

    call_family!(CallObjectMethod: call_virtual_variadic, call_virtual);
    call_family!(CallNonvirtualObjectMethod: call_exact_variadic, call_exact);
    call_family!(CallStaticObjectMethod: call_static_variadic, call_static);
    field_family! {
        GetObjectField: get;
        SetObjectField: set;
        GetStaticObjectField: get;
        SetStaticObjectField: set;
    }
    array_family! {
        NewBooleanArray: new_primitive;
        GetBooleanArrayElements: get_elements;
        ReleaseBooleanArrayElements: release_elements;
        GetBooleanArrayRegion: get_region;
        SetBooleanArrayRegion: set_region;
    }
    place! {
        GetVersion: invocation::version;
        GetJavaVM: invocation::java_vm;
        DefineClass: classes::define;
        FindClass: classes::find;
        GetSuperclass: classes::superclass;
        IsAssignableFrom: classes::is_assignable;
        GetObjectClass: classes::of_object;
        IsInstanceOf: classes::is_instance;
        AllocObject: classes::allocate;
        RegisterNatives: classes::register_natives;
        UnregisterNatives: classes::unregister_natives;
        NewObject: calls::new_object_variadic, calls::new_object::<&mut VaList>, calls::new_object::<*const u64>;
        GetMethodID: calls::method_id::<false>;
        GetStaticMethodID: calls::method_id::<true>;
        FromReflectedMethod: calls::from_reflected;
        ToReflectedMethod: calls::to_reflected;
        GetFieldID: fields::field_id::<false>;
        GetStaticFieldID: fields::field_id::<true>;
        FromReflectedField: fields::from_reflected;
        ToReflectedField: fields::to_reflected;
        Throw: exceptions::throw;
        ThrowNew: exceptions::throw_new;
        ExceptionOccurred: exceptions::exception;
        ExceptionCheck: exceptions::has_exception;
        ExceptionDescribe: exceptions::describe_exception;
        ExceptionClear: exceptions::clear_exception;
        FatalError: exceptions::fatal_error;
        PushLocalFrame: references::push_frame;
        PopLocalFrame: references::pop_frame;
        NewGlobalRef: references::new_global::<false>;
        DeleteGlobalRef: references::delete_global::<false>;
        NewWeakGlobalRef: references::new_global::<true>;
        DeleteWeakGlobalRef: references::delete_global::<true>;
        NewLocalRef: references::new_local;
        DeleteLocalRef: references::delete_local;
        EnsureLocalCapacity: references::ensure_capacity;
        IsSameObject: references::is_same;
        GetObjectRefType: references::kind, classes::module, invocation::is_virtual_thread, text::long_utf_length;
        MonitorEnter: monitors::enter;
        MonitorExit: monitors::exit;
        NewString: text::new_string;
        NewStringUTF: text::new_string_utf;
        GetStringLength: text::length;
        GetStringUTFLength: text::utf_length;
        GetStringChars: text::chars, arrays::free_copy;
        GetStringCritical: text::chars, arrays::free_copy;
        GetStringUTFChars: text::utf_chars, arrays::free_copy;
        GetStringRegion: text::region;
        GetStringUTFRegion: text::utf_region;
        GetArrayLength: arrays::length;
        NewObjectArray: arrays::new_objects;
        GetObjectArrayElement: arrays::get_object;
        SetObjectArrayElement: arrays::set_object;
        GetPrimitiveArrayCritical: arrays::enter_critical, arrays::leave_critical;
        NewDirectByteBuffer: buffers::new_buffer;
        GetDirectBufferAddress: buffers::buffer_address;
        GetDirectBufferCapacity: buffers::buffer_capacity;
    }
    table
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_function_after_the_reserved_entries_is_there() {
        let missing: Vec<_> = super::build().into_iter().enumerate().filter(|(_, function)| *function == 0).collect();
        assert_eq!(missing, [(0, 0), (1, 0), (2, 0), (3, 0)]);
    }
}

//! Objects, classes, references, the current thread and the time.

use cortado_runtime::{Intrinsic, Obj, intrinsic};

use crate::jvm::{class, scoped_values};
use crate::layout::{JavaReference, JdkClass};
use crate::mirrors::class_of;
use crate::{natives, os, strings};

pub(super) fn find(class: &[u8], name: &[u8], _: &[u8]) -> Option<Intrinsic> {
    Some(match (class.strip_prefix(b"java/lang/").unwrap_or(class), name) {
        (b"Object", b"clone") => {
            intrinsic!(|cx, this: Obj| if natives::object::is_cloneable(this.class()) {
                cx.try_clone(this)
            } else {
                None
            })
        }
        (b"jdk/internal/reflect/Reflection", b"getClassAccessFlags") => {
            intrinsic!(|_cx, class: Obj| Some(class::access_flags(class_of(class))))
        }
        (b"ref/Reference" | b"ref/PhantomReference", b"clear0") => intrinsic!(|_cx, this: Obj| {
            this.set_reference(JavaReference::get().referent, None);
            Some(())
        }),
        (b"String", b"intern") => intrinsic!(|cx, this: Obj| Some(strings::intern_object(cx, this))),
        (b"Object", b"getClass") => intrinsic!(|cx, this: Obj| cx.load_root(this.class().mirror_slot)),
        (b"Object", b"hashCode") | (b"System", b"identityHashCode") => {
            intrinsic!(|cx, this: Obj| Some(cx.identity_hash(this)))
        }
        (b"System", b"nanoTime") => intrinsic!(|_cx| Some(os::nano_time())),
        (b"System", b"currentTimeMillis") => intrinsic!(|_cx| Some(os::current_time_millis())),
        (b"Thread", b"currentThread" | b"currentCarrierThread") => intrinsic!(|cx| cx.load_root(&cx.object)),
        (b"Thread", b"scopedValueCache") => intrinsic!(|cx| Some(scoped_values::cache(cx))),
        (b"Thread", b"setScopedValueCache") => intrinsic!(|cx, cache: Option<Obj>| {
            scoped_values::set_cache(cx, cache);
            Some(())
        }),
        (b"Thread", b"ensureMaterializedForStackWalk") => intrinsic!(|_cx| Some(())),
        (b"ref/Reference", b"get0") => intrinsic!(|_cx, this: Obj| Some(this.reference(JavaReference::get().referent))),
        (b"Class", b"isInstance") => intrinsic!(|_cx, this: Obj, object: Option<Obj>| {
            Some(object.is_some_and(|object| object.is_instance_of(class_of(this))))
        }),
        (b"Class", b"isAssignableFrom") => {
            intrinsic!(|_cx, this: Obj, other: Obj| Some(class_of(other).is_subtype_of(class_of(this))))
        }
        (b"Class", b"isArray") => intrinsic!(|_cx, this: Obj| Some(class_of(this).is_array())),
        (b"Class", b"isInterface") => intrinsic!(|_cx, this: Obj| Some(class_of(this).is_interface())),
        (b"Class", b"isPrimitive") => intrinsic!(|_cx, this: Obj| Some(class_of(this).is_primitive())),
        (b"Class", b"isHidden") => intrinsic!(|_cx, this: Obj| Some(class_of(this).is_hidden)),
        (b"Class", b"getModifiers") => intrinsic!(|_cx, this: Obj| Some(class::modifiers(class_of(this)))),
        (b"Class", b"getSuperclass") => intrinsic!(|cx, this: Obj| {
            let superclass = if class_of(this).is_interface() { None } else { class_of(this).superclass };
            Some(superclass.and_then(|superclass| cx.load_root(superclass.mirror_slot)))
        }),
        (b"ref/Reference", b"refersTo") | (b"ref/Reference" | b"ref/PhantomReference", b"refersTo0") => {
            intrinsic!(|_cx, this: Obj, object: Option<Obj>| Some(
                this.refers_to(JavaReference::get().referent, object)
            ))
        }
        _ => return None,
    })
}

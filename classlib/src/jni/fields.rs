//! Fields. A `jfieldID` is the address of the runtime's field.

use cortado_classfile::mutf8;
use cortado_runtime::{FieldRef, throwable};

use super::{Chars, Env, JavaType, Local, Ref};
use crate::reflection;

pub(super) extern "C" fn field_id<const STATIC: bool>(
    env: Env,
    class: Ref,
    name: Chars,
    descriptor: Chars,
) -> Option<FieldRef> {
    env.with_class(class, |cx, class| {
        cx.initialize(class)?;
        let (name, descriptor) = (name.bytes(), descriptor.bytes());
        let found = match STATIC {
            true => class.find_field(name, descriptor).filter(|field| field.is_static()),
            false => class
                .ancestry()
                .find_map(|class| class.declared_field(name, descriptor).filter(|field| !field.is_static())),
        };
        found.map(Some).ok_or_else(|| {
            let [name, descriptor] = [name, descriptor].map(mutf8::to_string);
            cx.throw(
                throwable::NO_SUCH_FIELD,
                if STATIC { name } else { format!("{}.{name} {descriptor}", class.java_name()) },
            )
        })
    })
}

/// For a static field, `holder` is the class.
pub(super) extern "C" fn get<T: JavaType>(env: Env, holder: Ref, field: FieldRef) -> T {
    env.call(|cx| match holder.obj(cx) {
        None if !field.is_static() => Err(cx.throw_bare(throwable::NULL_POINTER)),
        holder => Ok(T::from_value(cx.read_field(holder, field))),
    })
}

pub(super) extern "C" fn set<T: JavaType>(env: Env, holder: Ref, field: FieldRef, value: T) {
    env.call(|cx| {
        if !field.is_static() {
            holder.require(cx)?;
        }
        cx.write_field(holder.obj(cx), field, value.to_value(cx));
        Ok(())
    })
}

pub(super) extern "C" fn from_reflected(env: Env, field: Ref) -> Option<FieldRef> {
    env.call(|cx| {
        let field = field.require(cx).and_then(|field| reflection::field_of(cx, field))?;
        cx.initialize(field.class()).map(|()| Some(field))
    })
}

pub(super) extern "C" fn to_reflected(env: Env, _: Ref, field: FieldRef) -> Local {
    env.object(|cx| reflection::new_field(cx, field))
}

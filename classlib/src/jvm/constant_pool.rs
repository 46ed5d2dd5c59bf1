//! `jdk.internal.reflect.ConstantPool`, through which the JDK reads annotations. Its handle on a pool is the class.

use cortado_classfile::{Constant, MemberRef};
use cortado_runtime::{ClassRef, Context, Handle, Result, throwable};

use crate::jni::{Env, Local, Outcome, Ref};
use crate::layout::{JavaString, JdkClass, ReflectConstantPool};
use crate::{reflection, strings};

/// Runs `body` on what `select` takes from the constant at `index`, or throws if that is of another kind.
fn with<C, T: Outcome>(
    (env, class, index): (Env, Ref, i32),
    select: impl FnOnce(Constant<'static>) -> Option<C>,
    body: impl FnOnce(&mut Context, ClassRef, C) -> Result<T>,
) -> T {
    env.with_class(class, |cx, class| {
        let index = checked_index(cx, class, index)?;
        let selected = class.pool().get(index).and_then(select);
        let selected =
            selected.ok_or_else(|| cx.throw(throwable::ILLEGAL_ARGUMENT, "Wrong type at constant pool index"))?;
        body(cx, class, selected)
    })
}

fn checked_index(cx: &mut Context, class: ClassRef, index: i32) -> Result<u16> {
    let index = u16::try_from(index).ok().filter(|&index| index > 0 && usize::from(index) < class.pool().len());
    index.ok_or_else(|| cx.throw(throwable::ILLEGAL_ARGUMENT, "Constant pool index out of bounds"))
}

/// Selects the contents of the constants that match a pattern.
macro_rules! kind {
    ($pattern:pat => $contents:expr) => {
        |constant| if let $pattern = constant { Some($contents) } else { None }
    };
}

fn any_member(constant: Constant<'static>) -> Option<MemberRef<'static>> {
    kind!(Constant::Field(member) | Constant::Method(member) => member)(constant)
}

fn texts(cx: &mut Context, texts: &[&[u8]]) -> Result<Local> {
    cx.new_array_with(JavaString::get().class, texts, |cx, text| strings::intern_mutf8(cx, text)).map(Some)
}

/// The class that the constant `index` names; unless `loads`, only if it has been loaded.
fn class_at(cx: &mut Context, class: ClassRef, index: u16, loads: bool) -> Result<Option<ClassRef>> {
    if loads {
        cx.resolve_class(class, index).map(Some)
    } else {
        Ok(class.loader.find_loaded(class.pool().class_name(index)))
    }
}

fn reflect_member(cx: &mut Context, class: ClassRef, member: MemberRef<'_>, loads: bool) -> Result<Option<Handle>> {
    let Some(holder) = class_at(cx, class, member.class, loads)? else { return Ok(None) };
    match (holder.find_method(member.name, member.descriptor), holder.find_field(member.name, member.descriptor)) {
        (Some(method), _) => reflection::new_executable(cx, method).map(Some),
        (_, Some(field)) => reflection::new_field(cx, field).map(Some),
        _ => Err(cx.throw("java/lang/RuntimeException", "Unable to look up the member in the target class")),
    }
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassConstantPool(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        if class.file().is_none() {
            return Ok(None);
        }
        let layout = ReflectConstantPool::initialized(cx)?;
        let pool = cx.new_object(layout.class)?;
        cx.obj(pool).set_handle(layout.holder, class.mirror());
        Ok(Some(pool))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetSize(env: Env, _: Ref, class: Ref) -> i32 {
    env.with_class(class, |_, class| Ok(class.pool().len() as i32))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetTagAt(env: Env, _: Ref, class: Ref, index: i32) -> i8 {
    env.with_class(class, |cx, class| checked_index(cx, class, index).map(|index| class.pool().tag(index) as i8))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetIntAt(env: Env, _: Ref, class: Ref, index: i32) -> i32 {
    with((env, class, index), kind!(Constant::Integer(value) => value), |_, _, value| Ok(value))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetLongAt(env: Env, _: Ref, class: Ref, index: i32) -> i64 {
    with((env, class, index), kind!(Constant::Long(value) => value), |_, _, value| Ok(value))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetFloatAt(env: Env, _: Ref, class: Ref, index: i32) -> f32 {
    with((env, class, index), kind!(Constant::Float(value) => value), |_, _, value| Ok(value))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetDoubleAt(env: Env, _: Ref, class: Ref, index: i32) -> f64 {
    with((env, class, index), kind!(Constant::Double(value) => value), |_, _, value| Ok(value))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetStringAt(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::String(text) => text), |cx, _, text| {
        strings::intern_mutf8(cx, text).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetUTF8At(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Utf8(text) => text), |cx, _, text| {
        strings::intern_mutf8(cx, text).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetClassAt(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Class(_) => index as u16), |cx, class, index| {
        Ok(class_at(cx, class, index, true)?.map(|class| class.mirror()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetMethodAt(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Method(member) => member), |cx, class, member| {
        reflect_member(cx, class, member, true)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetFieldAt(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Field(member) => member), |cx, class, member| {
        reflect_member(cx, class, member, true)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetClassAtIfLoaded(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Class(_) => index as u16), |cx, class, index| {
        Ok(class_at(cx, class, index, false)?.map(|class| class.mirror()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetMethodAtIfLoaded(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Method(member) => member), |cx, class, member| {
        reflect_member(cx, class, member, false)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetFieldAtIfLoaded(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::Field(member) => member), |cx, class, member| {
        reflect_member(cx, class, member, false)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetMemberRefInfoAt(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), any_member, |cx, class, member| {
        texts(cx, &[class.pool().class_name(member.class), member.name, member.descriptor])
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetClassRefIndexAt(env: Env, _: Ref, class: Ref, index: i32) -> i32 {
    with((env, class, index), any_member, |_, _, member| Ok(member.class.into()))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetNameAndTypeRefInfoAt(env: Env, _: Ref, class: Ref, index: i32) -> Local {
    with((env, class, index), kind!(Constant::NameAndType(name, descriptor) => [name, descriptor]), |cx, _, pair| {
        texts(cx, &pair)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ConstantPoolGetNameAndTypeRefIndexAt(env: Env, _: Ref, class: Ref, index: i32) -> i32 {
    let select = |constant| match constant {
        Constant::InvokeDynamic { name, descriptor, .. } => Some(Err((name, descriptor))),
        other => any_member(other).map(|member| Ok(member.name_and_type)),
    };
    with((env, class, index), select, |_, class, found| {
        // The parser keeps a call site's name and type, not their index; any equal constant serves.
        let search = |pair| (1..class.pool().len() as u16).find(|&index| class.pool().name_and_type(index) == pair);
        Ok(found.map_or_else(search, Some).map_or(0, i32::from))
    })
}

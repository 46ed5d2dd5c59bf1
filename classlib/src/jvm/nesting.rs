//! The natives of `java.lang.Class` for inner classes, nests and sealed classes.

use cortado_classfile::InnerClass;
use cortado_runtime::{ClassRef, Context, Result, throwable};

use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, Object};
use crate::{mirrors, strings};

fn inner_classes(class: ClassRef) -> Vec<InnerClass> {
    class.file().map(|file| file.inner_classes()).unwrap_or_default()
}

/// Whether the constant `index` of `referrer` names `class`.
fn names(referrer: ClassRef, index: u16, class: ClassRef) -> bool {
    index != 0 && class.file().is_some_and(|file| referrer.pool().class_name(index) == file.name)
}

/// What the `InnerClasses` attribute of a class says of that class.
pub(super) fn own_entry(class: ClassRef) -> Option<InnerClass> {
    inner_classes(class).into_iter().find(|entry| names(class, entry.inner, class))
}

/// Whether the `InnerClasses` attribute of a class puts it, or a class around it, inside itself.
fn is_nested_in_a_circle(class: ClassRef) -> bool {
    let (entries, name) = (inner_classes(class), |index| class.pool().class_name(index));
    let enclosing = |entry: &InnerClass| entries.iter().find(|other| name(other.inner) == name(entry.outer)).copied();
    std::iter::successors(own_entry(class), enclosing).nth(entries.len()).is_some()
}

/// Throws unless `outer` lists `inner`, as a member or as a local or anonymous class.
fn check_agreement(cx: &mut Context, outer: ClassRef, inner: ClassRef, is_member: bool) -> Result<()> {
    for entry in inner_classes(outer).into_iter().filter(|entry| names(outer, entry.inner, inner)) {
        let is_same_kind = if is_member { names(outer, entry.outer, outer) } else { entry.outer == 0 };
        if is_same_kind && cx.resolve_class(outer, entry.inner)? == inner {
            return Ok(());
        }
    }
    let message = format!("{} and {} disagree on InnerClasses attribute", outer.java_name(), inner.java_name());
    Err(cx.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetDeclaredClasses(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let mut members = Vec::new();
        for entry in
            inner_classes(class).into_iter().filter(|entry| entry.inner != 0 && names(class, entry.outer, class))
        {
            let member = cx.resolve_class(class, entry.inner)?;
            check_agreement(cx, class, member, true)?;
            members.push(member);
        }
        mirrors::array(cx, &members).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetDeclaringClass(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let Some(entry) = own_entry(class).filter(|_| !is_nested_in_a_circle(class)) else { return Ok(None) };
        let is_member = entry.outer != 0;
        let enclosing = class.file().and_then(|file| file.enclosing_method()).map(|(class, _)| class);
        let Some(index) = is_member.then_some(entry.outer).or(enclosing) else { return Ok(None) };
        let outer = cx.resolve_class(class, index)?;
        check_agreement(cx, outer, class, is_member)?;
        Ok(is_member.then(|| outer.mirror()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetSimpleBinaryName(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let name = own_entry(class).filter(|entry| entry.name != 0).map(|entry| class.pool().utf8(entry.name));
        strings::intern_optional(cx, name)
    })
}

/// The enclosing class, and the name and the descriptor of the enclosing method if there is one.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetEnclosingMethodInfo(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let Some((outer, method)) = class.file().and_then(|file| file.enclosing_method()) else { return Ok(None) };
        let (name, descriptor) = (method != 0).then(|| class.pool().name_and_type(method)).unzip();
        let parts = [
            Some(cx.resolve_class(class, outer)?.mirror()),
            strings::intern_optional(cx, name)?,
            strings::intern_optional(cx, descriptor)?,
        ];
        cx.new_array_with(Object::get().class, parts, |_, part| Ok(part)).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_AreNestMates(env: Env, first: Ref, second: Ref) -> bool {
    env.with_class(first, |cx, first| second.class(cx).and_then(|second| cx.are_nestmates(first, second)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetNestHost(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| Ok(Some(cx.nest_host(class)?.mirror())))
}

/// Those of the classes that `indices` name that can be loaded.
fn loadable(cx: &mut Context, class: ClassRef, indices: Vec<u16>) -> Result<Vec<ClassRef>> {
    let mut classes = Vec::new();
    for index in indices {
        match cx.resolve_class(class, index) {
            Ok(class) => classes.extend((!class.is_array()).then_some(class)),
            Err(thrown) => {
                let exception = cx.catch(thrown);
                if cx.is_throwable(exception, throwable::VIRTUAL_MACHINE) {
                    return Err(cx.raise(exception));
                }
            }
        }
    }
    Ok(classes)
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetNestMembers(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let host = cx.nest_host(class)?;
        let mut nest = vec![host];
        for member in loadable(cx, host, host.file().map(|file| file.nest_members()).unwrap_or_default())? {
            nest.extend((cx.nest_host(member)? == host).then_some(member));
        }
        mirrors::array(cx, &nest).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetPermittedSubclasses(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let permitted = class.file().and_then(|file| file.permitted_subclasses());
        permitted
            .map(|indices| loadable(cx, class, indices).and_then(|classes| mirrors::array(cx, &classes)))
            .transpose()
    })
}

//! The natives of `java.lang.Class` that describe the class itself.

use cortado_classfile::access;
use cortado_runtime::{ClassRef, Context, Handle, Obj, Result};

use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, Mirror};

use crate::{mirrors, reflection, strings};

/// The bits of a class's flags that mean something.
const CLASS_FLAGS: u16 = !access::MODULE;

pub(crate) fn access_flags(class: ClassRef) -> i32 {
    i32::from(class.access & CLASS_FLAGS)
}

/// `Class.getModifiers`: a nested class's come from its `InnerClasses` entry.
pub(crate) fn modifiers(class: ClassRef) -> i32 {
    let compute = || match class.component {
        Some(component) => {
            let visibility = modifiers(component) as u16 & (access::PUBLIC | access::PRIVATE | access::PROTECTED);
            visibility | access::ABSTRACT | access::FINAL
        }
        None => {
            super::nesting::own_entry(class).map_or(class.access, |entry| entry.access) & CLASS_FLAGS & !access::SUPER
        }
    };
    i32::from(*class.modifiers.get_or_init(compute))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassModifiers(env: Env, class: Ref) -> i32 {
    env.with_class(class, |_, class| Ok(modifiers(class)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassAccessFlags(env: Env, class: Ref) -> i32 {
    env.with_class(class, |_, class| Ok(access_flags(class)))
}

/// The minor version is in the upper half. A class without a file has the newest version.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassFileVersion(env: Env, class: Ref) -> i32 {
    env.with_class(class, |cx, class| {
        let (minor, major) = class.file().map_or((0, cx.vm.options.max_class_version), |file| (file.minor, file.major));
        Ok(i32::from(minor) << 16 | i32::from(major))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_InitClassName(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| mirrors::name(cx, class).map(Some))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassInterfaces(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| mirrors::array(cx, &class.interfaces).map(Some))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsInterface(env: Env, class: Ref) -> bool {
    env.with_class(class, |_, class| Ok(class.is_interface()))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsArrayClass(env: Env, class: Ref) -> bool {
    env.with_class(class, |_, class| Ok(class.is_array()))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsPrimitiveClass(env: Env, class: Ref) -> bool {
    env.with_class(class, |_, class| Ok(class.is_primitive()))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsHiddenClass(env: Env, class: Ref) -> bool {
    env.with_class(class, |_, class| Ok(class.is_hidden))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsRecord(env: Env, class: Ref) -> bool {
    env.with_class(class, |_, class| Ok(class.is_record()))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassSigners(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let signers = cx.obj(class.mirror()).reference(Mirror::get().signers).map(Obj::handle);
        signers.map(|signers| cx.clone_object(signers)).transpose()
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetClassSigners(env: Env, class: Ref, signers: Ref) {
    env.with_class(class, |cx, class| {
        if class.file().is_some() {
            cx.obj(class.mirror()).set_reference(Mirror::get().signers, signers.obj(cx));
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetProtectionDomain(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| Ok(mirrors::protection_domain(cx, class).map(Obj::handle)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassSignature(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| strings::intern_optional(cx, class.file().and_then(|file| file.signature())))
}

fn class_attribute(cx: &mut Context, class: ClassRef, name: &str) -> Result<Option<Handle>> {
    class.file().map_or(Ok(None), |file| reflection::attribute(cx, class, file.attributes, name))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassAnnotations(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| class_attribute(cx, class, reflection::ANNOTATIONS))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassTypeAnnotations(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| class_attribute(cx, class, reflection::TYPE_ANNOTATIONS))
}

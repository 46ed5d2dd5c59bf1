//! The natives of reflection on fields, methods and constructors.

use cortado_classfile::{Constant, access};
use cortado_runtime::{ClassRef, Context, MethodRef, Result, throwable};

use crate::jni::{Boolean, Env, Local, Ref};
use crate::layout::{JdkClass, RecordComponent, ReflectConstructor, ReflectField, ReflectMethod, ReflectParameter};
use crate::reflection::{self, invocation};
use crate::strings;

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassDeclaredFields(env: Env, class: Ref, public_only: Boolean) -> Local {
    env.with_class(class, |cx, class| {
        cx.link(class)?;
        let fields: Vec<_> =
            class.fields().iter().filter(|field| !public_only.get() || field.access & access::PUBLIC != 0).collect();
        let field_class = ReflectField::load(cx)?.class;
        cx.new_array_with(field_class, fields, reflection::new_field).map(Some)
    })
}

fn executables<T: JdkClass>(
    cx: &mut Context,
    class: ClassRef,
    public_only: Boolean,
    select: fn(MethodRef) -> bool,
) -> Result<Local> {
    cx.link(class)?;
    let methods: Vec<_> =
        class.methods().iter().filter(|method| select(method) && (!public_only.get() || method.is_public())).collect();
    let executable_class = T::load(cx)?.class();
    cx.new_array_with(executable_class, methods, reflection::new_executable).map(Some)
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassDeclaredMethods(env: Env, class: Ref, public_only: Boolean) -> Local {
    env.with_class(class, |cx, class| {
        executables::<ReflectMethod>(cx, class, public_only, |method| !method.name().starts_with(b"<"))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassDeclaredConstructors(env: Env, class: Ref, public_only: Boolean) -> Local {
    env.with_class(class, |cx, class| {
        executables::<ReflectConstructor>(cx, class, public_only, |method| method.is_constructor())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetRecordComponents(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| {
        let Some(components) = class.file().and_then(|file| file.record_components()) else { return Ok(None) };
        let component_class = RecordComponent::load(cx)?.class;
        cx.new_array_with(component_class, &components, |cx, component| {
            reflection::new_record_component(cx, class, component)
        })
        .map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetMethodParameters(env: Env, executable: Ref) -> Local {
    env.call(|cx| {
        let executable = executable.require(cx)?;
        let method = reflection::method_of(cx, executable)?;
        let pool = method.class().pool();
        let Some(parameters) = method.member().parameters(pool) else { return Ok(None) };
        let layout = ReflectParameter::initialized(cx)?;
        let new_parameter = |cx: &mut Context, (index, (name, flags)): (usize, (u16, u16))| {
            let name = match pool.get(name) {
                _ if name == 0 => None,
                Some(Constant::Utf8(name)) => Some(strings::from_mutf8(cx, name)?),
                _ if usize::from(name) >= pool.len() => {
                    return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "Constant pool index out of bounds"));
                }
                _ => return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "Wrong type at constant pool index")),
            };
            let parameter = cx.new_object(layout.class)?;
            let arguments =
                [parameter.into(), name.into(), i32::from(flags).into(), executable.into(), (index as i32).into()];
            cx.call(layout.new, &arguments).map(|_| parameter)
        };
        cx.new_array_with(layout.class, parameters.into_iter().enumerate(), new_parameter).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetFieldTypeAnnotations(env: Env, field: Ref) -> Local {
    env.call(|cx| {
        let field = field.require(cx).and_then(|field| reflection::field_of(cx, field))?;
        field.member().map_or(Ok(None), |member| {
            reflection::attribute(cx, field.class(), member.attributes, reflection::TYPE_ANNOTATIONS)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetMethodTypeAnnotations(env: Env, executable: Ref) -> Local {
    env.call(|cx| {
        let method = executable.require(cx).and_then(|executable| reflection::method_of(cx, executable))?;
        reflection::attribute(cx, method.class(), method.member().attributes, reflection::TYPE_ANNOTATIONS)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_InvokeMethod(env: Env, method: Ref, receiver: Ref, arguments: Ref) -> Local {
    env.call(|cx| {
        method.require(cx).and_then(|method| invocation::invoke(cx, method, receiver.get(cx), arguments.get(cx)))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_NewInstanceFromConstructor(env: Env, constructor: Ref, arguments: Ref) -> Local {
    env.object(|cx| {
        constructor.require(cx).and_then(|constructor| invocation::construct(cx, constructor, arguments.get(cx)))
    })
}

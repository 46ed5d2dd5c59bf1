//! Method handles, `invokedynamic` and dynamic constants (JVMS 5.4.3.5 and 5.4.3.6).
//!
//! The JDK does the linking, in `MethodHandleNatives`, and compiles a handle into bytecode. The VM resolves
//! `MemberName`s, and provides the few calls from which that bytecode is built (see [`Linkage`]).

pub(crate) mod call_sites;
pub(crate) mod members;

use cortado_classfile::{BasicType, Constant, descriptor, mutf8};
use cortado_runtime::{
    Access, ClassRef, Context, Handle, Linkage, MethodHandleLayout, MethodRef, Obj, Result, Value, throwable,
};

use self::members::kind;
use crate::layout::{CallSite, JdkClass, LambdaForm, MemberName, MethodHandle, MethodHandleNatives, Mirror, Object};
use crate::{boxing, strings};

/// Initialises these classes early, on one thread: they depend on each other in a circle.
pub(crate) fn initialize(cx: &mut Context) -> Result<()> {
    MethodHandle::initialized(cx)?;
    MemberName::initialized(cx)?;
    MethodHandleNatives::initialized(cx).map(drop)
}

pub(crate) fn layout() -> MethodHandleLayout {
    MethodHandleLayout {
        form: MethodHandle::get().form,
        entry: LambdaForm::get().entry,
        target: MemberName::get().target,
    }
}

/// The mirror of a type in a descriptor that `caller` uses.
fn resolve_type(cx: &mut Context, caller: ClassRef, field_descriptor: &[u8]) -> Result<Handle> {
    let class = cx.load_descriptor(caller.loader, field_descriptor)?;
    cx.check_class_access(caller, class).map(|()| class.mirror())
}

fn method_type(cx: &mut Context, caller: ClassRef, method_descriptor: &[u8]) -> Result<Value> {
    let parameters: Vec<_> = descriptor::parameters(method_descriptor).collect();
    let parameters =
        cx.new_array_with(Mirror::get().class, parameters, |cx, parameter| resolve_type(cx, caller, parameter))?;
    let result = resolve_type(cx, caller, descriptor::result(method_descriptor))?;
    cx.call(MethodHandleNatives::get().method_type, &[result.into(), parameters.into()])
}

fn method_handle(cx: &mut Context, caller: ClassRef, reference_kind: u8, index: u16) -> Result<Value> {
    let member = caller.pool().member(index);
    let class = cx.resolve_class(caller, member.class)?;
    let is_field = i32::from(reference_kind) <= kind::PUT_STATIC;
    if !is_field && member.is_interface != class.is_interface() {
        let tags = ["CONSTANT_MethodRef", "CONSTANT_InterfaceMethodRef"];
        let message = format!(
            "Inconsistent constant pool data in classfile for class {}. Method '{}' at index {index} is {} and should be {}",
            class.java_name(),
            cortado_runtime::Method::signature_of(None, member.name, member.descriptor),
            tags[usize::from(member.is_interface)],
            tags[usize::from(class.is_interface())],
        );
        return Err(cx.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message));
    }
    // The member is resolved before the classes in its descriptor.
    match is_field {
        true => cx.resolve_field_in(Access::Unchecked, class, member.name, member.descriptor).map(drop),
        false => cx.resolve_method_in(Access::Unchecked, class, (member.name, member.descriptor), None).map(drop),
    }?;
    let member_type = match is_field {
        true => resolve_type(cx, caller, member.descriptor)?.into(),
        false => method_type(cx, caller, member.descriptor)?,
    };
    let name = strings::intern_mutf8(cx, member.name)?;
    let arguments =
        [caller.mirror().into(), i32::from(reference_kind).into(), class.mirror().into(), name.into(), member_type];
    cx.call(MethodHandleNatives::get().handle_constant, &arguments)
}

/// The arguments with which the JDK links the dynamic constant or call site at `index`: the site, the bootstrap
/// method, the name, the type, and the static arguments.
fn bootstrap_arguments(cx: &mut Context, caller: ClassRef, index: u16) -> Result<Vec<Value>> {
    let specifier = match caller.pool().get(index) {
        Some(
            Constant::Dynamic { bootstrap, name, descriptor } | Constant::InvokeDynamic { bootstrap, name, descriptor },
        ) => caller.file().and_then(|file| Some((file.bootstrap_method(bootstrap)?, name, descriptor))),
        _ => None,
    };
    let Some((bootstrap, name, descriptor)) = specifier else {
        let message = format!("Constant {index} of class {} has no bootstrap method", mutf8::to_string(caller.name()));
        return Err(cx.throw(throwable::CLASS_FORMAT, message));
    };
    let method = cx.resolve_value(caller, bootstrap.method)?;
    let name = strings::intern_mutf8(cx, name)?;
    let site_type = match descriptor.starts_with(b"(") {
        true => method_type(cx, caller, descriptor)?,
        false => resolve_type(cx, caller, descriptor)?.into(),
    };
    let boxed = |cx: &mut Context, &argument: &u16| match caller.pool().get(argument) {
        Some(Constant::Dynamic { .. }) => cx.resolve_object(caller, argument).map(Handle::of_root),
        _ => match cx.resolve_value(caller, argument)? {
            value @ Value::Int(_) => boxing::box_value(cx, BasicType::Int, value),
            value @ Value::Long(_) => boxing::box_value(cx, BasicType::Long, value),
            value @ Value::Float(_) => boxing::box_value(cx, BasicType::Float, value),
            value @ Value::Double(_) => boxing::box_value(cx, BasicType::Double, value),
            value => Ok(value.handle()),
        },
    };
    let statics = match bootstrap.arguments.is_empty() {
        true => None,
        false => Some(cx.new_array_with(Object::get().class, &bootstrap.arguments, boxed)?),
    };
    Ok([MethodHandleNatives::site(caller, index), vec![method, name.into(), site_type, statics.into()]].concat())
}

pub(crate) fn resolve_constant(cx: &mut Context, class: ClassRef, index: u16) -> Result<Option<Handle>> {
    let value = match class.pool().get(index) {
        Some(Constant::MethodType(descriptor)) => method_type(cx, class, descriptor),
        Some(Constant::MethodHandle { kind, member }) => method_handle(cx, class, kind, member),
        _ => bootstrap_arguments(cx, class, index)
            .and_then(|arguments| cx.call(MethodHandleNatives::get().dynamic_constant, &arguments)),
    };
    value.map(Value::handle)
}

/// Calls a linking method of the JDK, which returns an adapter and leaves its appendix in one more argument.
fn link_adapter(cx: &mut Context, caller: ClassRef, linker: MethodRef, mut arguments: Vec<Value>) -> Result<Linkage> {
    let appendix = cx.new_array_with(Object::get().class, [None::<Handle>], |_, null| Ok(null))?;
    arguments.push(appendix.into());
    let member = cx.call(linker, &arguments)?.handle();
    let Some(method) = member.and_then(|member| members::method_of(cx.obj(member))) else {
        return Err(cx.throw(throwable::INTERNAL, "the JDK linked a call to nothing"));
    };
    // The caller keeps the adapter's class, which is mostly a hidden one, from being unloaded.
    caller.new_root(cx.load_root(method.class().mirror_slot));
    let root = |appendix: Obj<'_>| caller.new_root(Some(appendix));
    Ok(Linkage::Adapter { method, appendix: cx.obj(appendix).element(0).map(root) })
}

/// Looks up the fields that the engines need to run a linked call.
fn load_layouts(cx: &mut Context) -> Result<()> {
    LambdaForm::load(cx)?;
    CallSite::load(cx).map(drop)
}

pub(crate) fn link_call_site(cx: &mut Context, caller: ClassRef, index: u16) -> Result<Linkage> {
    load_layouts(cx)?;
    let arguments = bootstrap_arguments(cx, caller, index)?;
    link_adapter(cx, caller, MethodHandleNatives::get().call_site, arguments)
}

pub(crate) fn link_polymorphic(
    cx: &mut Context,
    caller: ClassRef,
    method: MethodRef,
    descriptor: &[u8],
) -> Result<Linkage> {
    load_layouts(cx)?;
    Ok(match method.name() {
        b"invokeBasic" => Linkage::HandleForm,
        b"linkToStatic" => Linkage::StaticMember,
        b"linkToSpecial" => Linkage::ExactMember,
        b"linkToVirtual" | b"linkToInterface" => Linkage::SelectedMember,
        b"linkToNative" => return Err(crate::natives::foreign::refuse_call(cx)),
        name => {
            let call_type = method_type(cx, caller, descriptor)?;
            let name = strings::intern_mutf8(cx, name)?;
            let holder = method.class().mirror();
            let arguments =
                vec![caller.mirror().into(), kind::INVOKE_VIRTUAL.into(), holder.into(), name.into(), call_type];
            link_adapter(cx, caller, MethodHandleNatives::get().link_method, arguments)?
        }
    })
}

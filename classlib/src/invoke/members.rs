//! `MemberName`, and the natives of `MethodHandleNatives`.
//!
//! The injected fields of a resolved `MemberName` hold its method, or one more than its field's index.

use cortado_classfile::BasicType;
use cortado_runtime::{
    Access, ClassRef, Context, FieldRef, Handle, MethodRef, Native, Obj, Result, Value, native, throwable,
};

use super::call_sites;
use crate::layout::{JavaString, JdkClass, MemberName, MethodType, Mirror, Object, ReflectField};
use crate::natives::unsafe_memory;
use crate::{boxing, mirrors, reflection, strings};

/// The kinds of method handles (JVMS 5.4.3.5).
pub(super) mod kind {
    pub(crate) const GET_FIELD: i32 = 1;
    pub(crate) const PUT_FIELD: i32 = 3;
    pub(crate) const PUT_STATIC: i32 = 4;
    pub(crate) const INVOKE_VIRTUAL: i32 = 5;
    pub(crate) const INVOKE_STATIC: i32 = 6;
    pub(crate) const INVOKE_SPECIAL: i32 = 7;
    pub(crate) const INVOKE_INTERFACE: i32 = 9;
}

// The bits of `MemberName.flags` above the modifiers.
const IS_METHOD: i32 = 1 << 16;
const IS_CONSTRUCTOR: i32 = 1 << 17;
const IS_FIELD: i32 = 1 << 18;
const IS_CALLER_SENSITIVE: i32 = 1 << 20;
const IS_TRUSTED_FINAL: i32 = 1 << 21;
const IS_HIDDEN: i32 = 1 << 22;
const KIND_SHIFT: i32 = 24;
/// The lookup mode of `MethodHandles.publicLookup`.
const UNCONDITIONAL: i32 = 0x20;

pub(crate) fn method_of(member: Obj<'_>) -> Option<MethodRef> {
    member.metadata(MemberName::get().target)
}

fn field_of(member: Obj<'_>) -> Option<FieldRef> {
    let layout = MemberName::get();
    let index = (member.get(layout.field_number) as usize).checked_sub(1)?;
    mirrors::class_of(member.reference(layout.holder)?).fields().get(index)
}

fn reference_kind(member: Obj<'_>) -> i32 {
    member.get(MemberName::get().flags) >> KIND_SHIFT & 0xF
}

/// The bits above the modifiers that a stack walker needs.
pub(crate) fn frame_flags(method: MethodRef) -> i32 {
    (if method.is_caller_sensitive() { IS_CALLER_SENSITIVE } else { 0 })
        | if method.is_hidden() { IS_HIDDEN } else { 0 }
}

/// Resolves `member` to `method`, which was named through `named`. With `selects`, a call is to go by the receiver's
/// class where that can matter.
pub(crate) fn set_method(member: Obj<'_>, method: MethodRef, named: ClassRef, selects: bool) {
    let (category, kind, holder) = match method.class() {
        holder if method.is_static() => (IS_METHOD, kind::INVOKE_STATIC, holder),
        holder if method.is_constructor() => (IS_CONSTRUCTOR, kind::INVOKE_SPECIAL, holder),
        holder if !selects || method.is_bound_statically() => (IS_METHOD, kind::INVOKE_SPECIAL, holder),
        holder if !holder.is_interface() => (IS_METHOD, kind::INVOKE_VIRTUAL, holder),
        holder if named.is_interface() => (IS_METHOD, kind::INVOKE_INTERFACE, holder),
        _ => (IS_METHOD, kind::INVOKE_VIRTUAL, named),
    };
    let sensitivity = if method.is_caller_sensitive() { IS_CALLER_SENSITIVE } else { 0 };
    let layout = MemberName::get();
    member.set(layout.flags, reflection::method_modifiers(method) | category | sensitivity | kind << KIND_SHIFT);
    member.set_handle(layout.holder, holder.mirror());
    member.set_metadata(layout.target, method);
}

fn set_field(member: Obj<'_>, field: FieldRef, is_setter: bool) {
    let kind = if is_setter { kind::PUT_FIELD } else { kind::GET_FIELD } + i32::from(field.is_static());
    let trust = if field.is_trusted_final() { IS_TRUSTED_FINAL } else { 0 };
    let layout = MemberName::get();
    member.set(layout.flags, reflection::field_modifiers(field) | IS_FIELD | trust | kind << KIND_SHIFT);
    member.set_handle(layout.holder, field.class().mirror());
    member.set(layout.field_number, i32::from(field.index) + 1);
}

/// The descriptor of a `MethodType`, a `Class` or a `String`.
fn descriptor_of(cx: &mut Context, member_type: Handle) -> Result<Vec<u8>> {
    let layout = MethodType::load(cx)?;
    let member_type = cx.obj(member_type);
    let of_class = |mirror: Obj<'_>| mirrors::class_of(mirror).field_descriptor();
    if member_type.class() == layout.class {
        let parameters = member_type.reference(layout.parameters).into_iter().flat_map(Obj::references).flatten();
        let result = member_type.reference(layout.result).into_iter().flat_map(of_class);
        Ok([b'('].into_iter().chain(parameters.flat_map(of_class)).chain([b')']).chain(result).collect())
    } else if member_type.class() == Mirror::get().class {
        Ok(of_class(member_type))
    } else if member_type.class() == JavaString::get().class {
        Ok(strings::to_mutf8(member_type))
    } else {
        Err(cx.throw(throwable::INTERNAL, "unrecognized type"))
    }
}

fn resolve(cx: &mut Context, member: Handle, caller: Option<ClassRef>, lookup_mode: i32) -> Result<()> {
    let layout = MemberName::get();
    let object = cx.obj(member);
    if method_of(object).is_some() || field_of(object).is_some() {
        return Ok(());
    }
    let (Some(holder), Some(name), Some(member_type)) =
        (object.reference(layout.holder), object.reference(layout.name), object.reference(layout.member_type))
    else {
        return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "nothing to resolve"));
    };
    let class = mirrors::class_of(holder);
    let name = strings::to_mutf8(name);
    let member_type = member_type.handle();
    let flags = object.get(layout.flags);
    let kind = reference_kind(object);
    let descriptor = descriptor_of(cx, member_type)?;
    // `Lookup` has checked access to the class, by rules of its own: a public lookup reads every module.
    let access = match caller {
        Some(caller) if lookup_mode < 0 || lookup_mode & UNCONDITIONAL == 0 => Access::As(caller),
        _ => Access::Unchecked,
    };

    if flags & IS_FIELD != 0 {
        let field = cx.resolve_field_in(access.without_rights_check(), class, &name, &descriptor)?;
        set_field(cx.obj(member), field, kind >= kind::PUT_FIELD);
        return Ok(());
    }
    let expects_interface = match kind {
        kind::INVOKE_VIRTUAL => Some(false),
        kind::INVOKE_INTERFACE => Some(true),
        _ => None,
    };
    let named = if class.is_array() { Object::get().class } else { class };
    let mut method = cx.resolve_method_in(access, named, (&name, &descriptor), expects_interface)?;
    // The JDK makes handles for `invokeExact` and its kin by itself.
    let is_generic_invoker = method.is_signature_polymorphic() && method.is_public();
    if name == b"<clinit>" || is_generic_invoker || method.is_constructor() != (flags & IS_CONSTRUCTOR != 0) {
        return Err(cx.throw(throwable::NO_SUCH_METHOD, "method resolution failed"));
    }
    cx.check_static(method, kind == kind::INVOKE_STATIC)?;
    if kind == kind::INVOKE_SPECIAL {
        method = cx.select_special(caller.unwrap_or(named), named, method)?;
    }
    set_method(cx.obj(member), method, named, expects_interface.is_some());
    Ok(())
}

/// Resolves `member` to what a `Field`, `Method` or `Constructor` reflects.
fn init(cx: &mut Context, member: Handle, reflected: Handle) -> Result<()> {
    if cx.obj(reflected).class() == ReflectField::load(cx)?.class {
        let field = reflection::field_of(cx, reflected)?;
        set_field(cx.obj(member), field, false);
    } else if let Some(method) =
        Some(reflection::method_of(cx, reflected)?).filter(|method| !method.is_signature_polymorphic())
    {
        set_method(cx.obj(member), method, method.class(), true);
    }
    Ok(())
}

/// Fills in the name and the type of a resolved member.
fn expand(cx: &mut Context, member: Handle) -> Result<()> {
    let (name, member_type) = match (method_of(cx.obj(member)), field_of(cx.obj(member))) {
        (Some(method), _) => (method.name(), strings::from_mutf8(cx, method.descriptor())?),
        (_, Some(field)) => (field.name, cx.load_descriptor(field.class().loader, field.descriptor)?.mirror()),
        _ => return Err(cx.throw(throwable::INTERNAL, "nothing to expand")),
    };
    let name = strings::intern_mutf8(cx, name)?;
    let layout = MemberName::get();
    for (field, value) in [(layout.name, name), (layout.member_type, member_type)] {
        if cx.obj(member).reference(field).is_none() {
            cx.obj(member).set_handle(field, value);
        }
    }
    Ok(())
}

fn resolved_field(cx: &mut Context, member: Handle) -> Result<FieldRef> {
    field_of(cx.obj(member)).ok_or_else(|| cx.throw(throwable::INTERNAL, "mname not resolved"))
}

/// What the JDK's assertions check: an index that is negative for a call without selection, and the target.
fn vm_info(cx: &mut Context, member: Handle) -> Result<Handle> {
    let selects = matches!(reference_kind(cx.obj(member)), kind::INVOKE_VIRTUAL | kind::INVOKE_INTERFACE);
    let (index, target) = match field_of(cx.obj(member)) {
        Some(field) => (i64::from(field.offset), field.class().mirror()),
        None => (if selects { 0 } else { -1 }, member),
    };
    let index = boxing::box_value(cx, BasicType::Long, Value::Long(index))?;
    cx.new_array_with(Object::get().class, [index, Some(target)], |_, part| Ok(part))
}

pub(crate) fn native(name: &[u8]) -> Option<Native> {
    Some(match name {
        b"init" => native!(|cx, member: Handle, reflected: Handle| init(cx, member, reflected)),
        b"expand" => native!(|cx, member: Handle| expand(cx, member)),
        b"resolve" => native!(|cx, member: Handle, caller: Option<Handle>, mode: i32, is_speculative: bool| {
            match resolve(cx, member, caller.map(|caller| mirrors::class_of(cx.obj(caller))), mode) {
                Err(thrown) if is_speculative => cx.catch_only(thrown, throwable::LINKAGE).map(|_| None),
                outcome => outcome.map(|()| Some(member)),
            }
        }),
        b"objectFieldOffset" | b"staticFieldOffset" => {
            native!(|cx, member: Handle| resolved_field(cx, member).map(unsafe_memory::offset_of))
        }
        b"staticFieldBase" => {
            native!(|cx, member: Handle| resolved_field(cx, member).map(|field| field.class().mirror()))
        }
        b"getMemberVMInfo" => native!(|cx, member: Handle| vm_info(cx, member)),
        b"setCallSiteTargetNormal" | b"setCallSiteTargetVolatile" => {
            native!(|cx, site: Handle, target: Handle| call_sites::set_target(cx, site, target))
        }
        // The compiler forgets a site when it frees the code that depends on it, so a context has nothing to release.
        b"clearCallSiteContext" => native!(|_cx| Ok(())),
        // The VM has no table of constants for the JDK's assertions to compare with: a null name says so.
        b"getNamedCon" => native!(|_cx| Ok(0)),
        _ => return None,
    })
}

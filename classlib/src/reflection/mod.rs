//! The objects of `java.lang.reflect` that stand for fields, methods and record components.

pub(crate) mod invocation;

use cortado_classfile::{Attributes, Member, access, descriptor};
use cortado_runtime::{ClassRef, Context, FieldRef, Handle, MethodRef, Obj, Offset, Reference, Result, throwable};

use crate::layout::{JdkClass, Mirror, RecordComponent, ReflectConstructor, ReflectField, ReflectMethod};
use crate::{mirrors, strings};

pub(crate) const ANNOTATIONS: &str = "RuntimeVisibleAnnotations";
pub(crate) const TYPE_ANNOTATIONS: &str = "RuntimeVisibleTypeAnnotations";

pub(crate) fn field_modifiers(field: FieldRef) -> i32 {
    use access::*;
    i32::from(field.access & (PUBLIC | PRIVATE | PROTECTED | STATIC | FINAL | VOLATILE | TRANSIENT | SYNTHETIC | ENUM))
}

pub(crate) fn method_modifiers(method: MethodRef) -> i32 {
    use access::*;
    i32::from(method.access & !(INTERFACE | ANNOTATION | ENUM | MODULE))
}

/// The body of an attribute as a `byte[]`, or null.
pub(crate) fn attribute(
    cx: &mut Context,
    class: ClassRef,
    attributes: Attributes<'static>,
    name: &str,
) -> Result<Option<Handle>> {
    attributes.find(class.pool(), name).map(|body| cx.new_array_from(body)).transpose()
}

/// An instance of `class` with these references in its fields. No constructor runs.
fn fill(cx: &mut Context, class: ClassRef, fields: &[(Offset<Reference>, Option<Handle>)]) -> Result<Handle> {
    let object = cx.new_object(class)?;
    for &(field, value) in fields {
        cx.obj(object).set_handle(field, value);
    }
    Ok(object)
}

fn generic_signature(cx: &mut Context, class: ClassRef, member: &Member<'static>) -> Result<Option<Handle>> {
    strings::intern_optional(cx, member.signature(class.pool()))
}

/// The mirror of a type in the descriptor of a member of `class`.
fn member_type(cx: &mut Context, class: ClassRef, field_descriptor: &[u8]) -> Result<Option<Handle>> {
    Ok(Some(cx.load_descriptor(class.loader, field_descriptor)?.mirror()))
}

pub(crate) fn new_field(cx: &mut Context, field: FieldRef) -> Result<Handle> {
    let layout = ReflectField::initialized(cx)?;
    let class = field.class();
    let member = field.member().ok_or_else(|| cx.throw(throwable::NO_SUCH_FIELD, field.qualified_name()))?;
    let fields = [
        (layout.holder, Some(class.mirror())),
        (layout.name, Some(strings::intern_mutf8(cx, field.name)?)),
        (layout.field_type, member_type(cx, class, field.descriptor)?),
        (layout.signature, generic_signature(cx, class, member)?),
        (layout.annotations, attribute(cx, class, member.attributes, ANNOTATIONS)?),
    ];
    let object = fill(cx, layout.class, &fields)?;
    cx.obj(object).set(layout.slot, i32::from(field.index));
    cx.obj(object).set(layout.modifiers, field_modifiers(field));
    cx.obj(object).set(layout.is_trusted_final, field.is_trusted_final());
    Ok(object)
}

/// A `Method` or a `Constructor`.
pub(crate) fn new_executable(cx: &mut Context, method: MethodRef) -> Result<Handle> {
    let class = method.class();
    let member = method.member();
    let mirror_class = Mirror::get().class;
    let parameters: Vec<_> = descriptor::parameters(method.descriptor()).collect();
    let parameters =
        Some(cx.new_array_with(mirror_class, parameters, |cx, parameter| member_type(cx, class, parameter))?);
    let resolve = |cx: &mut Context, index| Ok(cx.resolve_class(class, index)?.mirror());
    let exceptions = Some(cx.new_array_with(mirror_class, member.exceptions(class.pool()), resolve)?);
    let signature = generic_signature(cx, class, member)?;
    let annotations = attribute(cx, class, member.attributes, ANNOTATIONS)?;
    let parameter_annotations = attribute(cx, class, member.attributes, "RuntimeVisibleParameterAnnotations")?;
    // The two classes have these fields in common, but not from a common superclass.
    macro_rules! executable {
        ($layout:ident $(, $field:ident: $value:expr)*) => {{
            let layout = $layout::initialized(cx)?;
            let fields = [
                (layout.holder, Some(class.mirror())),
                (layout.parameters, parameters),
                (layout.exceptions, exceptions),
                (layout.signature, signature),
                (layout.annotations, annotations),
                (layout.parameter_annotations, parameter_annotations),
                $((layout.$field, $value),)*
            ];
            let object = fill(cx, layout.class, &fields)?;
            cx.obj(object).set(layout.slot, i32::from(method.index));
            cx.obj(object).set(layout.modifiers, method_modifiers(method));
            Ok(object)
        }};
    }
    if method.is_constructor() {
        return executable!(ReflectConstructor);
    }
    executable!(
        ReflectMethod,
        name: Some(strings::intern_mutf8(cx, method.name())?),
        result: member_type(cx, class, descriptor::result(method.descriptor()))?,
        annotation_default: attribute(cx, class, member.attributes, "AnnotationDefault")?
    )
}

pub(crate) fn new_record_component(cx: &mut Context, class: ClassRef, component: &Member<'static>) -> Result<Handle> {
    let layout = RecordComponent::initialized(cx)?;
    let name = component.name(class.pool());
    let field_descriptor = component.descriptor(class.pool());
    let accessor = class.find_method(name, &[b"()", field_descriptor].concat()).filter(|method| !method.is_static());
    let fields = [
        (layout.holder, Some(class.mirror())),
        (layout.name, Some(strings::intern_mutf8(cx, name)?)),
        (layout.component_type, member_type(cx, class, field_descriptor)?),
        (layout.accessor, accessor.map(|accessor| new_executable(cx, accessor)).transpose()?),
        (layout.signature, generic_signature(cx, class, component)?),
        (layout.annotations, attribute(cx, class, component.attributes, ANNOTATIONS)?),
        (layout.type_annotations, attribute(cx, class, component.attributes, TYPE_ANNOTATIONS)?),
    ];
    fill(cx, layout.class, &fields)
}

fn holder_and_slot(object: Obj<'_>, holder: Offset<Reference>, slot: Offset<i32>) -> Option<(ClassRef, usize)> {
    Some((mirrors::class_of(object.reference(holder)?), object.get(slot) as usize))
}

/// What a `Field` reflects.
pub(crate) fn field_of(cx: &mut Context, object: Handle) -> Result<FieldRef> {
    let layout = ReflectField::load(cx)?;
    let field =
        holder_and_slot(cx.obj(object), layout.holder, layout.slot).and_then(|(class, slot)| class.fields().get(slot));
    field.ok_or_else(|| cx.throw(throwable::INTERNAL, "the Field reflects nothing"))
}

/// What a `Method` or a `Constructor` reflects.
pub(crate) fn method_of(cx: &mut Context, object: Handle) -> Result<MethodRef> {
    let (holder, slot) = match ReflectMethod::load(cx)? {
        layout if cx.obj(object).class() == layout.class => (layout.holder, layout.slot),
        _ => ReflectConstructor::load(cx).map(|layout| (layout.holder, layout.slot))?,
    };
    let method = holder_and_slot(cx.obj(object), holder, slot).and_then(|(class, slot)| class.methods().get(slot));
    method.ok_or_else(|| cx.throw(throwable::INTERNAL, "the Executable reflects nothing"))
}

//! `Method.invoke` and `Constructor.newInstance`, after the JDK has checked access.

use cortado_runtime::{ClassRef, Context, Handle, Obj, Offset, Reference, Result, Thrown, Value, throwable};

use crate::layout::{JdkClass, ReflectConstructor, ReflectMethod};
use crate::{boxing, mirrors, reflection};

const INVOCATION_TARGET: &str = "java/lang/reflect/InvocationTargetException";

/// The receiver, if there is one, and the boxed `arguments` as the executable's `parameters` want them.
fn convert_arguments(
    cx: &mut Context,
    (executable, parameters): (Handle, Offset<Reference>),
    receiver: Option<Handle>,
    arguments: Option<Handle>,
) -> Result<Vec<Value>> {
    let convert = |parameter: ClassRef, argument: Option<Obj<'_>>| match argument {
        _ if !parameter.is_primitive() && argument.is_none_or(|argument| argument.is_instance_of(parameter)) => {
            Ok(argument.map(Obj::handle).into())
        }
        Some(argument) => {
            let widened = boxing::unbox(argument).and_then(|value| boxing::widen(value, parameter.basic_type()));
            widened.ok_or(Some("argument type mismatch"))
        }
        None => Err(None),
    };
    let types = cx.obj(executable).reference(parameters);
    let arguments = arguments.map(|arguments| cx.obj(arguments));
    let converted = if types.map_or(0, Obj::length) == arguments.map_or(0, Obj::length) {
        let types = types.into_iter().flat_map(Obj::references).flatten().map(mirrors::class_of);
        let arguments = arguments.into_iter().flat_map(Obj::references);
        let values = types.zip(arguments).map(|(parameter, argument)| convert(parameter, argument));
        receiver.map(|receiver| Ok(receiver.into())).into_iter().chain(values).collect()
    } else {
        Err(Some("wrong number of arguments"))
    };
    converted.map_err(|message| cx.throw_caused(throwable::ILLEGAL_ARGUMENT, message, None))
}

fn wrap(cx: &mut Context, thrown: Thrown) -> Thrown {
    let cause = cx.catch(thrown);
    cx.throw_caused(INVOCATION_TARGET, None, Some(cause))
}

pub(crate) fn invoke(
    cx: &mut Context,
    executable: Handle,
    receiver: Option<Handle>,
    arguments: Option<Handle>,
) -> Result<Option<Handle>> {
    let declared = reflection::method_of(cx, executable)?;
    let parameters = ReflectMethod::load(cx)?.parameters;
    cx.initialize(declared.class())?;
    let (method, receiver) = if declared.is_static() {
        (declared, None)
    } else {
        let receiver = cx.non_null(receiver)?;
        let class = cx.obj(receiver).class();
        if !class.is_subtype_of(declared.class()) {
            return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "object is not an instance of declaring class"));
        }
        (cx.select(class, declared).map_err(|thrown| wrap(cx, thrown))?, Some(receiver))
    };
    let arguments = convert_arguments(cx, (executable, parameters), receiver, arguments)?;
    let result = cx.call(method, &arguments).map_err(|thrown| wrap(cx, thrown))?;
    boxing::box_value(cx, method.result_type(), result)
}

pub(crate) fn construct(cx: &mut Context, executable: Handle, arguments: Option<Handle>) -> Result<Handle> {
    let constructor = reflection::method_of(cx, executable)?;
    let parameters = ReflectConstructor::load(cx)?.parameters;
    let object = cx.instantiate(constructor.class(), throwable::INSTANTIATION)?;
    let arguments = convert_arguments(cx, (executable, parameters), Some(object), arguments)?;
    cx.call(constructor, &arguments).map(|_| object).map_err(|thrown| wrap(cx, thrown))
}

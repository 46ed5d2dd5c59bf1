//! The builtins of reflection and of `java.lang.invoke`.

/// A method whose result depends on the stack, on how a call has been linked, or on a class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InvocationBuiltin {
    /// `Reflection.getCallerClass`.
    CallerClass,
    /// The `getTarget` of a call site whose target can change.
    CallSiteTarget,
    /// Gives a method handle that is often called code of its own, which a constant one does not need.
    CustomizeHandle,
    /// Counts its first argument, a `boolean`, in the `int[2]` that is its second, and returns it.
    ProfileBoolean,
    /// A query, and the offset at which a `java.lang.Class` has its class.
    Class(ClassQuery, u32),
}

/// The methods of `java.lang.Class` with which reflection checks each of its calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ClassQuery {
    IsInstance,
    IsAssignableFrom,
    IsArray,
    IsInterface,
    IsPrimitive,
}

//! The builtins of reflection and of `java.lang.invoke`.

/// A method whose result depends on the stack, or on how a call has been linked.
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
}

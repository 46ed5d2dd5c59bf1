//! The builtins of reflection and of `java.lang.invoke`.

/// A method whose result depends on the stack, or on how a call has been linked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InvocationBuiltin {
    /// `Reflection.getCallerClass`.
    CallerClass,
}

//! The JDK's methods whose frames mean something to a walk of the stack.

use cortado_runtime::{Context, JavaFrame, MethodRef, Obj};

fn is_in(method: MethodRef, class: &str) -> bool {
    method.class().name() == class.as_bytes() && method.class().loader.is_boot()
}

/// Whether `method` is part of the machinery of reflection or of method handles, which hides no caller.
pub(crate) fn is_transparent(method: MethodRef) -> bool {
    let mut classes = method.class().ancestry();
    method.is_lambda_form()
        || (is_in(method, "java/lang/reflect/Method") && method.name() == b"invoke")
        || classes.any(|class| class.loader.is_boot() && class.name() == b"jdk/internal/reflect/MethodAccessorImpl")
}

/// Whether `method` runs a privileged action. Its [`argument`] 1 is the context that limits it, and 2 its caller.
pub(crate) fn is_privileged(method: MethodRef) -> bool {
    is_in(method, "java/security/AccessController") && method.name() == b"executePrivileged"
}

/// Whether [`argument`] 1 of `method` is the scoped values with which its callee runs.
pub(crate) fn binds_scoped_values(method: MethodRef) -> bool {
    method.name() == b"runWith" && (is_in(method, "java/lang/Thread") || is_in(method, "java/lang/ScopedValue$Carrier"))
}

/// Whether `method` calls `System.gc()` because native memory has run out, in the hope that dead buffers hold some.
pub(crate) fn reclaims_native_memory(method: MethodRef) -> bool {
    (is_in(method, "java/nio/Bits") && method.name() == b"reserveMemory")
        || (is_in(method, "sun/nio/ch/FileChannelImpl") && method.name() == b"mapInternal")
}

pub(crate) fn accesses_scoped_memory(method: MethodRef) -> bool {
    is_in(method, "jdk/internal/misc/ScopedMemoryAccess")
}

/// An argument that the JDK keeps alive for the VM to find. The compiler leaves such methods to the interpreter.
pub(crate) fn argument<'a>(cx: &'a Context, frame: &JavaFrame<'_>, slot: u32) -> Option<Obj<'a>> {
    cx.load_root(frame.references().find(|&(number, _)| number == slot)?.1)
}

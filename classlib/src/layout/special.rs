//! The classes, fields and methods of the JDK that the runtime treats in a special way.

use cortado_classfile::Attributes;
use cortado_heap::Strength;
use cortado_runtime::{ClassRef, FieldRef, LoaderKind, Method, hint};

use super::release;

/// The fields that the VM adds to a boot class.
pub(crate) fn injected_fields(class: &[u8]) -> &'static [(&'static str, &'static str)] {
    match class {
        b"java/lang/Class" if release() < 25 => {
            &[("vmClass", "I"), ("vmDomain", "Ljava/lang/Object;"), ("vmSigners", "Ljava/lang/Object;")]
        }
        b"java/lang/Class" => &[("vmClass", "I")],
        b"java/lang/Thread" if release() >= 21 => &[("vmScopedValueCache", "Ljava/lang/Object;")],
        b"java/lang/Throwable" => &[("vmTracedClasses", "Ljava/lang/Object;")],
        b"java/lang/ClassLoader" => &[("vmLoader", "I")],
        b"java/lang/invoke/CallSite" => &[("vmNumber", "I"), ("vmChanges", "I"), ("vmChangeTime", "J")],
        b"java/lang/invoke/MemberName" => &[("vmTarget", "I"), ("vmFieldNumber", "I")],
        b"java/lang/invoke/ResolvedMethodName" => &[("vmTarget", "I")],
        _ => &[],
    }
}

pub(crate) fn reference_kind(class: &[u8]) -> Option<(Strength, &'static str, &'static str)> {
    let strength = match class.strip_prefix(b"java/lang/ref/")? {
        b"SoftReference" => Strength::Soft,
        b"WeakReference" => Strength::Weak,
        b"FinalReference" => Strength::Final,
        b"PhantomReference" => Strength::Phantom,
        _ => return None,
    };
    Some((strength, "referent", "next"))
}

/// Reflection generates subclasses of this class, whose code would pass neither access checks nor verification.
pub(crate) const UNCHECKED_ACCESSOR: &[u8] = b"jdk/internal/reflect/MagicAccessorImpl";
/// The virtual threads of a VM without continuations, each of which has a thread of its own.
pub(crate) const VIRTUAL_THREAD: &[u8] = b"java/lang/ThreadBuilders$BoundVirtualThread";
/// The field that says whether an arena is closed. Each access to its memory reads it, and closing frees that memory.
pub(crate) const MEMORY_SESSION_STATE: (&[u8], &[u8]) = (b"jdk/internal/foreign/MemorySessionImpl", b"state");

/// The kind of the loaders of this class.
pub(crate) fn loader_kind(class: ClassRef) -> LoaderKind {
    match class.name() {
        _ if !class.loader.is_boot() => LoaderKind::Custom,
        b"jdk/internal/loader/ClassLoaders$PlatformClassLoader" => LoaderKind::Platform,
        b"jdk/internal/loader/ClassLoaders$AppClassLoader" => LoaderKind::Application,
        b"jdk/internal/reflect/DelegatingClassLoader" => LoaderKind::Reflection,
        _ => LoaderKind::Custom,
    }
}

/// The annotations that the VM heeds count in the JDK's own classes alone.
fn annotations(class: ClassRef, attributes: &Attributes<'static>) -> impl Iterator<Item = &'static [u8]> {
    class.loader.is_privileged().then(|| attributes.annotations(class.pool())).into_iter().flatten()
}

pub(crate) fn hints(method: &Method) -> u8 {
    let hint = |annotation: &[u8]| match annotation {
        b"Ljdk/internal/vm/annotation/Hidden;" => hint::HIDDEN,
        b"Ljdk/internal/reflect/CallerSensitive;" => hint::CALLER_SENSITIVE,
        b"Ljava/lang/invoke/LambdaForm$Compiled;" => hint::LAMBDA_FORM,
        b"Ljdk/internal/vm/annotation/ForceInline;" => hint::FORCE_INLINE,
        b"Ljdk/internal/vm/annotation/DontInline;" => hint::DONT_INLINE,
        _ => 0,
    };
    annotations(method.class(), &method.member().attributes).fold(0, |hints, annotation| hints | hint(annotation))
}

pub(crate) fn is_stable(field: FieldRef) -> bool {
    let mut annotations = field.member().into_iter().flat_map(|member| annotations(field.class(), &member.attributes));
    annotations.any(|annotation| annotation == b"Ljdk/internal/vm/annotation/Stable;")
}

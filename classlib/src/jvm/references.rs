//! `java.lang.ref.Reference`.

use cortado_runtime::Obj;

use crate::jni::{Env, Local, Ref};
use crate::layout::{JavaReference, JdkClass};
use crate::library::{library, vm};

/// The references that collections have cleared, linked through their `discovered` fields.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetAndClearReferencePendingList(env: Env) -> Local {
    env.call(|cx| {
        let link = |next, reference: Obj<'_>| reference.set_reference(JavaReference::get().discovered, next);
        let pending = cx.take_pending_references();
        pending.iter().enumerate().for_each(|(index, &reference)| link(pending.get(index + 1).copied(), reference));
        Ok(pending.first().map(|first| first.handle()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_HasReferencePendingList() -> bool {
    vm().has_pending_references()
}

#[unsafe(no_mangle)]
extern "C" fn JVM_WaitForReferencePendingList(env: Env) {
    env.call(|cx| {
        cx.wait_for_pending_references();
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ReferenceGet(env: Env, reference: Ref) -> Local {
    env.call(|cx| {
        reference
            .require(cx)
            .map(|reference| cx.obj(reference).reference(JavaReference::get().referent).map(Obj::handle))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsFinalizationEnabled() -> bool {
    library().options.finalization
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ReferenceRefersTo(env: Env, reference: Ref, object: Ref) -> bool {
    env.call(|cx| {
        reference
            .require(cx)
            .map(|reference| cx.obj(reference).refers_to(JavaReference::get().referent, object.obj(cx)))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_PhantomReferenceRefersTo(env: Env, reference: Ref, object: Ref) -> bool {
    JVM_ReferenceRefersTo(env, reference, object)
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ReferenceClear(env: Env, reference: Ref) {
    env.call(|cx| {
        reference.require(cx).map(|reference| cx.obj(reference).set_reference(JavaReference::get().referent, None))
    })
}

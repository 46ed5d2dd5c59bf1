//! Questions about who is calling.

use cortado_runtime::{Context, Handle, LoaderKind, Obj, Result, throwable};

use crate::jni::{Env, Local};
use crate::layout::frames::{self, is_transparent};
use crate::layout::{AccessControlContext, JdkClass, Thread};
use crate::mirrors;

/// The caller of the method that called `Reflection.getCallerClass`.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetCallerClass(env: Env) -> Local {
    env.call(|cx| {
        if !cx.frames().nth(1).is_none_or(|asker| asker.method.is_caller_sensitive()) {
            return Err(cx.throw(throwable::INTERNAL, "CallerSensitive annotation expected at frame 1"));
        }
        Ok(cx.frames().skip(2).find(|frame| !is_transparent(frame.method)).map(|frame| frame.method.class().mirror()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetClassContext(env: Env) -> Local {
    env.object(|cx| {
        let methods =
            cx.frames().map(|frame| frame.method).filter(|method| !method.is_native() && !is_transparent(method));
        let classes: Vec<_> = methods.map(|method| method.class()).collect();
        mirrors::array(cx, &classes)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_LatestUserDefinedLoader(env: Env) -> Local {
    env.call(|cx| {
        let classes = cx.frames().map(|frame| frame.method.class()).filter(|class| !class.is_unchecked);
        let mut loaders = classes.map(|class| class.loader);
        Ok(loaders
            .find(|loader| matches!(loader.kind, LoaderKind::Application | LoaderKind::Custom))
            .and_then(|loader| loader.handle()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetInheritedAccessControlContext(env: Env) -> Local {
    env.call(|cx| {
        Ok(cx.load_root(&cx.object).and_then(|thread| thread.reference(Thread::get().access_context?)).map(Obj::handle))
    })
}

fn new_context(cx: &mut Context, domains: Vec<Handle>, privileged: Option<Option<Handle>>) -> Result<Handle> {
    let (layout, domain_class) =
        (AccessControlContext::initialized(cx)?, cx.boot_class("java/security/ProtectionDomain")?);
    let domains =
        (!domains.is_empty()).then(|| cx.new_array_with(domain_class, domains, |_, domain| Ok(domain))).transpose()?;
    let handle = cx.new_object(layout.class)?;
    let context = cx.obj(handle);
    context.set_handle(layout.domains, domains);
    context.set_handle(layout.privileged_context, privileged.flatten());
    context.set(layout.is_privileged, privileged.is_some());
    context.set(layout.is_authorized, true);
    Ok(handle)
}

/// The protection domains on the stack, down to the newest `doPrivileged`; null for privileged system code alone.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetStackAccessControlContext(env: Env) -> Local {
    env.call(|cx| {
        let (mut domains, mut privileged) = (Vec::new(), None);
        for frame in cx.frames() {
            let privilege =
                frames::is_privileged(frame.method).then(|| [1, 2].map(|slot| frames::argument(cx, &frame, slot)));
            let class = privilege.and_then(|[_, caller]| caller).map_or(frame.method.class(), mirrors::class_of);
            domains.extend(mirrors::protection_domain(cx, class).filter(|domain| !domains.contains(domain)));
            if let Some([context, _]) = privilege {
                privileged = Some(context.map(Obj::handle));
                break;
            }
        }
        let domains: Vec<_> = domains.into_iter().map(Obj::handle).collect();
        let is_system = domains.is_empty() && matches!(privileged, Some(None));
        (!is_system).then(|| new_context(cx, domains, privileged)).transpose()
    })
}

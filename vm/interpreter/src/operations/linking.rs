//! Calls that have yet to be linked: each resolves its method and becomes one of those in [`calls`].

use std::sync::Mutex;

use cortado_classfile::InvokeKind;
use cortado_heap::Slot;
use cortado_runtime::metaspace::address_of;
use cortado_runtime::{ClassRef, Context, Linkage, MethodRef, Result, throwable};

use super::calls::{self, call, profiled_call};
use super::constant;
use crate::code::{Code, Probe};
use crate::machine::{Handler, Machine, Resume, handler};
use crate::{HeapHandlers, Profile};

pub(crate) fn unlinked(kind: InvokeKind) -> Handler {
    match kind {
        InvokeKind::Static => handler!(|m| m.leave(|cx, m| link(cx, m, InvokeKind::Static))),
        InvokeKind::Special => handler!(|m| m.leave(|cx, m| link(cx, m, InvokeKind::Special))),
        InvokeKind::Virtual => handler!(|m| m.leave(|cx, m| link(cx, m, InvokeKind::Virtual))),
        InvokeKind::Interface => handler!(|m| m.leave(|cx, m| link(cx, m, InvokeKind::Interface))),
    }
}

fn link<'a>(cx: &mut Context, m: Machine<'a>, kind: InvokeKind) -> Result<Resume<'a>> {
    let (caller, index) = constant(m);
    let method = cx.resolve_method(caller, index)?;
    cx.check_static(method, kind == InvokeKind::Static)?;
    if method.is_signature_polymorphic() {
        let linkage = cx.vm.library.link_polymorphic(cx, caller, method, caller.pool().member(index).descriptor)?;
        return install(m, Ok(linkage), !method.is_static());
    }
    if kind == InvokeKind::Static {
        cx.initialize(method.class())?;
        m.patch_immediate(method.word());
        // While a class is being initialised, other threads must still wait for it here.
        return m.quicken(call::<calls::Static>(m), method.class().is_initialized());
    }
    let named = cx.resolve_class(caller, caller.pool().member(index).class)?;
    let handler = match kind {
        InvokeKind::Special => link_special(m, caller, cx.select_special(caller, named, method)?),
        _ => link_selected(m, caller, named, method),
    };
    m.quicken(handler, true)
}

fn link_special(m: Machine<'_>, caller: ClassRef, method: MethodRef) -> Handler {
    m.patch_immediate(method.word());
    m.patch_extra(caller.word());
    match method.is_constructor() {
        true if method.is_object_constructor() => calls::object_constructor(),
        false if caller.is_interface() && !caller.is_stock => call::<calls::CheckedExact>(m),
        _ => call::<calls::Exact>(m),
    }
}

fn link_selected(m: Machine<'_>, caller: ClassRef, named: ClassRef, method: MethodRef) -> Handler {
    let needs_check = method.needs_receiver_check(caller, named);
    m.patch_immediate(method.vtable_index().filter(|_| !needs_check).unwrap_or(method.word()));
    m.patch_extra(named.word());
    match method.vtable_index() {
        _ if needs_check => profiled_call::<calls::CheckedInterface>(m),
        Some(_) => profiled_call::<calls::Virtual>(m),
        None if method.is_in_interface_tables() => profiled_call::<calls::Interface>(m),
        None => call::<calls::Exact>(m),
    }
}

/// `invokedynamic`.
pub(crate) fn unlinked_dynamic() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        let (caller, index) = constant(m);
        link_dynamic(cx, m, caller, index)
    }))
}

fn link_dynamic<'a>(cx: &mut Context, m: Machine<'a>, caller: ClassRef, index: u16) -> Result<Resume<'a>> {
    let outcome = match cx.vm.library.link_call_site(cx, caller, index) {
        Ok(linkage) => Ok(linkage),
        Err(thrown) => {
            let error = cx.catch_only(thrown, throwable::LINKAGE)?;
            Err(address_of(caller.new_root(Some(cx.obj(error)))))
        }
    };
    install(m, outcome, false)
}

/// Links the `invokedynamic` at `instruction` of a profiled `method` for compiled code, and returns its adapter and the
/// root of its appendix. A call site is linked once (JVMS 5.4.3), so the interpreter's instruction keeps the outcome.
pub fn link_call_site(
    cx: &mut Context,
    method: MethodRef,
    instruction: u32,
    index: u16,
) -> Result<(MethodRef, Option<&'static Slot>)> {
    let address = Code::of(method).and_then(|code| code.probe(Probe::instruction(instruction as usize)));
    // Linking touches the instruction alone, and not the frame.
    let m = Machine::restore(cx.thread()).at(address.expect("each call of a profiled method has a probe"));
    if m.extra() == 0 {
        link_dynamic(cx, m, method.class(), index)?;
    }
    match Profile::of(method).and_then(|profile| profile.adapter(instruction)) {
        Some(linked) => Ok(linked),
        None => rethrow(cx, m).map(|_| unreachable!("a call site without an adapter holds its error")),
    }
}

/// Makes the call what the class library linked it to, or makes it throw the error in a root for good (JVMS 5.4.3).
/// Threads that race get different results here, so the first one's counts.
fn install(m: Machine<'_>, outcome: std::result::Result<Linkage, u32>, has_receiver: bool) -> Result<Resume<'_>> {
    static INSTALLING: Mutex<()> = Mutex::new(());
    let _lock = INSTALLING.lock();
    if m.extra() != 0 {
        return Ok(m.resume());
    }
    let layout = m.thread.vm.library.method_handle_layout();
    let (form_and_entry, target) = (layout.form.bytes() | layout.entry.bytes() << 16, layout.target.bytes());
    let (immediate, extra, handler) = match outcome {
        Ok(Linkage::Adapter { method, appendix: Some(root) }) if has_receiver => {
            (method.word(), address_of(root), call::<calls::WithReceiver<calls::WithAppendix>>(m))
        }
        Ok(Linkage::Adapter { method, appendix: Some(root) }) => {
            (method.word(), address_of(root), call::<calls::WithAppendix>(m))
        }
        Ok(Linkage::Adapter { method, appendix: None }) => (method.word(), method.word(), call::<calls::Static>(m)),
        Ok(Linkage::HandleForm) => (form_and_entry, target, (HeapHandlers::in_use(m.thread.vm).loads.invoke_basic)(m)),
        Ok(Linkage::StaticMember) => (0, target, call::<calls::Member>(m)),
        Ok(Linkage::ExactMember) => (0, target, call::<calls::WithReceiver<calls::Member>>(m)),
        Ok(Linkage::SelectedMember) => (0, target, profiled_call::<calls::SelectedMember>(m)),
        Err(root) => (0, root, handler!(|m| m.leave(rethrow))),
    };
    m.patch_immediate(immediate);
    m.patch_extra(extra);
    m.quicken(handler, true)
}

fn rethrow<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    cx.pending.atomic().store(m.place_at(m.extra()).read(), std::sync::atomic::Ordering::Relaxed);
    cx.check_pending().map(|()| m.resume())
}

//! Lazy linking: code that has all paths holds instructions that have never run, and links each when it first does.
//!
//! The code is never patched. As in Jikes RVM's dynamic linking (Alpern et al., "The Jalapeño Virtual Machine", IBM Systems
//! Journal 39(1), 2000), it loads an offset or an address from a cell, and calls the VM if that is still 0.

use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use cortado_classfile::{BasicType, Constant, Instruction, InvokeKind};
use cortado_heap::Slot;
use cortado_runtime::metaspace::address_of;
use cortado_runtime::{ClassRef, Context, Linkage, MethodRef, Result, throwable};

/// Stands in for the appendix of a call that has none. The callee ignores the extra argument.
static NO_APPENDIX: Slot = Slot::null();

/// The cell of one instruction.
///
/// | Instruction | `target` | `detail` |
/// |---|---|---|
/// | a field's | the offset, or a static field's address | 1 if it is volatile |
/// | `invokestatic`, `invokespecial` | the method to run | the class that the call names |
/// | `invokeinterface` | the method to select for | the same |
/// | `invokevirtual`, `invokedynamic` | the method to select for, or the adapter | the address of the appendix's root |
/// | `new` | the class | the size of its instances |
/// | an array's allocation, `checkcast`, `instanceof` | the class | |
/// | `ldc` of an object | the address of its root | |
/// | `ldc` of a dynamic number | 1 | its bits |
pub(crate) struct Link {
    /// 0 until the instruction is linked and its class, if it needs one initialised, is so for all threads.
    pub(crate) target: AtomicU32,
    /// It is written before `target`.
    pub(crate) detail: AtomicU64,
    method: MethodRef,
    /// The instruction, and its index in the method's decoded body.
    instruction: Instruction,
    position: u32,
}

struct Linked {
    target: u32,
    detail: u64,
    /// The class whose initialisation the instruction waits for.
    initialized: Option<ClassRef>,
}

impl Linked {
    fn to(target: u32) -> Linked {
        Linked { target, detail: 0, initialized: None }
    }

    fn with_appendix(method: MethodRef, appendix: Option<&'static Slot>) -> Linked {
        let root = std::ptr::from_ref(appendix.unwrap_or(&NO_APPENDIX));
        Linked { detail: root as u64, ..Linked::to(method.word()) }
    }
}

impl Link {
    pub(crate) fn new(method: MethodRef, instruction: Instruction, position: u32) -> Link {
        Link { target: AtomicU32::new(0), detail: AtomicU64::new(0), method, instruction, position }
    }

    /// Does all that the instruction does before it touches its operands, and returns the target.
    pub(super) fn fill(&self, cx: &mut Context) -> Result<u32> {
        let linked = self.resolve(cx)?;
        self.detail.store(linked.detail, Relaxed);
        // While a class is being initialised, other threads must still come here and wait for it.
        if linked.initialized.is_none_or(|class| class.is_initialized()) {
            self.target.store(linked.target, Release);
        }
        Ok(linked.target)
    }

    fn resolve(&self, cx: &mut Context) -> Result<Linked> {
        use Instruction::*;
        let referrer = self.method.class();
        Ok(match self.instruction {
            GetStatic(index) | PutStatic(index) | GetField(index) | PutField(index) => {
                let is_static = matches!(self.instruction, GetStatic(_) | PutStatic(_));
                let is_write = matches!(self.instruction, PutStatic(_) | PutField(_));
                let field = cortado_interpreter::link_field(cx, self.method, index, is_static, is_write)?;
                let initialized = if is_static { Some(field.class()) } else { None };
                Linked { target: field.offset, detail: field.is_volatile().into(), initialized }
            }
            Invoke(kind, index) => link_call(cx, referrer, kind, index)?,
            InvokeDynamic(index) => {
                let (adapter, appendix) = cortado_interpreter::link_call_site(cx, self.method, self.position, index)?;
                Linked::with_appendix(adapter, appendix)
            }
            New(index) => {
                let class = cx.resolve_class(referrer, index)?;
                if !class.is_instantiable() {
                    return Err(cx.throw(throwable::INSTANTIATION_ERROR, class.java_name()));
                }
                cx.initialize(class)?;
                let size = class.descriptor().instance_size();
                Linked { target: class.word(), detail: size.into(), initialized: Some(class) }
            }
            NewArray(element) => Linked::to(cx.array_class(cx.vm.primitive_class(element))?.word()),
            NewReferenceArray(index) => {
                let component = cx.resolve_class(referrer, index)?;
                Linked::to(cx.array_class(component)?.word())
            }
            NewMultiArray(index, _) | CheckCast(index) | InstanceOf(index) => {
                Linked::to(cx.resolve_class(referrer, index)?.word())
            }
            Constant(index) | WideConstant(index) => link_constant(cx, referrer, index)?,
            other => unreachable!("{other:?} names no constant, and is never linked"),
        })
    }
}

fn link_constant(cx: &mut Context, referrer: ClassRef, index: u16) -> Result<Linked> {
    Ok(match referrer.pool().get(index) {
        Some(Constant::Dynamic { descriptor, .. }) if BasicType::of(descriptor) != BasicType::Reference => {
            Linked { detail: cx.resolve_value(referrer, index)?.bits(), ..Linked::to(1) }
        }
        _ => Linked::to(address_of(cx.resolve_object(referrer, index)?)),
    })
}

fn link_call(cx: &mut Context, caller: ClassRef, kind: InvokeKind, index: u16) -> Result<Linked> {
    let method = cx.resolve_method(caller, index)?;
    cx.check_static(method, kind == InvokeKind::Static)?;
    let member = caller.pool().member(index);
    let named = cx.resolve_class(caller, member.class)?;
    let to = |target: MethodRef| Linked { detail: named.word().into(), ..Linked::to(target.word()) };
    Ok(match kind {
        InvokeKind::Static => {
            cx.initialize(method.class())?;
            Linked { initialized: Some(method.class()), ..to(method) }
        }
        InvokeKind::Special => to(cx.select_special(caller, named, method)?),
        InvokeKind::Interface => to(method),
        InvokeKind::Virtual if method.is_signature_polymorphic() => {
            match cx.vm.library.link_polymorphic(cx, caller, method, member.descriptor)? {
                Linkage::Adapter { method, appendix } => Linked::with_appendix(method, appendix),
                // The bridge to the interpreter knows `invokeBasic`.
                _ => Linked::with_appendix(method, None),
            }
        }
        InvokeKind::Virtual => Linked::with_appendix(method, None),
    })
}

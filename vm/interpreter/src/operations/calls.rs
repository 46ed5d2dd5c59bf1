//! Calls that are linked, and returns. The operands are a [`Call`](crate::machine::Call).

use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::BasicType;
use cortado_runtime::{Context, MethodRef, Result, throwable};

use super::{constant, null_pointer, safepoint, stack_overflow};
use crate::machine::{CALL, Exit, Handler, HeapAccess, Machine, Object, Plain, Receivers, Resume, SlowPath, handler};

/// A way to find the method to run, given the receiver's or first argument's slot.
pub(crate) trait Target {
    fn find(m: Machine<'_>, first: Option<Object>) -> std::result::Result<MethodRef, SlowPath>;
}

/// The handler for a call that copies as many arguments as the instruction at `m` says.
pub(crate) fn call<T: Target>(m: Machine<'_>) -> Handler {
    match m.copies() {
        0 => handler!(|m| invoke::<T, 0>(m)),
        1 => handler!(|m| invoke::<T, 1>(m)),
        2 => handler!(|m| invoke::<T, 2>(m)),
        3 => handler!(|m| invoke::<T, 3>(m)),
        4 => handler!(|m| invoke::<T, 4>(m)),
        _ => handler!(|m| invoke::<T, 5>(m)),
    }
}

/// [`call`], which in a VM with a compiler also notes the receivers' classes.
pub(super) fn profiled_call<T: Target>(m: Machine<'_>) -> Handler {
    if m.thread.vm.compiler.is_some() { call::<Profiled<T>>(m) } else { call::<T>(m) }
}

struct Profiled<T>(T);

impl<T: Target> Target for Profiled<T> {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        let method = T::find(m, receiver)?;
        let class = receiver.map_or(0, |receiver| receiver.class().word());
        let claims = |index| {
            let entry = m.profile(Receivers::class(index));
            let known = entry.read::<u32>();
            if known == 0 {
                entry.write(class);
            }
            known == class || known == 0
        };
        let count = m.profile(Receivers::count(
            (0..Receivers::OTHERS).find(|&index| claims(index)).unwrap_or(Receivers::OTHERS),
        ));
        count.write(count.read::<u16>().saturating_add(1));
        Ok(method)
    }
}

/// The copies can be repeated, so a slow path just runs the instruction again.
#[inline(always)]
fn invoke<T: Target, const COPIES: usize>(m: Machine<'_>) -> Exit {
    let callee = Machine { slots: m.slots.wrapping_add(usize::from(m.b())), ..m };
    let first: u32 = if COPIES == 0 { callee.get(0) } else { m.get(m.source(0)) };
    for index in 0..COPIES {
        callee.set(index as u16, if index == 0 { first } else { m.get(m.source(index)) });
    }
    match T::find(m, Object::from_bits(first)) {
        Ok(method) => enter(m, method, callee.slots),
        Err(slow_path) => m.leave(slow_path),
    }
}

#[inline(always)]
fn enter(m: Machine<'_>, method: MethodRef, slots: *mut u32) -> Exit {
    let entry = method.entry();
    let bytes = entry.frame_bytes as usize;
    if m.has_room(slots, bytes + m.thread.poll.load(Relaxed)) {
        m.push(method.word(), slots, entry.code).dispatch()
    } else {
        m.leave(if m.has_room(slots, bytes) { safepoint } else { stack_overflow })
    }
}

const NULL_RECEIVER: SlowPath = null_pointer;

/// The immediate is the method.
pub(super) struct Static;

impl Target for Static {
    #[inline(always)]
    fn find(m: Machine<'_>, _: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        Ok(m.method_at(m.immediate()))
    }
}

/// The immediate is the method, which has a receiver.
pub(super) struct Exact;

impl Target for Exact {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        receiver.map(|_| m.method_at(m.immediate())).ok_or(NULL_RECEIVER)
    }
}

/// As [`Exact`], for an `invokespecial` in the interface `extra`, whose receiver verification does not vouch for.
pub(super) struct CheckedExact;

impl Target for CheckedExact {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        if receiver.ok_or(NULL_RECEIVER)?.class().is_subtype_of(m.class_at(m.extra())) {
            return Ok(m.method_at(m.immediate()));
        }
        Err(|cx, m| {
            let Some(receiver) = m.object(m.b()) else { return null_pointer(cx, m) };
            let (class, interface) = (receiver.class().java_name(), m.class_at(m.extra()).java_name());
            let message =
                format!("Receiver class {class} must be the current class or a subtype of interface {interface}");
            Err(cx.throw(throwable::ILLEGAL_ACCESS, message))
        })
    }
}

/// The immediate is a vtable index.
pub(super) struct Virtual;

impl Target for Virtual {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        receiver.ok_or(NULL_RECEIVER)?.virtual_target(m.immediate()).ok_or(select)
    }
}

/// The immediate is a method of an interface.
pub(super) struct Interface;

impl Target for Interface {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        receiver.ok_or(NULL_RECEIVER)?.class().interface_target(m.immediate()).ok_or(select)
    }
}

/// The immediate is any method, which the call names through the interface `extra`.
pub(super) struct CheckedInterface;

impl Target for CheckedInterface {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        let class = receiver.ok_or(NULL_RECEIVER)?.class();
        let is_fit = class.is_subtype_of(m.class_at(m.extra()));
        class.known_target(m.method_at(m.immediate())).filter(|_| is_fit).ok_or(select)
    }
}

/// Fills the receiver's table, or throws what selection throws.
fn select<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let Some(receiver) = m.object(m.b()) else { return null_pointer(cx, m) };
    let (class, (caller, index)) = (receiver.class(), constant(m));
    let (named, resolved) =
        (cx.resolve_class(caller, caller.pool().member(index).class)?, cx.resolve_method(caller, index)?);
    cx.check_implements(class, named)?;
    cx.select(class, resolved).map(|_| m.resume())
}

/// The immediate is a static method, which takes the object in the root `extra` after the arguments.
pub(super) struct WithAppendix;

impl Target for WithAppendix {
    #[inline(always)]
    fn find(m: Machine<'_>, _: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        m.set(m.b() + m.argument_slots(), m.place_at(m.extra()).read::<u32>());
        Ok(m.method_at(m.immediate()))
    }
}

/// As `T`, after a check that the call's receiver is not null.
pub(super) struct WithReceiver<T>(T);

impl<T: Target> Target for WithReceiver<T> {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        T::find(m, Some(receiver.ok_or(NULL_RECEIVER)?))
    }
}

/// `invokeBasic`. The halves of the immediate, and `extra`, are the offsets of a `MethodHandleLayout`.
pub(crate) struct HandleForm<A>(PhantomData<A>);

impl<A: HeapAccess> Target for HandleForm<A> {
    #[inline(always)]
    fn find(m: Machine<'_>, handle: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        A::begin(m)?;
        let handle = handle.ok_or(NULL_RECEIVER)?;
        let form = A::load(m, handle.field(m.c().into())).ok_or(NULL_RECEIVER)?;
        let entry = A::load(m, form.field(m.d().into())).ok_or(NULL_RECEIVER)?;
        entry.method_in(m.extra()).ok_or(NULL_RECEIVER)
    }
}

/// The last argument holds the method at the offset `extra`.
pub(super) struct Member;

impl Target for Member {
    #[inline(always)]
    fn find(m: Machine<'_>, _: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        let member = m.object(m.b() + m.argument_slots() - 1);
        member.and_then(|member| member.method_in(m.extra())).ok_or(NULL_RECEIVER)
    }
}

/// As [`Member`], with selection by the receiver's class.
pub(super) struct SelectedMember;

impl Target for SelectedMember {
    #[inline(always)]
    fn find(m: Machine<'_>, receiver: Option<Object>) -> std::result::Result<MethodRef, SlowPath> {
        let class = receiver.ok_or(NULL_RECEIVER)?.class();
        class.known_target(Member::find(m, receiver)?).ok_or(|cx, m| match (m.object(m.b()), Member::find(m, None)) {
            (Some(receiver), Ok(method)) => cx.select(receiver.class(), method).map(|_| m.resume()),
            _ => null_pointer(cx, m),
        })
    }
}

/// A call of `Object.<init>`, the immediate, which has nothing to do unless the object needs finalising.
pub(super) fn object_constructor() -> Handler {
    handler!(|m| match m.object(m.source(0)) {
        Some(object) if !object.class().has_finalizer => m.skip(CALL),
        _ => invoke::<Exact, 1>(m),
    })
}

/// Ends the frame, and goes on after the call that made it.
#[inline(always)]
pub(super) fn return_value<T: Plain>(m: Machine<'_>, value: T) -> Exit {
    let caller = m.pop();
    caller.set(caller.a(), value);
    caller.skip(CALL)
}

/// Returns slot `b`, narrowed to `kind` (JVMS 6.5, `ireturn`).
pub(crate) fn return_slot(kind: BasicType) -> Handler {
    match kind {
        BasicType::Void => handler!(|m| m.pop().skip(CALL)),
        BasicType::Boolean => handler!(|m| return_value(m, m.get::<i32>(m.b()) & 1)),
        BasicType::Byte => handler!(|m| return_value(m, i32::from(m.get::<i32>(m.b()) as i8))),
        BasicType::Char => handler!(|m| return_value(m, i32::from(m.get::<i32>(m.b()) as u16))),
        BasicType::Short => handler!(|m| return_value(m, i32::from(m.get::<i32>(m.b()) as i16))),
        BasicType::Long | BasicType::Double => handler!(|m| return_value(m, m.get::<u64>(m.b()))),
        _ => handler!(|m| return_value(m, m.get::<u32>(m.b()))),
    }
}

/// Returns the immediate.
pub(crate) fn return_constant() -> Handler {
    handler!(|m| return_value(m, m.immediate()))
}

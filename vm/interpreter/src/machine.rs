//! The interpreter's registers, its instruction format, and dispatch.
//!
//! An instruction is the address of its handler, then four 16-bit operands `a`, `b`, `c`, `d`, of which `c` and `d`
//! may be one 32-bit immediate. A few have more words. A handler does the common case without a call and jumps to the
//! next instruction's handler, with the four registers in argument registers. For anything else it returns a slow
//! path to the driver, which runs that with the thread's context.
//!
//! **Invariant.** A [`Machine`] stands at an instruction that the translator made from verified bytecode, in a frame
//! of the size that it asked for. So a slot operand is within the frame and has the type that the instruction
//! expects, and an immediate is what the instruction's slow path put there. The accessors here are safe on that
//! ground alone, and the crate exports none of them.

use std::sync::atomic::{AtomicPtr, AtomicU16, AtomicU32, Ordering};

use cortado_heap::{ARRAY_LENGTH_OFFSET, ObjectRef, Slot, array_base};
use cortado_runtime::{
    Arguments, Class, ClassRef, Context, Frame, Handle, JavaThread, Method, MethodRef, Obj, Result, Value, monitor,
};

/// What a handler leaves to the driver; `None` when the method that Rust called has returned.
pub(crate) type Exit = Option<SlowPath>;
pub(crate) type Handler = for<'a> fn(u32, *mut u32, *mut Frame, &'a JavaThread) -> Exit;
pub(crate) type SlowPath = for<'a> fn(&mut Context, Machine<'a>) -> Result<Resume<'a>>;

/// Makes a [`Handler`] of a closure that takes the [`Machine`].
macro_rules! handler {
    (|$machine:ident| $body:expr) => {{
        let handler: $crate::machine::Handler = |ip, slots, frame, thread| {
            let $machine = $crate::machine::Machine { ip, slots, frame, thread };
            $body
        };
        handler
    }};
}
pub(crate) use handler;

/// The length in bytes of most instructions.
pub(crate) const SHORT: u32 = 16;
/// The length of an instruction with one more word.
pub(crate) const LONG: u32 = 24;
/// The length of every call.
pub(crate) const CALL: u32 = 48;
/// Where in a call its profile of receivers is.
pub(crate) const RECEIVERS: u32 = 32;
/// How many argument slots a call can copy into place by itself.
pub(crate) const MAX_COPIES: usize = 5;

/// The operands of a call.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Call {
    /// The slot for the result.
    pub(crate) result: u16,
    /// The slot of the first argument, which becomes the callee's first local.
    pub(crate) base: u16,
    /// The immediate: a method or a vtable index.
    pub(crate) target: u32,
    /// Where the first `copies` argument slots come from.
    pub(crate) sources: [u16; MAX_COPIES],
    pub(crate) copies: u8,
    pub(crate) argument_slots: u8,
    /// A class to check the receiver against, or a root with one more argument.
    pub(crate) extra: u32,
    /// The profile: two classes of receivers, how often each was seen, and how often any other.
    pub(crate) receivers: [u32; 4],
}

impl Call {
    pub(crate) fn words(&self) -> [u64; 5] {
        // SAFETY: the struct is 40 bytes of integers without padding.
        unsafe { std::mem::transmute_copy(self) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Machine<'a> {
    /// The current instruction's address.
    pub(crate) ip: u32,
    /// The frame's first local.
    pub(crate) slots: *mut u32,
    pub(crate) frame: *mut Frame,
    pub(crate) thread: &'a JavaThread,
}

/// Where to go on after a slow path.
pub(crate) struct Resume<'a> {
    machine: Machine<'a>,
    handler: Handler,
}

impl Resume<'_> {
    #[inline]
    pub(crate) fn run(self) -> Exit {
        let Machine { ip, slots, frame, thread } = self.machine;
        (self.handler)(ip, slots, frame, thread)
    }
}

/// A value that slots, fields and array elements hold. A reference is its 32 bits.
pub(crate) trait Plain: Copy + 'static {}
impl Plain for i8 {}
impl Plain for u8 {}
impl Plain for i16 {}
impl Plain for u16 {}
impl Plain for i32 {}
impl Plain for u32 {}
impl Plain for i64 {}
impl Plain for u64 {}
impl Plain for f32 {}
impl Plain for f64 {}

/// The address of a field, a static or an array element.
#[derive(Clone, Copy)]
pub(crate) struct Place(usize);

impl Place {
    #[inline(always)]
    pub(crate) fn read<T: Plain>(self) -> T {
        // SAFETY: by the module's invariant. A volatile access of an aligned word is what Java's races need.
        unsafe { (self.0 as *const T).read_volatile() }
    }

    #[inline(always)]
    pub(crate) fn write<T: Plain>(self, value: T) {
        // SAFETY: as in `read`.
        unsafe { (self.0 as *mut T).write_volatile(value) }
    }

    /// The profile's word at `address`, within some code that is still loaded.
    pub(crate) fn in_code(address: u32) -> Place {
        Place(address as usize)
    }

    /// Adds one to a counter, and returns the sum. It may wrap, after billions of steps in the interpreter.
    #[inline(always)]
    pub(crate) fn count(self) -> u32 {
        let count = self.read::<u32>().wrapping_add(1);
        self.write(count);
        count
    }

    /// The root at this place.
    #[inline(always)]
    pub(crate) fn slot<'a>(self) -> &'a Slot {
        // SAFETY: by the module's invariant, a reference lies here.
        unsafe { &*(self.0 as *const Slot) }
    }
}

/// A non-null reference in a handler, which cannot collect.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Object(ObjectRef);

impl Object {
    #[inline(always)]
    pub(crate) fn from_bits(bits: u32) -> Option<Object> {
        ObjectRef::from_bits(bits).map(Object)
    }

    #[inline(always)]
    pub(crate) fn field(self, offset: u32) -> Place {
        Place(self.0.address().get() + offset as usize)
    }

    #[inline(always)]
    pub(crate) fn class(self) -> ClassRef {
        // SAFETY: the object is live, so its class is loaded.
        unsafe { Class::from_word(self.0.class_word()) }
    }

    #[inline(always)]
    pub(crate) fn length(self) -> u32 {
        self.field(ARRAY_LENGTH_OFFSET).read()
    }

    /// An element of this array of `T`, if there is one at `index`.
    #[inline(always)]
    pub(crate) fn element<T: Plain>(self, index: i32) -> Option<Place> {
        let first = self.field(array_base(size_of::<T>().ilog2() as u8));
        ((index as u32) < self.length()).then(|| Place(first.0 + index as u32 as usize * size_of::<T>()))
    }

    /// What the class selects for a vtable index of one of its superclasses' methods.
    #[inline(always)]
    pub(crate) fn virtual_target(self, index: u32) -> Option<MethodRef> {
        // SAFETY: verification proved that the receiver is an instance of the method's class.
        unsafe { self.class().virtual_target(index) }
    }

    /// The method whose word is in a field.
    #[inline(always)]
    pub(crate) fn method_in(self, offset: u32) -> Option<MethodRef> {
        let word = self.field(offset).read();
        // SAFETY: the class library keeps there 0 or a method, whose class the same object keeps loaded.
        (word != 0).then(|| unsafe { Method::from_word(word) })
    }
}

/// Operands.
impl<'a> Machine<'a> {
    /// What lies `offset` bytes into the instruction.
    #[inline(always)]
    pub(crate) fn operand<T: Plain>(self, offset: u32) -> T {
        // SAFETY: the instruction is that long.
        unsafe { ((self.ip as usize + offset as usize) as *const T).read() }
    }

    #[inline(always)]
    pub(crate) fn a(self) -> u16 {
        self.operand(8)
    }

    #[inline(always)]
    pub(crate) fn b(self) -> u16 {
        self.operand(10)
    }

    #[inline(always)]
    pub(crate) fn c(self) -> u16 {
        self.operand(12)
    }

    #[inline(always)]
    pub(crate) fn d(self) -> u16 {
        self.operand(14)
    }

    #[inline(always)]
    pub(crate) fn immediate(self) -> u32 {
        self.operand(12)
    }

    /// The word after the operands, in a [`LONG`] instruction.
    #[inline(always)]
    pub(crate) fn wide(self) -> u64 {
        self.operand(16)
    }

    #[inline(always)]
    pub(crate) fn source(self, index: usize) -> u16 {
        self.operand((8 + std::mem::offset_of!(Call, sources) + 2 * index) as u32)
    }

    pub(crate) fn copies(self) -> usize {
        self.operand::<i8>(8 + std::mem::offset_of!(Call, copies) as u32) as usize
    }

    #[inline(always)]
    pub(crate) fn argument_slots(self) -> u16 {
        u16::from(self.operand::<i8>(8 + std::mem::offset_of!(Call, argument_slots) as u32) as u8)
    }

    #[inline(always)]
    pub(crate) fn extra(self) -> u32 {
        self.operand(8 + std::mem::offset_of!(Call, extra) as u32)
    }

    #[inline(always)]
    pub(crate) fn class_at(self, word: u32) -> ClassRef {
        // SAFETY: the operand was resolved to a class, which the running method's class keeps loaded.
        unsafe { Class::from_word(word) }
    }

    #[inline(always)]
    pub(crate) fn method_at(self, word: u32) -> MethodRef {
        // SAFETY: as in `class_at`.
        unsafe { Method::from_word(word) }
    }

    /// A static field or a root, by its address in the metaspace.
    #[inline(always)]
    pub(crate) fn place_at(self, address: u32) -> Place {
        Place(address as usize)
    }

    /// A part of the instruction that the profile is kept in. Threads race on it, and may lose counts.
    #[inline(always)]
    pub(crate) fn profile(self, offset: u32) -> Place {
        Place(self.ip as usize + offset as usize)
    }

    /// The function whose address is the [`Machine::wide`] operand.
    #[inline(always)]
    pub(crate) fn function<F: Copy>(self) -> F {
        // SAFETY: the translator put a function pointer of this type there.
        unsafe { std::mem::transmute_copy(&self.wide()) }
    }
}

/// Quickening. A slow path writes the operands that it resolved, and then the handler that uses them. Threads that
/// race write the same values, and the old handler reads none of them.
impl<'a> Machine<'a> {
    pub(crate) fn patch_b(self, value: u16) {
        // SAFETY: the operand is aligned and within the instruction.
        unsafe { AtomicU16::from_ptr((self.ip as usize + 10) as *mut u16) }.store(value, Ordering::Relaxed);
    }

    fn patch_u32(self, offset: usize, value: u32) {
        // SAFETY: the operand is aligned and within the instruction.
        unsafe { AtomicU32::from_ptr((self.ip as usize + offset) as *mut u32) }.store(value, Ordering::Relaxed);
    }

    pub(crate) fn patch_immediate(self, value: u32) {
        self.patch_u32(12, value);
    }

    pub(crate) fn patch_extra(self, value: u32) {
        self.patch_u32(8 + std::mem::offset_of!(Call, extra), value);
    }

    #[inline(always)]
    fn handler_cell(self) -> &'a AtomicPtr<()> {
        // SAFETY: an instruction starts with its handler.
        unsafe { AtomicPtr::from_ptr(self.ip as usize as *mut *mut ()) }
    }

    /// Runs the instruction with `handler`, from now on if `for_good`, or else this once.
    pub(crate) fn quicken(self, handler: Handler, for_good: bool) -> Result<Resume<'a>> {
        if for_good {
            self.handler_cell().store(handler as *mut (), Ordering::Release);
        }
        Ok(Resume { machine: self, handler })
    }
}

/// Slots and the heap.
impl<'a> Machine<'a> {
    #[inline(always)]
    pub(crate) fn get<T: Plain>(self, slot: u16) -> T {
        // SAFETY: by the module's invariant.
        unsafe { self.slots.add(usize::from(slot)).cast::<T>().read_unaligned() }
    }

    #[inline(always)]
    pub(crate) fn set<T: Plain>(self, slot: u16, value: T) {
        // SAFETY: by the module's invariant.
        unsafe { self.slots.add(usize::from(slot)).cast::<T>().write_unaligned(value) }
    }

    /// The same machine on the slots' shadows.
    #[inline(always)]
    pub(crate) fn shadow(self) -> Machine<'a> {
        Machine { slots: self.slots.wrapping_byte_add(self.thread.shadow_distance()), ..self }
    }

    #[inline(always)]
    pub(crate) fn object(self, slot: u16) -> Option<Object> {
        Object::from_bits(self.get(slot))
    }

    /// The reference in a slot, for a slow path.
    pub(crate) fn obj(self, cx: &Context, slot: u16) -> Option<Obj<'_>> {
        cx.load(Place(self.slots.wrapping_add(usize::from(slot)) as usize).slot())
    }

    pub(crate) fn handle(self, cx: &Context, slot: u16) -> Option<Handle> {
        self.obj(cx, slot).map(Obj::handle)
    }

    /// Stores a value of any type, and returns how many slots it takes.
    #[inline]
    pub(crate) fn set_value(self, slot: u16, value: Value) -> u16 {
        match value {
            Value::Void => return 0,
            Value::Long(_) | Value::Double(_) => {
                self.set(slot, value.bits());
                return 2;
            }
            Value::Reference(handle) => self.set(slot, handle.and_then(|h| h.slot().get()).map_or(0, ObjectRef::bits)),
            Value::Int(_) | Value::Float(_) => self.set(slot, value.bits() as u32),
        }
        1
    }

    #[inline(always)]
    pub(crate) fn arguments(self) -> Arguments<'a> {
        // SAFETY: a method's first slots are its arguments, and are roots until its bytecode starts.
        unsafe { Arguments::new(self.slots) }
    }

    /// The context, for an intrinsic, which cannot collect.
    #[inline(always)]
    pub(crate) fn context(self) -> &'a Context {
        // SAFETY: the machine runs on its thread, whose driver holds the mutable borrow meanwhile.
        unsafe { self.thread.shared_context() }
    }

    /// Whether the snapshot barrier is on.
    #[inline(always)]
    pub(crate) fn is_marking(self) -> bool {
        self.thread.mutator.is_marking()
    }

    /// Stores a reference with the barrier's fast path, or does nothing and returns false.
    #[inline(always)]
    pub(crate) fn try_store(self, holder: Object, place: Place, value: Option<Object>) -> bool {
        // SAFETY: the place is in the holder, and both objects are live.
        unsafe { self.thread.mutator.try_store(holder.0, place.slot(), value.map(|value| value.0)) }
    }

    pub(crate) fn store(self, cx: &Context, holder: Object, place: Place, value: Option<Object>) {
        // SAFETY: as in `try_store`.
        unsafe { self.thread.mutator.store(cx, holder.0, place.slot(), value.map(|value| value.0)) }
    }

    #[inline(always)]
    pub(crate) fn try_lock(self, object: Object) -> bool {
        // SAFETY: the object is live, and the machine runs on its thread.
        unsafe { monitor::try_enter(self.thread, object.0, self.frame) }
    }

    /// Releases the frame's newest lock, if that is on `object` or none is given.
    #[inline(always)]
    pub(crate) fn try_unlock(self, object: Option<Object>) -> bool {
        // SAFETY: the machine runs on its thread.
        unsafe { monitor::try_exit(self.thread, object.map(|object| object.0), self.frame) }
    }
}

/// Frames.
impl<'a> Machine<'a> {
    /// The machine as the last handler left it.
    #[inline]
    pub(crate) fn restore(thread: &'a JavaThread) -> Machine<'a> {
        Machine::in_frame(thread.top_frame(), thread)
    }

    #[inline(always)]
    fn in_frame(frame: *mut Frame, thread: &'a JavaThread) -> Machine<'a> {
        // SAFETY: the record is on the thread's stack.
        unsafe { Machine { ip: (*frame).ip, slots: (*frame).slots, frame, thread } }
    }

    /// Makes the position known to stack walks.
    #[inline(always)]
    pub(crate) fn publish(self) {
        // SAFETY: the record is the newest on the current thread's stack.
        unsafe {
            (*self.frame).ip = self.ip;
            self.thread.set_top_frame(self.frame);
        }
    }

    /// The running method; `None` in the record of a call from Rust.
    #[inline(always)]
    pub(crate) fn running(self) -> Option<MethodRef> {
        // SAFETY: the record is on the thread's stack.
        unsafe { (*self.frame).method() }
    }

    #[inline]
    pub(crate) fn method(self) -> MethodRef {
        self.running().expect("instructions run in a method's frame")
    }

    /// Whether `bytes` of slots from `slots` on, and one more record, fit on the stack.
    #[inline(always)]
    pub(crate) fn has_room(self, slots: *mut u32, bytes: usize) -> bool {
        slots as usize + bytes <= self.frame.wrapping_sub(1) as usize
    }

    /// Pushes a record, for which there is room, and moves to `ip` in it.
    #[inline(always)]
    pub(crate) fn push(self, method: u32, slots: *mut u32, ip: u32) -> Machine<'a> {
        let frame = self.frame.wrapping_sub(1);
        // SAFETY: both records are within the stack.
        unsafe {
            (*self.frame).ip = self.ip;
            ((*frame).method, (*frame).slots) = (method, slots);
        }
        Machine { ip, slots, frame, thread: self.thread }
    }

    /// Makes the record stand for compiled frames.
    #[inline]
    pub(crate) fn mark_compiled(self) {
        // SAFETY: the record is the newest on the current thread's stack.
        unsafe { (*self.frame).method = Frame::COMPILED };
    }

    /// Whether the record stands for compiled frames.
    #[inline]
    pub(crate) fn is_compiled(self) -> bool {
        // SAFETY: the record is on the thread's stack.
        unsafe { (*self.frame).method == Frame::COMPILED }
    }

    /// The machine at the caller's call instruction.
    #[inline(always)]
    pub(crate) fn pop(self) -> Machine<'a> {
        Machine::in_frame(self.frame.wrapping_add(1), self.thread)
    }
}

/// Dispatch.
impl<'a> Machine<'a> {
    #[inline(always)]
    pub(crate) fn at(self, ip: u32) -> Machine<'a> {
        Machine { ip, ..self }
    }

    /// For a slow path: go on with this machine's instruction.
    #[inline(always)]
    pub(crate) fn resume(self) -> Resume<'a> {
        // SAFETY: the first word of an instruction is always a `Handler`.
        let handler = unsafe { std::mem::transmute::<*mut (), Handler>(self.handler_cell().load(Ordering::Acquire)) };
        Resume { machine: self, handler }
    }

    /// For a slow path: go on after this instruction, which has `length` bytes.
    #[inline]
    pub(crate) fn resume_after(self, length: u32) -> Result<Resume<'a>> {
        Ok(self.at(self.ip + length).resume())
    }

    /// Runs this machine's instruction.
    #[inline(always)]
    pub(crate) fn dispatch(self) -> Exit {
        if cfg!(tail_calls) {
            (self.resume().handler)(self.ip, self.slots, self.frame, self.thread)
        } else {
            self.leave(|_, machine| Ok(machine.resume()))
        }
    }

    /// Goes on after this instruction, which has `length` bytes.
    #[inline(always)]
    pub(crate) fn skip(self, length: u32) -> Exit {
        self.at(self.ip + length).dispatch()
    }

    /// Goes on after this [`SHORT`] instruction.
    #[inline(always)]
    pub(crate) fn next(self) -> Exit {
        self.skip(SHORT)
    }

    /// Stores the result in slot `a` and goes on.
    #[inline(always)]
    pub(crate) fn produce<T: Plain>(self, value: T) -> Exit {
        self.set(self.a(), value);
        self.next()
    }

    /// Has the driver run `slow_path` on this instruction.
    #[inline(always)]
    pub(crate) fn leave(self, slow_path: SlowPath) -> Exit {
        std::hint::cold_path();
        self.publish();
        Some(slow_path)
    }
}

/// The method whose word a call holds.
pub(crate) fn method_in(place: Place) -> MethodRef {
    // SAFETY: the call has been linked to a method, which the calling class keeps loaded.
    unsafe { Method::from_word(place.read()) }
}

/// Keeps the compiler from turning the branch that this stands in into a conditional move. Each arm then has a jump
/// of its own, which the processor predicts far better.
#[inline(always)]
pub(crate) fn keep_branch() {
    // SAFETY: it is no instruction at all.
    unsafe { std::arch::asm!("", options(nomem, nostack, preserves_flags)) }
}

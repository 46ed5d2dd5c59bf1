//! What instructions work on: a frame's slots, and objects.

use cortado_heap::{ARRAY_LENGTH_OFFSET, Bytes, ObjectLayout, ObjectRef, Slot};
use cortado_runtime::{Arguments, Class, ClassRef, Context, Handle, Method, MethodRef, Obj, Value, monitor};

use super::Machine;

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
pub(crate) struct Place(pub(super) usize);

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

    /// The root, or the object's slot, at this place.
    #[inline(always)]
    pub(crate) fn slot<'a>(self) -> &'a Slot {
        // SAFETY: by the module's invariant, a reference lies here.
        unsafe { &*(self.0 as *const Slot) }
    }
}

/// A non-null reference in a handler, which cannot collect.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Object(pub(super) ObjectRef);

impl Object {
    #[inline(always)]
    pub(crate) fn from_bits(bits: u32) -> Option<Object> {
        ObjectRef::from_bits(bits).map(Object)
    }

    /// What a frame's slot holds for `object`.
    #[inline(always)]
    pub(crate) fn bits_of(object: Option<Object>) -> u32 {
        object.map_or(0, |object| object.0.bits())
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

    /// An element of this array of `T`, if there is one at `index`. `EXTRA_WORD` says which layout the heap has.
    #[inline(always)]
    pub(crate) fn element<T: Plain, const EXTRA_WORD: bool>(self, index: i32) -> Option<Place> {
        let layout = ObjectLayout { has_extra_word: EXTRA_WORD };
        let first = self.field(layout.array_base(size_of::<T>().ilog2() as u8));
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
        cx.load_root(Place(self.slots.wrapping_add(usize::from(slot)) as usize).slot())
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

    /// Takes room for an object from the TLAB, and writes its class word. The barrier has not seen it yet.
    #[inline(always)]
    pub(crate) fn bump(self, class_word: u32, size: Bytes) -> Option<Object> {
        self.thread.mutator.bump(class_word, size).map(Object)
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

//! Raw references, and access to the fields and elements behind them.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, Ordering, fence};

use cortado_classfile::BasicType;
use cortado_heap::{ObjectRef, Shape, Slot, array_base};

use crate::{Class, ClassRef, Context, FieldRef, Handle, Value};

/// A Rust type that stands for the type of a Java field.
pub trait FieldType: Copy + 'static {
    const TYPE: BasicType;
}

/// A Rust type with the representation of a Java primitive. `u8` stands for `byte` too, and `bool` is read only from
/// fields that Java code writes.
pub trait Primitive: FieldType {}

macro_rules! primitives {
    ($($type:ty => $kind:ident),*) => {$(
        impl FieldType for $type {
            const TYPE: BasicType = BasicType::$kind;
        }

        impl Primitive for $type {}
    )*};
}
primitives!(bool => Boolean, i8 => Byte, u8 => Byte, u16 => Char, i16 => Short, i32 => Int, i64 => Long);
primitives!(f32 => Float, f64 => Double);

/// Marks an [`Offset`] of a reference field.
#[derive(Clone, Copy)]
pub struct Reference;

impl FieldType for Reference {
    const TYPE: BasicType = BasicType::Reference;
}

/// Where an instance field of type `T` lies. It is to be used on instances of the field's class alone.
#[derive(Clone, Copy)]
pub struct Offset<T>(u32, PhantomData<T>);

impl<T: FieldType> Offset<T> {
    /// `None` unless `field` is an instance field of type `T`.
    pub fn of(field: FieldRef) -> Option<Self> {
        (field.kind == T::TYPE && !field.is_static()).then_some(Offset(field.offset, PhantomData))
    }

    #[inline]
    pub fn bytes(self) -> u32 {
        self.0
    }
}

/// A raw, non-null reference. It borrows the context, so it cannot outlive the next chance of a collection.
///
/// ```compile_fail
/// # use cortado_runtime::*;
/// fn dangling(cx: &mut Context, handle: Handle, class: ClassRef) -> Result<ClassRef> {
///     let object = cx.obj(handle);
///     cx.new_object(class)?; // may move `object`
///     Ok(object.class())
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Obj<'a> {
    raw: ObjectRef,
    cx: &'a Context,
}

impl PartialEq for Obj<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.raw == other.raw
    }
}

impl Context {
    /// The object that `handle` refers to now.
    #[inline]
    pub fn obj(&self, handle: Handle) -> Obj<'_> {
        self.load(handle.slot()).expect("a handle is never null")
    }

    /// The object in a root slot or a field. The slot may be a weak one, so a concurrent marking is told.
    #[inline]
    pub fn load(&self, slot: &Slot) -> Option<Obj<'_>> {
        let object = slot.get();
        self.mutator.keep_alive(object);
        object.map(|raw| Obj { raw, cx: self })
    }

    /// # Safety
    /// `raw` is an object's address as of the last collection.
    #[inline]
    pub unsafe fn adopt(&self, raw: ObjectRef) -> Obj<'_> {
        Obj { raw, cx: self }
    }

    /// Reads an instance field of `holder`, or a static field.
    pub fn read_field(&self, holder: Option<Obj<'_>>, field: FieldRef) -> Value {
        // SAFETY: the field's own address and type.
        unsafe { self.read(field.address_in(holder), field.kind) }
    }

    /// Writes an instance field of `holder`, or a static field.
    pub fn write_field(&self, holder: Option<Obj<'_>>, field: FieldRef, value: Value) {
        let address = field.address_in(holder);
        // SAFETY: the field's own address and type; a static field lies outside the heap.
        unsafe { self.write(holder.filter(|_| !field.is_static()), address, field.kind, value) };
        if field.is_volatile() {
            fence(Ordering::SeqCst);
        }
    }

    /// # Safety
    /// A value of type `kind` lies at `address`.
    unsafe fn read(&self, address: usize, kind: BasicType) -> Value {
        // SAFETY: by the caller's promise.
        unsafe {
            if kind == BasicType::Reference {
                return self.load(&*(address as *const Slot)).map(Obj::handle).into();
            }
            let bits = match kind.size_log2() {
                0 => u64::from((address as *const u8).read_volatile()),
                1 => u64::from((address as *const u16).read_volatile()),
                2 => u64::from((address as *const u32).read_volatile()),
                _ => (address as *const u64).read_volatile(),
            };
            Value::from_bits(kind, bits)
        }
    }

    /// # Safety
    /// A value of type `kind` lies at `address`, which is inside `holder` or, without one, outside the heap.
    unsafe fn write(&self, holder: Option<Obj<'_>>, address: usize, kind: BasicType, value: Value) {
        // SAFETY: by the caller's promise.
        unsafe {
            match (kind, kind.size_log2()) {
                (BasicType::Reference, _) => {
                    self.store(holder, &*(address as *const Slot), value.handle().map(|handle| self.obj(handle)));
                }
                (BasicType::Boolean, _) => (address as *mut u8).write_volatile(value.bits() as u8 & 1),
                (_, 0) => (address as *mut u8).write_volatile(value.bits() as u8),
                (_, 1) => (address as *mut u16).write_volatile(value.bits() as u16),
                (_, 2) => (address as *mut u32).write_volatile(value.bits() as u32),
                _ => (address as *mut u64).write_volatile(value.bits()),
            }
        }
    }

    /// Stores a reference, with the collector's barrier.
    ///
    /// # Safety
    /// `slot` is inside `holder` or, without one, a root.
    #[inline]
    pub unsafe fn store(&self, holder: Option<Obj<'_>>, slot: &Slot, value: Option<Obj<'_>>) {
        let value = value.map(Obj::raw);
        let Some(holder) = holder else {
            self.mutator.keep_alive(slot.get());
            return slot.set(value);
        };
        // SAFETY: by the caller's promise.
        unsafe {
            if !self.mutator.try_store(holder.raw, slot, value) {
                self.mutator.store(self, holder.raw, slot, value);
            }
        }
    }

    /// Stores `value` if the slot holds `expected`, and returns what it held.
    ///
    /// # Safety
    /// As for [`Context::store`].
    #[inline]
    pub unsafe fn compare_exchange<'a>(
        &'a self,
        holder: Option<Obj<'_>>,
        slot: &Slot,
        expected: Option<Obj<'_>>,
        value: Option<Obj<'_>>,
    ) -> Option<Obj<'a>> {
        let (expected, value) = (expected.map(Obj::raw), value.map(Obj::raw));
        let witness = match holder {
            // SAFETY: by the caller's promise.
            Some(holder) => unsafe { self.mutator.compare_exchange(self, holder.raw, slot, expected, value) },
            None => {
                self.mutator.keep_alive(slot.get());
                let [expected, value] = [expected, value].map(|object| object.map_or(0, ObjectRef::bits));
                let result = slot.atomic().compare_exchange(expected, value, Ordering::SeqCst, Ordering::SeqCst);
                ObjectRef::from_bits(result.unwrap_or_else(|witness| witness))
            }
        };
        witness.map(|raw| Obj { raw, cx: self })
    }
}

impl<'a> Obj<'a> {
    #[inline]
    pub fn raw(self) -> ObjectRef {
        self.raw
    }

    #[inline]
    pub fn address(self) -> usize {
        self.raw.address().get()
    }

    /// A new local handle on this object.
    #[inline]
    pub fn handle(self) -> Handle {
        self.cx.handles.push(self.raw)
    }

    #[inline]
    pub fn class(self) -> ClassRef {
        // SAFETY: an `Obj` is a live object, and a class outlives its instances.
        unsafe { Class::from_word(self.raw.class_word()) }
    }

    #[inline]
    pub fn is_instance_of(self, class: ClassRef) -> bool {
        self.class().is_subtype_of(class)
    }

    #[inline]
    pub(crate) fn status(self) -> &'a AtomicU32 {
        // SAFETY: an `Obj` is a live object.
        unsafe { self.raw.status() }
    }

    #[inline]
    fn field<T>(self, offset: u32) -> *mut T {
        debug_assert!(offset as usize + size_of::<T>() <= self.class().descriptor().instance_size() as usize);
        (self.address() + offset as usize) as *mut T
    }

    #[inline]
    pub fn get<T: Primitive>(self, offset: Offset<T>) -> T {
        // SAFETY: an `Offset<T>` is that of a field of type `T` in this object's class.
        unsafe { self.field::<T>(offset.0).read_volatile() }
    }

    #[inline]
    pub fn set<T: Primitive>(self, offset: Offset<T>, value: T) {
        // SAFETY: an `Offset<T>` is that of a field of type `T` in this object's class.
        unsafe { self.field::<T>(offset.0).write_volatile(value) }
    }

    #[inline]
    fn slot(self, offset: Offset<Reference>) -> &'a Slot {
        // SAFETY: an `Offset<Reference>` is that of a reference field in this object's class.
        unsafe { &*self.field::<Slot>(offset.0) }
    }

    #[inline]
    pub fn reference(self, offset: Offset<Reference>) -> Option<Obj<'a>> {
        self.cx.load(self.slot(offset))
    }

    /// Whether the field holds `object`. This keeps no referent alive.
    #[inline]
    pub fn refers_to(self, offset: Offset<Reference>, object: Option<Obj<'_>>) -> bool {
        self.slot(offset).get() == object.map(Obj::raw)
    }

    #[inline]
    pub fn set_reference(self, offset: Offset<Reference>, value: Option<Obj<'_>>) {
        // SAFETY: the slot is a field of this object.
        unsafe { self.cx.store(Some(self), self.slot(offset), value) }
    }

    /// Stores the object behind a handle, or null.
    #[inline]
    pub fn set_handle(self, offset: Offset<Reference>, value: impl Into<Option<Handle>>) {
        self.set_reference(offset, value.into().map(|handle| self.cx.obj(handle)));
    }

    /// An instance field of any type.
    pub fn read_field(self, field: FieldRef) -> Value {
        self.cx.read_field(Some(self), field)
    }

    /// The length of an array; 0 for any other object.
    #[inline]
    pub fn length(self) -> usize {
        // SAFETY: the object is live, and has a length if its class is an array class.
        if self.class().is_array() { unsafe { self.raw.array_length() as usize } } else { 0 }
    }

    /// The elements of a primitive array whose elements have the size of `T`; none for any other object.
    ///
    /// Java code may write them at any time, so they are a raw slice.
    #[inline]
    pub fn elements<T: Primitive>(self) -> *mut [T] {
        let log2 = T::TYPE.size_log2();
        let fits =
            matches!(self.class().descriptor().shape(), Shape::PrimitiveArray { element_log2 } if element_log2 == log2);
        // SAFETY: the object is live and an array.
        let length = if fits { unsafe { self.raw.array_length() as usize } } else { 0 };
        std::ptr::slice_from_raw_parts_mut((self.address() + array_base(log2) as usize) as *mut T, length)
    }

    /// [`Obj::elements`] for reading. A racing Java write changes values, never the length.
    #[inline]
    pub fn slice<T: Primitive>(self) -> &'a [T] {
        // SAFETY: the elements are initialised, aligned, and stay in place while the context is borrowed.
        unsafe { &*self.elements() }
    }

    /// Copies `values` into a primitive array from index `start` on. Returns false if they do not fit.
    #[inline]
    pub fn write_elements<T: Primitive>(self, start: usize, values: &[T]) -> bool {
        let elements = self.elements::<T>();
        let fits = start <= elements.len() && values.len() <= elements.len() - start;
        if fits {
            // SAFETY: the range was checked; `copy` allows overlap.
            unsafe { std::ptr::copy(values.as_ptr(), elements.cast::<T>().add(start), values.len()) };
        }
        fits
    }

    /// The slots of a reference array, for reading; none for any other object.
    #[inline]
    pub fn slots(self) -> &'a [Slot] {
        let is_references = matches!(self.class().descriptor().shape(), Shape::ReferenceArray);
        let first = (self.address() + array_base(2) as usize) as *const Slot;
        // SAFETY: a reference array has this many slots there.
        unsafe { std::slice::from_raw_parts(first, if is_references { self.raw.array_length() as usize } else { 0 }) }
    }

    /// The elements of a reference array.
    pub fn references(self) -> impl ExactSizeIterator<Item = Option<Obj<'a>>> {
        self.slots().iter().map(|slot| self.cx.load(slot))
    }

    /// An element of a reference array; `None` for null and outside the array.
    #[inline]
    pub fn element(self, index: usize) -> Option<Obj<'a>> {
        self.cx.load(self.slots().get(index)?)
    }

    /// Stores into a reference array. The caller has checked the index and the value's type.
    #[inline]
    pub fn set_element(self, index: usize, value: Option<Obj<'_>>) {
        // SAFETY: the slot is an element of this array.
        unsafe { self.cx.store(Some(self), &self.slots()[index], value) }
    }

    /// Copies references, whose types the caller has checked, into this array from index `start` on.
    #[inline]
    pub fn copy_references(self, start: usize, from: &[Slot]) {
        let to = &self.slots()[start..][..from.len()];
        // SAFETY: `to` is part of this array.
        unsafe { self.cx.mutator.copy_references(self.cx, self.raw, from, to) }
    }

    fn element_place(self, index: usize) -> Option<(usize, BasicType)> {
        let kind = self.class().component?.basic_type();
        let log2 = kind.size_log2();
        (index < self.length()).then(|| (self.address() + array_base(log2) as usize + (index << log2), kind))
    }

    /// An element of an array of any type, if there is one at `index`.
    pub fn read_element(self, index: usize) -> Option<Value> {
        // SAFETY: the place is an element of this type.
        self.element_place(index).map(|(address, kind)| unsafe { self.cx.read(address, kind) })
    }

    /// Stores a value of the array's element type. Returns false if there is no element at `index`.
    pub fn write_element(self, index: usize, value: Value) -> bool {
        let Some((address, kind)) = self.element_place(index) else { return false };
        // SAFETY: the place is an element of this array, of this type.
        unsafe { self.cx.write(Some(self), address, kind, value) };
        true
    }
}

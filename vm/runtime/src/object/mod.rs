//! Raw references, and access to the fields and elements behind them.

#![expect(unsafe_code, reason = "it reads and writes the heap")]

mod allocation;
mod arrays;
mod types;

use std::sync::atomic::{AtomicU32, Ordering, fence};

use cortado_classfile::BasicType;
use cortado_heap::{ObjectRef, Slot};

pub use self::types::{FieldType, Metadata, Offset, Primitive, Reference};
use crate::{Class, ClassRef, Context, FieldRef, Handle, Value, World, metaspace};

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
        self.load_root(handle.slot()).expect("a handle is never null")
    }

    /// The object in a root: any slot outside the heap, static fields included. The root may be a weak one, so it takes
    /// the barrier for weak loads.
    #[inline]
    pub fn load_root(&self, root: &Slot) -> Option<Obj<'_>> {
        let object = root.get();
        self.mutator.keep_alive(object);
        object.map(|raw| Obj { raw, cx: self })
    }

    /// Loads a reference, with the collector's barrier. The slot may be a referent.
    ///
    /// # Safety
    /// `slot` is inside `holder` or, without one, a root.
    #[inline]
    pub unsafe fn load(&self, holder: Option<Obj<'_>>, slot: &Slot) -> Option<Obj<'_>> {
        if holder.is_none() {
            return self.load_root(slot);
        }
        // SAFETY: by the caller's promise.
        let object = unsafe { self.mutator.load(slot) };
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
        let address = field.address_in(holder);
        let holder = if field.is_static() { None } else { holder };
        // SAFETY: the field's own address and type; a static field lies outside the heap.
        unsafe { self.read(holder, address, field.kind) }
    }

    /// Writes an instance field of `holder`, or a static field.
    pub fn write_field(&self, holder: Option<Obj<'_>>, field: FieldRef, value: Value) {
        let address = field.address_in(holder);
        let holder = if field.is_static() { None } else { holder };
        // SAFETY: the field's own address and type; a static field lies outside the heap.
        unsafe { self.write(holder, address, field.kind, value) };
        if field.is_volatile() {
            fence(Ordering::SeqCst);
        }
    }

    /// # Safety
    /// As for [`Context::write`].
    unsafe fn read(&self, holder: Option<Obj<'_>>, address: usize, kind: BasicType) -> Value {
        // SAFETY: by the caller's promise.
        unsafe {
            if kind == BasicType::Reference {
                return self.load(holder, &*(address as *const Slot)).map(Obj::handle).into();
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
            if !self.mutator.try_store(slot, value) {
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

impl<'a> World<'a> {
    /// Shows every object that has a sound header, reachable or not.
    pub fn for_each_object(&self, mut visit: impl FnMut(Obj<'a>)) {
        self.cx.vm.heap.for_each_object(self.cx, &mut |raw| visit(Obj { raw, cx: self.cx }));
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
        unsafe { self.field::<T>(offset.bytes()).read_volatile() }
    }

    #[inline]
    pub fn set<T: Primitive>(self, offset: Offset<T>, value: T) {
        // SAFETY: an `Offset<T>` is that of a field of type `T` in this object's class.
        unsafe { self.field::<T>(offset.bytes()).write_volatile(value) }
    }

    #[inline]
    fn slot(self, offset: Offset<Reference>) -> &'a Slot {
        // SAFETY: an `Offset<Reference>` is that of a reference field in this object's class.
        unsafe { &*self.field::<Slot>(offset.bytes()) }
    }

    #[inline]
    pub fn reference(self, offset: Offset<Reference>) -> Option<Obj<'a>> {
        // SAFETY: the slot is a field of this object.
        unsafe { self.cx.load(Some(self), self.slot(offset)) }
    }

    /// Whether the field holds `object`. This keeps no referent alive.
    #[inline]
    pub fn refers_to(self, offset: Offset<Reference>, object: Option<Obj<'_>>) -> bool {
        // SAFETY: the slot is a field of this object.
        let held = unsafe { self.cx.mutator.load(self.slot(offset)) };
        held == object.map(Obj::raw)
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

    /// What [`Obj::set_metadata`] has stored.
    #[inline]
    pub fn metadata<T: Metadata>(self, offset: Offset<&'static T>) -> Option<&'static T> {
        // SAFETY: the field is in this object's class, and holds 0 or the address of a `T` that this object keeps alive.
        unsafe { (self.field::<u32>(offset.bytes()).read_volatile() as usize as *const T).as_ref() }
    }

    /// Another field of this object must keep the class, or the loader, of `value` alive.
    #[inline]
    pub fn set_metadata<T: Metadata>(self, offset: Offset<&'static T>, value: &'static T) {
        // SAFETY: the field is an `int` in this object's class.
        unsafe { self.field::<u32>(offset.bytes()).write_volatile(metaspace::address_of(value)) }
    }

    /// An instance field of any type.
    pub fn read_field(self, field: FieldRef) -> Value {
        self.cx.read_field(Some(self), field)
    }
}

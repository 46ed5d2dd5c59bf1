//! The elements of arrays.

use std::cell::Cell;

use cortado_classfile::BasicType;
use cortado_heap::{Shape, Slot};

use crate::{Obj, Primitive, Value};

impl<'a> Obj<'a> {
    /// The length of an array; 0 for any other object.
    #[inline]
    pub fn length(self) -> usize {
        // SAFETY: the object is live, and has a length if its class is an array class.
        if self.class().is_array() { unsafe { self.raw.array_length() as usize } } else { 0 }
    }

    /// The address of an array's first element.
    #[inline]
    pub fn elements_address(self) -> usize {
        self.address() + self.class().descriptor().array_base() as usize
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
        let first = if fits { self.elements_address() } else { self.address() };
        std::ptr::slice_from_raw_parts_mut(first as *mut T, length)
    }

    /// [`Obj::elements`] for reading. A racing Java write changes values, never the length.
    #[inline]
    pub fn slice<T: Primitive>(self) -> &'a [T] {
        // SAFETY: the elements are initialised, aligned, and stay in place while the context is borrowed.
        unsafe { &*self.elements() }
    }

    /// [`Obj::elements`] for reading and writing. Two arguments of a call may be one array, and cells allow for that.
    #[inline]
    pub fn cells<T: Primitive>(self) -> &'a [Cell<T>] {
        // SAFETY: as in `slice`; a cell has the representation of its value.
        unsafe { &*(self.elements::<T>() as *const [Cell<T>]) }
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

    /// Writes `values` into a primitive array from index `start` on. Returns false if they do not fit.
    #[inline]
    pub fn fill_elements<T: Primitive>(self, start: usize, values: impl ExactSizeIterator<Item = T>) -> bool {
        let (elements, count) = (self.elements::<T>(), values.len());
        let fits = start <= elements.len() && count <= elements.len() - start;
        if fits {
            let first = elements.cast::<T>().wrapping_add(start);
            for (index, value) in (0..count).zip(values) {
                // SAFETY: the range was checked.
                unsafe { first.add(index).write(value) };
            }
        }
        fits
    }

    /// Copies `count` elements of `from`, a primitive array of the same class. Returns false if it is none, or if a range
    /// does not fit.
    #[inline]
    pub fn copy_primitives(self, start: usize, from: Obj<'_>, from_start: usize, count: usize) -> bool {
        let Shape::PrimitiveArray { element_log2: log2 } = self.class().descriptor().shape() else { return false };
        let has_range = |array: Obj<'_>, start: usize| start <= array.length() && count <= array.length() - start;
        let fits = from.class() == self.class() && has_range(self, start) && has_range(from, from_start);
        if fits {
            let at = |array: Obj<'_>, index: usize| (array.elements_address() + (index << log2)) as *mut u8;
            // SAFETY: both ranges were checked, in arrays of the same type; `copy_from` allows overlap.
            unsafe { at(self, start).copy_from(at(from, from_start), count << log2) };
        }
        fits
    }

    /// The slots of a reference array; none for any other object. Only the collector's barrier can read or write them.
    #[inline]
    fn slots(self) -> &'a [Slot] {
        if !matches!(self.class().descriptor().shape(), Shape::ReferenceArray) {
            return &[];
        }
        // SAFETY: it is a live array of references, and no collection can come while the context is borrowed.
        unsafe { self.raw.elements() }
    }

    /// The elements of a reference array.
    pub fn references(self) -> impl ExactSizeIterator<Item = Option<Obj<'a>>> {
        (0..self.slots().len()).map(move |index| self.element(index))
    }

    /// An element of a reference array; `None` for null and outside the array.
    #[inline]
    pub fn element(self, index: usize) -> Option<Obj<'a>> {
        let slot = self.slots().get(index)?;
        // SAFETY: the slot is an element of this array.
        let raw = unsafe { self.cx.mutator.load(slot) }?;
        Some(Obj { raw, cx: self.cx })
    }

    /// Stores into a reference array. The caller has checked the index and the value's type.
    #[inline]
    pub fn set_element(self, index: usize, value: Option<Obj<'_>>) {
        // SAFETY: the slot is an element of this array.
        unsafe { self.cx.store(Some(self), &self.slots()[index], value) }
    }

    /// Copies `count` elements of the reference array `from`. The caller has checked both ranges and the elements' types.
    #[inline]
    pub fn copy_references(self, start: usize, from: Obj<'_>, from_start: usize, count: usize) {
        let sources = &from.slots()[from_start..][..count];
        let targets = &self.slots()[start..][..count];
        // SAFETY: both are equally many elements of live arrays, and the targets are this array's.
        unsafe { self.cx.mutator.copy_references(self.cx, self.raw, sources, targets) }
    }

    fn element_place(self, index: usize) -> Option<(usize, BasicType)> {
        let kind = self.class().component?.basic_type();
        let log2 = kind.size_log2();
        (index < self.length()).then(|| (self.elements_address() + (index << log2), kind))
    }

    /// An element of an array of any type, if there is one at `index`.
    pub fn read_element(self, index: usize) -> Option<Value> {
        // SAFETY: the place is an element of this type.
        self.element_place(index).map(|(address, kind)| unsafe { self.cx.read(Some(self), address, kind) })
    }

    /// Stores a value of the array's element type. Returns false if there is no element at `index`.
    pub fn write_element(self, index: usize, value: Value) -> bool {
        let Some((address, kind)) = self.element_place(index) else { return false };
        // SAFETY: the place is an element of this array, of this type.
        unsafe { self.cx.write(Some(self), address, kind, value) };
        true
    }
}

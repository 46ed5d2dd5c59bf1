//! Allocation of objects and arrays on behalf of Rust code and of slow paths.

use cortado_classfile::BasicType;
use cortado_heap::{Bytes, Mutator, ObjectRef, Shape};

use crate::{ClassRef, Context, Handle, Obj, Primitive, Result, throwable};

/// HotSpot's limit, which the JDK's growable collections are written against.
const MAX_ARRAY_LENGTH: usize = i32::MAX as usize - 2;

impl Context {
    /// A zeroed instance, or with a `length` an array; `None` if even a collection makes no room for it.
    pub fn allocate_without_throwing(&mut self, class: ClassRef, length: Option<u32>) -> Option<Handle> {
        if self.owes_out_of_memory.get() {
            return None;
        }
        let size = match length {
            Some(length) if length as usize > MAX_ARRAY_LENGTH => return None,
            Some(length) => class.descriptor().object_size(length),
            None => Bytes::new(class.descriptor().instance_size() as usize),
        };
        let in_buffer = match length {
            Some(length) if size >= Mutator::LARGE_ALLOCATION => return self.new_large_array(class, size, length),
            Some(length) => self.mutator.try_allocate_array(class.word(), size, length),
            None => self.mutator.try_allocate(class.word(), size),
        };
        let object = in_buffer.or_else(|| self.mutator.allocate(self, class.word(), size, length).ok())?;
        Some(self.handles.push(object))
    }

    fn allocate(&mut self, class: ClassRef, length: Option<u32>) -> Result<Handle> {
        self.allocate_without_throwing(class, length).ok_or_else(|| {
            self.owes_out_of_memory.set(false);
            self.throw_out_of_memory("Java heap space")
        })
    }

    /// Makes the thread's next allocation throw `OutOfMemoryError`, although there may be room for it. That is for a refusal
    /// by the overhead limit in a place that cannot throw.
    pub fn fail_next_allocation(&self) {
        self.mutator.retire();
        self.owes_out_of_memory.set(true);
    }

    /// Runs `body`, whose allocations are not the program's, apart from [`Context::fail_next_allocation`].
    pub fn allocating_for_vm<T>(&mut self, body: impl FnOnce(&mut Context) -> T) -> T {
        let was_owed = self.owes_out_of_memory.replace(false);
        let result = body(self);
        if was_owed {
            self.fail_next_allocation();
        }
        result
    }

    fn allocate_without_collecting(&self, class: ClassRef, size: Bytes, length: Option<u32>) -> Option<ObjectRef> {
        if self.owes_out_of_memory.get() {
            None
        } else {
            self.mutator.allocate_without_collecting(self, class.word(), size, length)
        }
    }

    /// A zeroed instance. It neither initialises the class nor runs a constructor.
    pub fn new_object(&mut self, class: ClassRef) -> Result<Handle> {
        self.allocate(class, None)
    }

    /// What the `new` bytecode does: checks that `class` has instances, initialises it, and allocates.
    pub fn instantiate(&mut self, class: ClassRef, error: &'static str) -> Result<Handle> {
        if !class.is_instantiable() {
            return Err(self.throw(error, class.java_name()));
        }
        self.initialize(class)?;
        self.new_object(class)
    }

    /// A zeroed array of the array class `class`.
    pub fn new_array(&mut self, class: ClassRef, length: usize) -> Result<Handle> {
        if length > MAX_ARRAY_LENGTH {
            return Err(self.throw_out_of_memory("Requested array size exceeds VM limit"));
        }
        self.allocate(class, Some(length as u32))
    }

    /// Zeroes the array while this thread counts as stopped, so that no pause has to wait for that. Meanwhile the array is
    /// pinned, and an array of references passes for one of `int`s, whose contents no collector reads.
    fn new_large_array(&mut self, class: ClassRef, size: Bytes, length: u32) -> Option<Handle> {
        let has_references = class.descriptor().shape() == Shape::ReferenceArray;
        let ints = self.vm.primitive_class(BasicType::Int).known_array_class();
        let first_class = match ints {
            Some(ints) if has_references => ints,
            // Only very early in the VM's start is there no such class, and no other thread to hold up.
            None if has_references => {
                return Some(self.handles.push(self.mutator.allocate(self, class.word(), size, Some(length)).ok()?));
            }
            _ => class,
        };
        let (array, dirty) = self.mutator.allocate_unzeroed_array(self, first_class.word(), size, length).ok()?;
        let array = self.handles.push(array);
        if has_references {
            // No instance keeps the class from being unloaded yet.
            self.load_root(class.mirror_slot).map(Obj::handle);
        }
        self.pin(self.obj(array));
        // SAFETY: the range lies in the array, which is pinned and which no other thread knows.
        self.blocking(|| unsafe { dirty.start.as_ptr::<u8>().write_bytes(0, dirty.size().get()) });
        self.unpin(self.obj(array));
        if has_references {
            // SAFETY: it is a new array of `int`s, all zero, and `class` is an array class of references.
            unsafe { self.mutator.turn_into_reference_array(self.obj(array).raw(), class.word()) };
        }
        Some(array)
    }

    /// A length that Java code gave, or a `NegativeArraySizeException`.
    pub fn array_length(&mut self, length: i32) -> Result<usize> {
        usize::try_from(length).map_err(|_| self.throw(throwable::NEGATIVE_ARRAY_SIZE, length.to_string()))
    }

    /// A primitive array with a copy of `values`.
    pub fn new_array_from<T: Primitive>(&mut self, values: &[T]) -> Result<Handle> {
        let array = self.new_primitive_array(T::TYPE, values.len())?;
        self.obj(array).write_elements(0, values);
        Ok(array)
    }

    pub fn new_primitive_array(&mut self, element: BasicType, length: usize) -> Result<Handle> {
        let class = self.array_class(self.vm.primitive_class(element))?;
        self.new_array(class, length)
    }

    /// An array of `component` with one element for each of `items`. Handles that `element` makes are released.
    pub fn new_array_with<T, E: Into<Option<Handle>>>(
        &mut self,
        component: ClassRef,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut element: impl FnMut(&mut Context, T) -> Result<E>,
    ) -> Result<Handle> {
        let (class, items) = (self.array_class(component)?, items.into_iter());
        let array = self.new_array(class, items.len())?;
        for (index, item) in items.enumerate() {
            self.scope(|cx| {
                let value: Option<Handle> = element(cx, item)?.into();
                cx.obj(array).set_element(index, value.map(|handle| cx.obj(handle)));
                Ok(())
            })?;
        }
        Ok(array)
    }

    /// What `multianewarray` does.
    pub fn new_multi_array(&mut self, class: ClassRef, lengths: &[i32]) -> Result<Handle> {
        for &length in lengths {
            self.array_length(length)?;
        }
        match (lengths, class.component.and_then(|row| Some((row, row.component?)))) {
            ([length, inner @ ..], Some((row, _))) if !inner.is_empty() => {
                self.new_array_with(row, 0..*length, |cx, _| cx.new_multi_array(row, inner))
            }
            _ => self.new_array(class, lengths.first().map_or(0, |&length| length as usize)),
        }
    }

    /// A shallow copy, as `Object.clone` makes.
    pub fn clone_object(&mut self, original: Handle) -> Result<Handle> {
        let (class, length) = (self.obj(original).class(), self.obj(original).length());
        let copy = if class.is_array() { self.new_array(class, length)? } else { self.new_object(class)? };
        // SAFETY: both objects are live and have the same class and size.
        unsafe { self.mutator.copy_body(self, self.obj(original).raw(), self.obj(copy).raw()) };
        if class.has_finalizer {
            self.vm.library.register_finalizer(self, copy)?;
        }
        Ok(copy)
    }

    /// An instance of an initialised class, if the heap has room for it without a collection.
    #[inline]
    pub fn try_new_object(&self, class: ClassRef) -> Option<Obj<'_>> {
        let size = Bytes::new(class.descriptor().instance_size() as usize);
        let in_buffer = self.mutator.try_allocate(class.word(), size);
        let object = in_buffer.or_else(|| self.allocate_without_collecting(class, size, None))?;
        // SAFETY: the object was allocated just now.
        Some(unsafe { self.adopt(object) })
    }

    /// [`Context::clone_object`], if that needs neither a collection nor a finalizer.
    #[inline]
    pub fn try_clone(&self, original: Obj<'_>) -> Option<Obj<'_>> {
        let class = Some(original.class()).filter(|class| !class.has_finalizer)?;
        let copy = if class.is_array() {
            self.try_new_array(class, original.length() as u32)
        } else {
            self.try_new_object(class)
        }?;
        // SAFETY: both objects are live and have the same class and size.
        unsafe { self.mutator.copy_body(self, original.raw(), copy.raw()) };
        Some(copy)
    }

    /// An array, if it is not a large one and the heap has room for it without a collection.
    #[inline]
    pub fn try_new_array(&self, class: ClassRef, length: u32) -> Option<Obj<'_>> {
        let size = (length as usize <= MAX_ARRAY_LENGTH).then(|| class.descriptor().object_size(length))?;
        if size >= Mutator::LARGE_ALLOCATION {
            return None;
        }
        let in_buffer = self.mutator.try_allocate_array(class.word(), size, length);
        let array = in_buffer.or_else(|| self.allocate_without_collecting(class, size, Some(length)))?;
        // SAFETY: the array was allocated just now.
        Some(unsafe { self.adopt(array) })
    }
}

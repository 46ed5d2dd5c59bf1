//! A VM with no Java in it, for tests and benchmarks: one thread, a few classes, and registers as its roots.

#![expect(unsafe_code, reason = "it is a VM, and vouches for its objects")]

mod binding;
mod classes;
mod threads;

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use cortado_log::Log;
use cortado_toolkit::Definition;
use cortado_toolkit::collector::CollectorType;

pub use self::classes::Class;
use self::classes::{Descriptors, TIMESTAMP_OFFSET, slot_offset};
use self::threads::CollectorThreads;
use crate::{
    Bytes, Cause, Descriptor, ExtendedOptions, HEADER_BYTES, Heap, HeapOptions, Mutator, ObjectRef, OutOfMemory,
    PauseEvent, Scope, Shape, Slot, Strength, status,
};

/// The index of a root.
pub type Register = usize;
/// How many registers are strong roots.
pub const REGISTERS: Register = 64;
/// A root of phantom strength.
pub const WEAK_REGISTER: Register = REGISTERS;
/// The static field of [`Class::Plugin`], which is a root only while that class is reachable.
pub const PLUGIN_STATIC: Register = REGISTERS + 1;

/// What unwinds out of a fatal verification, in place of an exit with status 70.
pub struct Exit;

/// A heap with one thread. Its methods take and put objects in registers, so that the objects can move.
///
/// If the collector has [threads of its own](cortado_toolkit::Collector::threads), the VM starts them, and stops for
/// them at each [`Self::safepoint`].
pub struct FakeVm {
    /// First, so that no thread is still waiting for the VM when the collector is dropped.
    collector_threads: Option<CollectorThreads>,
    /// Its heap.
    pub heap: Arc<Heap>,
    /// Its one thread's mutator.
    pub mutator: Mutator,
    /// What [`Vm::current_site`](crate::Vm::current_site) answers.
    pub line: Cell<u32>,
    /// How many objects the last failed verification offered for a heap dump.
    pub dumped: Cell<usize>,
    /// Words on the stack that are no roots.
    pub primitives: RefCell<Vec<u32>>,
    registers: Box<[Slot]>,
    queue: RefCell<Vec<Slot>>,
    pinned: RefCell<Vec<Slot>>,
    soft_reference_clock: Cell<u64>,
    plugin_reached: Cell<bool>,
    plugin_loaded: Cell<bool>,
    /// Last, so that it outlives the heap and its threads.
    descriptors: Descriptors,
}

impl FakeVm {
    /// Panics if the heap refuses the options.
    pub fn new(options: HeapOptions) -> Self {
        Self::with_log(options, Log::new())
    }

    /// The same, with any collector in place of the one that `options` name.
    pub fn with_collector<C: Definition>(options: HeapOptions) -> Self {
        let extended = ExtendedOptions { collector: Some(CollectorType::of::<C>()), ..ExtendedOptions::default() };
        Self::with_extended_options(options, &extended, Log::new())
    }

    /// As [`Self::new`], with a log that is not silent.
    pub fn with_log(options: HeapOptions, log: Log) -> Self {
        Self::with_extended_options(options, &ExtendedOptions::default(), log)
    }

    /// The same, with further settings.
    pub fn with_extended_options(options: HeapOptions, extended: &ExtendedOptions, log: Log) -> Self {
        let heap = Heap::with_extended_options(options, extended, Arc::new(log)).expect("the options are valid");
        Self {
            collector_threads: CollectorThreads::start(heap.take_collector_threads()),
            descriptors: Descriptors::new(heap.layout()),
            mutator: heap.new_mutator(),
            heap,
            line: Cell::new(1),
            dumped: Cell::new(0),
            registers: (0..=PLUGIN_STATIC).map(|_| Slot::null()).collect(),
            primitives: RefCell::default(),
            queue: RefCell::default(),
            pinned: RefCell::default(),
            soft_reference_clock: Cell::new(0),
            plugin_reached: Cell::new(true),
            plugin_loaded: Cell::new(true),
        }
    }

    /// Stops for a collection, if one of the collector's own threads has asked for that. An allocation that does not
    /// fit the thread's buffer is a safepoint too, and so is any wait for the collector.
    #[inline]
    pub fn safepoint(&self) {
        if let Some(threads) = &self.collector_threads {
            threads.poll(self);
        }
    }

    /// The address of the class's descriptor.
    #[inline]
    pub fn class_word(&self, class: Class) -> u32 {
        self.descriptors.word(class)
    }

    fn class_of_word(&self, word: u32) -> Option<Class> {
        self.descriptors.class(word).filter(|&class| class != Class::Plugin || self.plugin_loaded.get())
    }

    /// Allocates as an interpreter does: inline if it can. Instances ignore `length`.
    #[inline]
    pub fn try_new(&self, into: Register, class: Class, length: u32) -> Result<(), OutOfMemory> {
        let word = self.class_word(class);
        // SAFETY: the class is one of this VM's.
        let descriptor = unsafe { Descriptor::of(word) };
        let object = match descriptor.element_log2() {
            None => {
                let size = Bytes::new(descriptor.instance_size() as usize);
                self.mutator.try_allocate(word, size).map_or_else(|| self.allocate_slowly(word, size, None), Ok)
            }
            Some(_) => {
                let size = descriptor.object_size(length);
                let inline = self.mutator.try_allocate_array(word, size, length);
                inline.map_or_else(|| self.allocate_slowly(word, size, Some(length)), Ok)
            }
        };
        self.assign(into, Some(object?));
        if class == Class::Reference(Strength::Soft) {
            self.touch(into);
        }
        Ok(())
    }

    fn allocate_slowly(&self, class_word: u32, size: Bytes, length: Option<u32>) -> Result<ObjectRef, OutOfMemory> {
        self.safepoint();
        self.mutator.allocate(self, class_word, size, length)
    }

    /// Counts as a use of the soft reference in a register.
    pub fn touch(&self, register: Register) {
        assert_eq!(self.class_of(register), Class::Reference(Strength::Soft));
        let field = self.object(register).address() + Bytes::new(TIMESTAMP_OFFSET as usize);
        // SAFETY: a soft reference has this field.
        unsafe { AtomicU64::from_ptr(field.as_ptr()) }.store(self.soft_reference_clock.get(), Relaxed);
    }

    /// Keeps the object in a register alive, and where it is, until [`Self::unpin_all`].
    pub fn pin(&self, register: Register) {
        self.pinned.borrow_mut().push(Slot::new(self.get(register)));
    }

    /// Lets all pinned objects move and die again.
    pub fn unpin_all(&self) {
        self.pinned.borrow_mut().clear();
    }

    /// As [`Self::try_new`], and panics if the heap is full.
    #[inline]
    pub fn new_object(&self, into: Register, class: Class, length: u32) {
        self.try_new(into, class, length).expect("the heap has room");
    }

    /// Makes a `Reference` of this strength to the object in another register.
    pub fn new_reference(&self, into: Register, strength: Strength, referent: Register) {
        self.new_object(into, Class::Reference(strength), 0);
        self.store(into, 0, referent);
    }

    /// Builds a full binary tree of nodes, using the `depth` registers after `into`.
    pub fn new_tree(&self, into: Register, depth: usize) {
        self.new_object(into, Class::Node, 0);
        for side in (0..2).filter(|_| depth > 0) {
            self.new_tree(into + 1, depth - 1);
            self.store(into, side, into + 1);
            self.clear(into + 1);
        }
    }

    /// The reference in a register. It is good until the next allocation.
    #[inline]
    pub fn get(&self, register: Register) -> Option<ObjectRef> {
        self.registers[register].get()
    }

    #[inline]
    fn object(&self, register: Register) -> ObjectRef {
        self.get(register).expect("the register is not null")
    }

    /// Puts any reference in a register, a bad one too.
    pub(crate) fn set(&self, register: Register, value: Option<ObjectRef>) {
        self.registers[register].set(value);
    }

    #[inline]
    fn assign(&self, register: Register, value: Option<ObjectRef>) {
        if register == PLUGIN_STATIC {
            self.mutator.keep_alive(self.get(register));
        }
        self.registers[register].set(value);
    }

    /// What one of the holder's [`Self::slots`] refers to, read with no barrier. It is good until the next allocation.
    pub fn peek(&self, holder: Register, index: usize) -> Option<ObjectRef> {
        self.heap.codec().read(&self.slots(holder)[index])
    }

    /// Sets a register to null.
    #[inline]
    pub fn clear(&self, register: Register) {
        self.assign(register, None);
    }

    /// Copies a reference between registers.
    #[inline]
    pub fn copy(&self, into: Register, from: Register) {
        if from == WEAK_REGISTER {
            self.mutator.keep_alive(self.get(from));
        }
        self.assign(into, self.get(from));
    }

    /// The class of the object in a register.
    pub fn class_of(&self, register: Register) -> Class {
        // SAFETY: a register holds an object.
        self.class_of_word(unsafe { self.object(register).class_word() }).expect("the class is loaded")
    }

    /// The size of the object in a register, with its header.
    pub fn size_of(&self, register: Register) -> Bytes {
        // SAFETY: a register holds an object.
        unsafe { self.object(register).size() }
    }

    /// An object's slots, as the collector's barrier has written them. They are good until the next collection.
    #[inline]
    pub fn slots(&self, register: Register) -> &[Slot] {
        let object = self.object(register);
        // SAFETY: a register holds an object, and its descriptor tells how many slots it has.
        unsafe {
            let count = match object.descriptor().shape() {
                Shape::ReferenceArray => return object.elements(),
                Shape::Reference { .. } => 2,
                _ => object.descriptor().reference_offsets().len(),
            };
            std::slice::from_raw_parts(
                (object.address() + Bytes::new(slot_offset(self.heap.layout(), 0) as usize)).as_ptr(),
                count,
            )
        }
    }

    /// Stores a register's reference in one of the holder's [`Self::slots`], with the barrier.
    #[inline]
    pub fn store(&self, holder: Register, index: usize, value: Register) {
        // SAFETY: registers hold objects, and the slot is the holder's.
        unsafe { self.mutator.store(self, self.object(holder), &self.slots(holder)[index], self.get(value)) };
    }

    /// Stores `value` if the slot holds `expected`, and tells whether it did.
    pub fn compare_and_set(&self, holder: Register, index: usize, expected: Register, value: Register) -> bool {
        let (slot, expected) = (&self.slots(holder)[index], self.get(expected));
        // SAFETY: registers hold objects, and the slot is the holder's.
        expected == unsafe { self.mutator.compare_exchange(self, self.object(holder), slot, expected, self.get(value)) }
    }

    /// As `System.arraycopy`; each end is a register and an index.
    pub fn copy_slots(&self, from: (Register, usize), to: (Register, usize), count: usize) {
        let [source, target] = [from, to].map(|(register, first)| &self.slots(register)[first..first + count]);
        // SAFETY: registers hold objects, and the target slots are the holder's.
        unsafe { self.mutator.copy_references(self, self.object(to.0), source, target) };
    }

    /// As `Object.clone`, for a node or an array of objects.
    pub fn clone_object(&self, into: Register, from: Register) {
        assert!(into != from && matches!(self.class_of(from), Class::Node | Class::ObjectArray));
        self.new_object(into, self.class_of(from), self.slots(from).len() as u32);
        // SAFETY: both are objects of one class and length.
        unsafe { self.mutator.copy_body(self, self.object(from), self.object(into)) };
    }

    /// Loads one of the holder's [`Self::slots`] into a register.
    #[inline]
    pub fn load(&self, into: Register, holder: Register, index: usize) {
        // SAFETY: the slot is an object's.
        let value = unsafe { self.mutator.load(&self.slots(holder)[index]) };
        if self.mutator.is_marking() && index == 0 && matches!(self.class_of(holder), Class::Reference(_)) {
            self.mutator.keep_alive(value);
        }
        self.assign(into, value);
    }

    fn value_word(&self, register: Register) -> &std::sync::atomic::AtomicU32 {
        let object = self.object(register);
        // SAFETY: a register holds an object, and the word is checked to be a primitive within it.
        unsafe {
            let offset = object.descriptor().array_base().max(HEADER_BYTES);
            assert!(object.descriptor().shape() != Shape::ReferenceArray && (offset as usize) < object.size().get());
            object.word(offset)
        }
    }

    /// The `int` of an instance, or the first four bytes of a primitive array.
    pub fn value(&self, register: Register) -> u32 {
        self.value_word(register).load(Relaxed)
    }

    /// Writes what [`Self::value`] reads.
    pub fn set_value(&self, register: Register, value: u32) {
        self.value_word(register).store(value, Relaxed);
    }

    /// The object's identity hash, or 0.
    pub fn hash(&self, register: Register) -> u32 {
        // SAFETY: a register holds an object.
        unsafe { self.object(register).status() }.load(Relaxed) >> status::PAYLOAD_SHIFT
    }

    /// Gives a hash to an object that has none.
    pub fn set_hash(&self, register: Register, hash: u32) {
        // SAFETY: a register holds an object.
        unsafe { self.object(register).status() }.fetch_or(hash << status::PAYLOAD_SHIFT, Relaxed);
    }

    /// Collects at least `scope`, and returns what the pause did.
    pub fn collect(&self, scope: Scope) -> PauseEvent {
        self.heap.collect_scope(self, Cause::SystemGc, scope);
        self.heap.last_pause().expect("a collection has just happened")
    }

    /// Empties the reference queue.
    pub fn take_enqueued(&self) -> Vec<ObjectRef> {
        self.queue.take().iter().filter_map(Slot::get).collect()
    }

    /// False once a collection has unloaded [`Class::Plugin`].
    pub fn plugin_is_loaded(&self) -> bool {
        self.plugin_loaded.get()
    }
}

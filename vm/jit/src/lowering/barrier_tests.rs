//! Barriers that none of Cortado's collectors has, compiled into a single access and run without a VM.

#![expect(unsafe_code, reason = "it runs machine code on objects of its own making")]

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use cortado_classfile::{BasicType, Kind};
use cortado_heap::toolkit::Barrier;
use cortado_heap::toolkit::barrier::{
    self, BarrierThread, Binary, DynBarrier, Operations, Plain, SlowPath, Store, StoreFacts,
};
use cortado_heap::{ObjectLayout, REFERENCE_SHIFT, Slot};
use cortado_runtime::{JavaThread, RawAccess};
use parking_lot::Mutex;

use super::{Target, TargetHeap, lower};
use crate::execution::stubs;
use crate::ir::{Access, Graph, Op, Place};

const FIELD_OFFSET: usize = 16;
const FIELD: Access = Access { place: Place::Raw, kind: BasicType::Reference, is_volatile: false };
const COMPARE_AND_SET: Op = Op::Atomic(RawAccess::CompareAndSet, BasicType::Reference);
const COMPARE_AND_EXCHANGE: Op = Op::Atomic(RawAccess::CompareAndExchange, BasicType::Reference);
const EXCHANGE: Op = Op::Atomic(RawAccess::GetAndSet, BasicType::Reference);

/// Zeroed memory that a reference can reach. It is never freed.
fn low_memory(size: usize) -> *mut u8 {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_32BIT;
    // SAFETY: a new mapping replaces nothing.
    let memory = unsafe { libc::mmap(std::ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
    assert_ne!(memory, libc::MAP_FAILED);
    memory.cast()
}

/// An object with one field, and a barrier to access it through. Nothing follows the references in that field.
struct Fixture<B: 'static> {
    barrier: &'static B,
    holder: u32,
    field: &'static Slot,
    elides_barriers: bool,
}

impl<B: Barrier> Fixture<B> {
    fn new(barrier: B, stored: u32) -> Self {
        let object = low_memory(FIELD_OFFSET + size_of::<Slot>());
        // SAFETY: the memory is large enough, aligned and never freed.
        let field: &Slot = unsafe { &*object.add(FIELD_OFFSET).cast() };
        field.atomic().store(stored, Relaxed);
        let holder = (object.addr() >> REFERENCE_SHIFT) as u32;
        Self { barrier: Box::leak(Box::new(barrier)), holder, field, elides_barriers: true }
    }

    fn stored(&self) -> u32 {
        self.field.atomic().load(Relaxed)
    }

    /// Compiles and runs `op` on the field. Of its `operands`, null is a constant and any other is an argument.
    fn run(&self, op: Op, operands: &[u32]) -> u32 {
        let mut arguments = [0; 8];
        arguments[0] = self.holder;
        arguments[1..=operands.len()].copy_from_slice(operands);
        let result = match op {
            Op::Store(_) => None,
            COMPARE_AND_SET => Some(Kind::Int),
            _ => Some(Kind::Reference),
        };

        let mut graph = Graph::default();
        let entry = graph.new_block(&[], 1.0, false);
        let mut inputs = Vec::new();
        for (slot, &bits) in (0..).zip(&arguments[..=operands.len()]) {
            if bits == 0 {
                inputs.push(graph.constant(Kind::Reference, 0));
            } else {
                let parameter = graph.new_node(Op::Parameter(slot), Some(Kind::Reference), &[], entry);
                graph[entry].nodes.push(parameter);
                inputs.push(parameter);
            }
        }
        inputs.insert(1, graph.constant(Kind::Long, FIELD_OFFSET as i64));
        let access = graph.new_node(op, result, &inputs, entry);
        let end = graph.new_node(Op::Return, None, result.map(|_| access).as_slice(), entry);
        graph[entry].nodes.extend([access, end]);

        let heap = TargetHeap {
            barrier: self.barrier,
            hooks: self.barrier.hooks(),
            layout: ObjectLayout::STANDARD,
            has_tlabs: true,
            elides_barriers: self.elides_barriers,
        };
        let target = Target { heap, objects: 0, object_count: 0, is_for_loop: false, has_implicit_null_checks: false };
        let lowered = lower(&graph, &target);
        execute(&lowered.machine_code, arguments)
    }
}

/// Runs code that touches no part of its thread but the barrier's state and the exchange area.
fn execute(machine_code: &[u8], arguments: [u32; 8]) -> u32 {
    type Enter = unsafe extern "C" fn(*mut u8, *mut u8, *const u32, usize, u32) -> u64;
    let code = low_memory(machine_code.len());
    let thread = low_memory(size_of::<JavaThread>());
    // SAFETY: both mappings are large enough. The stub only passes the thread's address on, so it needs no real thread.
    unsafe {
        code.copy_from(machine_code.as_ptr(), machine_code.len());
        assert_eq!(libc::mprotect(code.cast(), machine_code.len(), libc::PROT_READ | libc::PROT_EXEC), 0);
        thread.add(stubs::BARRIER_THREAD).cast::<BarrierThread>().write(BarrierThread::default());
        let enter = std::mem::transmute::<*const (), Enter>(stubs::enter as *const ());
        enter(thread, code, arguments.as_ptr(), arguments.len(), 0) as u32
    }
}

/// A self-healing load barrier. Each object from [`FROM_SPACE`] on has moved down by that much.
#[derive(Default)]
struct Healing {
    slow_paths: AtomicU32,
}

const FROM_SPACE: u32 = 0x8000_0000;

impl SlowPath for Healing {
    unsafe fn run(&self, _: &BarrierThread, stale: u64, _: u64) -> u64 {
        self.slow_paths.fetch_add(1, Relaxed);
        stale - u64::from(FROM_SPACE)
    }
}

// SAFETY: it writes only the slot that it is given.
unsafe impl Barrier for Healing {
    type Encoding = Plain;

    unsafe fn after_load<O: Operations>(&self, ops: &mut O, slot: O::Word, value: O::Word) -> O::Word {
        let is_stale = ops.is_at_least(value, FROM_SPACE.into());
        // SAFETY: the slow path is the barrier itself, and the caller vouches for the slot.
        ops.rarely_replace(is_stale, value, |ops| unsafe {
            let moved = ops.call(self, value, slot);
            ops.store_word(slot, moved);
            moved
        })
    }

    unsafe fn before_compare_and_swap<O: Operations>(&self, ops: &mut O, slot: O::Word) {
        // SAFETY: the caller vouches for the slot.
        unsafe {
            let value = ops.load_word(slot);
            self.after_load(ops, slot, value);
        }
    }
}

#[test]
fn load_barrier_replaces_a_stale_reference_and_heals_its_slot() {
    let fixture = Fixture::new(Healing::default(), FROM_SPACE + 7);
    for _ in 0..2 {
        assert_eq!(fixture.run(Op::Load(FIELD), &[]), 7);
        assert_eq!(fixture.stored(), 7);
        assert_eq!(fixture.barrier.slow_paths.load(Relaxed), 1);
    }
}

#[test]
fn atomic_updates_see_through_a_stale_reference() {
    // Each with its operands, its result, and what the slot holds afterwards.
    let cases: [(Op, &[u32], u32, u32); 5] = [
        (COMPARE_AND_SET, &[7, 9], 1, 9),
        (COMPARE_AND_SET, &[8, 9], 0, 7),
        (COMPARE_AND_EXCHANGE, &[7, 9], 7, 9),
        (COMPARE_AND_EXCHANGE, &[8, 9], 7, 7),
        (EXCHANGE, &[9], 7, 9),
    ];
    for (op, operands, result, stored) in cases {
        let fixture = Fixture::new(Healing::default(), FROM_SPACE + 7);
        assert_eq!((fixture.run(op, operands), fixture.stored()), (result, stored), "{op:?} of {operands:?}");
    }
}

/// Notes the slot of the last store, and can do without those of null.
#[derive(Default)]
struct LastStore {
    slot: AtomicU64,
}

impl SlowPath for LastStore {
    unsafe fn run(&self, _: &BarrierThread, holder: u64, slot: u64) -> u64 {
        assert_eq!(slot, holder + FIELD_OFFSET as u64);
        self.slot.swap(slot, Relaxed)
    }
}

// SAFETY: it writes only its own word.
unsafe impl Barrier for LastStore {
    type Encoding = Plain;

    unsafe fn after_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        // SAFETY: the slow path is the barrier itself.
        unsafe { ops.call(self, store.holder, store.slot) };
    }

    fn may_elide(&self, facts: StoreFacts) -> bool {
        facts.value_is_null
    }
}

#[test]
fn barrier_is_left_out_only_if_both_it_and_the_options_allow_that() {
    for (elides_barriers, value, runs_barrier) in [(true, 0, false), (true, 9, true), (false, 0, true)] {
        let fixture = Fixture { elides_barriers, ..Fixture::new(LastStore::default(), 7) };
        fixture.run(Op::Store(FIELD), &[value]);
        assert_eq!(fixture.stored(), value);
        let expected = if runs_barrier { fixture.field.address().get() as u64 } else { 0 };
        assert_eq!(fixture.barrier.slot.load(Relaxed), expected);
    }
}

/// Records the result of every operation on every pair of the forms that the emitter keeps a word in.
#[derive(Default)]
struct AllOperations {
    results: Mutex<Vec<u64>>,
}

impl SlowPath for AllOperations {
    unsafe fn run(&self, _: &BarrierThread, result: u64, _: u64) -> u64 {
        self.results.lock().push(result);
        0
    }
}

// SAFETY: it writes only its own list.
unsafe impl Barrier for AllOperations {
    type Encoding = Plain;

    unsafe fn after_load<O: Operations>(&self, ops: &mut O, slot: O::Word, value: O::Word) -> O::Word {
        use Binary::*;
        let mut words = vec![value, slot, ops.is_zero(value), ops.shift_left(value, 29), ops.add(value, u64::MAX)];
        words.extend([0, 5, 33, u32::MAX.into(), 1 << 32, u64::MAX].map(|bits| ops.constant(bits)));
        for operation in [Add, Subtract, And, Or, Xor, ShiftLeft, ShiftRight, IsEqual, IsBelow, IsAtLeast] {
            for &left in &words {
                for &right in &words {
                    let result = ops.binary(operation, left, right);
                    let chosen = ops.rarely_replace(result, left, |_| right);
                    // SAFETY: the slow path is the barrier itself.
                    unsafe {
                        ops.call(self, result, result);
                        ops.call(self, chosen, chosen);
                    }
                }
            }
        }
        value
    }
}

#[test]
fn compiled_operations_agree_with_their_immediate_evaluation() {
    for stored in [0, 33, 0x8000_0001, u32::MAX] {
        let fixture = Fixture::new(AllOperations::default(), stored);
        fixture.run(Op::Load(FIELD), &[]);
        let compiled = std::mem::take(&mut *fixture.barrier.results.lock());

        let thread = BarrierThread::default();
        // SAFETY: this barrier follows no reference.
        unsafe { barrier::Access { barrier: fixture.barrier, thread: &thread }.load(fixture.field) };
        assert!(!compiled.is_empty());
        assert_eq!(compiled, *fixture.barrier.results.lock(), "with {stored:#x} in the slot");
    }
}

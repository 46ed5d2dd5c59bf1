//! The fake VM.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use cortado_heap::fake_vm::{Class, Exit, FakeVm, PLUGIN_STATIC, REGISTERS, Register, WEAK_REGISTER};
use cortado_heap::{Heap, HeapOptions, Mutator, ObjectRef, OutOfMemory, PauseEvent, RootSite, Scope, Slot};
use cortado_log::Log;

const _: fn(HeapOptions) -> FakeVm = FakeVm::new;
const _: fn(HeapOptions, Log) -> FakeVm = FakeVm::with_log;
const _: fn(&FakeVm, Class) -> u32 = FakeVm::class_word;
const _: fn(&FakeVm, Register, Class, u32) -> Result<(), OutOfMemory> = FakeVm::try_new;
const _: fn(&FakeVm, Register, Class, u32) = FakeVm::new_object;
const _: fn(&FakeVm, Register, usize) = FakeVm::new_tree;
const _: fn(&FakeVm, Register) -> Option<ObjectRef> = FakeVm::get;
const _: fn(&FakeVm, Register) = FakeVm::clear;
const _: fn(&FakeVm, Register, Register) = FakeVm::copy;
const _: fn(&FakeVm, Register) -> Class = FakeVm::class_of;
const _: fn(&FakeVm, Register) -> &[Slot] = FakeVm::slots;
const _: fn(&FakeVm, Register, usize, Register) = FakeVm::store;
const _: fn(&FakeVm, Register, usize, Register, Register) -> bool = FakeVm::compare_and_set;
const _: fn(&FakeVm, Place, Place, usize) = FakeVm::copy_slots;
const _: fn(&FakeVm, Register, Register) = FakeVm::clone_object;
const _: fn(&FakeVm, Register, Register, usize) = FakeVm::load;
const _: fn(&FakeVm, Register) -> u32 = FakeVm::value;
const _: fn(&FakeVm, Register, u32) = FakeVm::set_value;
const _: fn(&FakeVm, Register) -> u32 = FakeVm::hash;
const _: fn(&FakeVm, Register, u32) = FakeVm::set_hash;
const _: fn(&FakeVm, Scope) -> PauseEvent = FakeVm::collect;
const _: fn(&FakeVm) -> Vec<ObjectRef> = FakeVm::take_enqueued;
const _: fn(&FakeVm) -> bool = FakeVm::plugin_is_loaded;

type Place = (Register, usize);

#[test]
fn its_registers_keep_their_numbers() {
    const NUMBERS: [usize; 3] = [REGISTERS, WEAK_REGISTER, PLUGIN_STATIC];
    assert_eq!(NUMBERS, [64, 64, 65]);
}

#[test]
fn its_fields_can_be_moved_out() {
    let FakeVm { heap, mutator, line, dumped, primitives, .. } = FakeVm::new(HeapOptions::default());
    let (heap, mutator): (Arc<Heap>, Mutator) = (heap, mutator);
    assert!(heap.last_pause().is_none() && mutator.allocated_bytes() == 0);
    assert_eq!((line, dumped, primitives), (Cell::new(1_u32), Cell::new(0_usize), RefCell::new(Vec::<u32>::new())));
}

#[test]
fn a_fatal_report_unwinds_with_an_exit() {
    let vm = FakeVm::new(HeapOptions::default());
    let fail = || vm.heap.report_root_failure(&vm, RootSite::JniGlobal, 0, "it is odd");
    let payload = catch_unwind(AssertUnwindSafe(fail)).unwrap_err();
    assert!(matches!(payload.downcast_ref(), Some(Exit)));
}

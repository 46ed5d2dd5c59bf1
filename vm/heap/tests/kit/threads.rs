//! A collector's own thread can stop the fake VM.

use std::cell::Cell;
use std::sync::mpsc::{Sender, channel};
use std::thread;

use cortado_heap::collectors::MarkCompact;
use cortado_heap::fake_vm::{Class, FakeVm};
use cortado_heap::test_kit::{Program, fatal_report};
use cortado_heap::toolkit::barrier::NoBarrier;
use cortado_heap::toolkit::collector::{CollectorThread, StopTheWorld};
use cortado_heap::toolkit::{Bytes, Collector, Definition, HeapError, Info, Pause, Settings, Space};
use cortado_heap::{Cause, HeapOptions, Scope};

const THREAD: &str = "Restless";

thread_local! {
    /// The collector that this thread starts next takes this sender, and its thread holds it for as long as it lives.
    static WITNESS: Cell<Option<Sender<()>>> = const { Cell::new(None) };
}

/// Its thread asks for one collection after another.
struct Restless {
    inner: MarkCompact,
}

impl Definition for Restless {
    type Barrier = NoBarrier;

    const INFO: Info = Info { name: "restless", ..Info::DEFAULT };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        Ok(Self { inner: MarkCompact::new(settings)? })
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

// SAFETY: the mark-compact collector does all allocation and collection.
unsafe impl Collector for Restless {
    crate::delegate_to_inner!();

    fn collect(&mut self, pause: &mut Pause<'_>) {
        let is_on_own_thread = thread::current().name() == Some(THREAD);
        assert_eq!(is_on_own_thread, pause.request.cause == Cause::Stress, "whoever asks for a collection runs it");
        self.inner.collect(pause);
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.inner.spaces_mut()
    }

    fn threads(&mut self) -> Vec<CollectorThread> {
        let witness = WITNESS.take();
        let body = move |world: &dyn StopTheWorld| {
            let _witness = witness;
            loop {
                world.collect(Cause::Stress, Scope::Full);
            }
        };
        vec![CollectorThread { name: THREAD.to_owned(), body: Box::new(body) }]
    }
}

fn verified() -> HeapOptions {
    let max_heap = Some(Bytes::megabytes(16));
    HeapOptions { max_heap, verify_before_gc: true, verify_after_gc: true, ..HeapOptions::default() }
}

/// Passes safepoints until the collector's thread has collected once more.
fn await_collection(vm: &FakeVm) {
    let latest = || vm.heap.last_pause().map(|pause| pause.id);
    let before = latest();
    while latest() == before {
        thread::yield_now();
        vm.safepoint();
    }
    assert_eq!(vm.heap.last_pause().unwrap().cause, Cause::Stress);
}

#[test]
fn a_program_keeps_its_objects_while_another_thread_collects() {
    let vm = FakeVm::with_collector::<Restless>(verified());
    let mut program = Program::new(&vm, 1);
    for _ in 0..10 {
        program.run(500);
        await_collection(&vm);
        vm.collect(Scope::Full);
        program.check();
    }
}

#[test]
fn an_allocation_is_a_safepoint() {
    let vm = FakeVm::with_collector::<Restless>(verified());
    while vm.heap.last_pause().is_none_or(|pause| pause.cause != Cause::Stress) {
        vm.new_object(0, Class::Leaf, 0);
    }
    assert!(vm.heap.last_pause().unwrap().after.used <= vm.size_of(0));
}

#[test]
fn a_failed_verification_on_the_collectors_thread_unwinds_the_vms_thread() {
    let vm = FakeVm::with_collector::<Restless>(verified());
    vm.new_object(0, Class::Node, 0);
    vm.new_object(1, Class::Leaf, 0);
    // A leaf does not fit the field `name`.
    vm.store(0, 2, 1);
    assert_eq!(fatal_report(&vm, || await_collection(&vm)).problems[0].check, "types");
}

#[test]
fn the_collectors_thread_ends_with_the_vm() {
    let (witness, ended) = channel();
    WITNESS.set(Some(witness));
    let vm = FakeVm::with_collector::<Restless>(verified());
    await_collection(&vm);
    drop(vm);
    assert!(ended.recv().is_err(), "the thread has dropped its sender");
}

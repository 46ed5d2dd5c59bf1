//! Each check fires on its own kind of damage, and the report says where.

#![expect(unsafe_code, reason = "the tests damage objects")]

use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;

use crate::CollectorKind::Generational;
use crate::fake_vm::{Class, FakeVm};
use crate::tests::{Program, fatal_report, scratch_file, verified};
use crate::vm::Binding;
use crate::{
    Address, Bytes, Cause, ClassRoots, HeapOptions, OBJECT_ALIGNMENT, ObjectRef, PauseEvent, RootSite, Roots, Scope,
    Slot, Strength, Usage, Vm, status,
};
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::pinned::Pinned;
use cortado_toolkit::space::bump::BumpSpace;
use cortado_toolkit::space::bump::FILLER;
use cortado_toolkit::space::free_list::{BLOCK_HEADER, Block, Tag};
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::space::pools::PoolKind;
use cortado_toolkit::{HeapView, Point};
use cortado_verifier::{Report, Subject, Verifier, intact_objects};

/// Verifies without collecting.
struct Bench<'a> {
    vm: &'a FakeVm,
    verifier: Verifier,
}

impl<'a> Bench<'a> {
    fn new(vm: &'a FakeVm) -> Self {
        Self {
            vm,
            verifier: Verifier::new(
                vm.heap.state.lock().collector.reservation(),
                vm.heap.options().verifier_options(&Default::default()).unwrap(),
            )
            .unwrap(),
        }
    }

    fn verify_marked(&mut self, point: Point, marks: Option<&Bitmap>) -> Option<Report> {
        let (vm, mut roots) = (self.vm, Roots::new());
        vm.mutator.retire();
        vm.scan_roots(&mut roots, ClassRoots::All);
        let state = vm.heap.state.lock();
        let event = &PauseEvent::new(0, Scope::Young, Cause::SystemGc, Default::default(), Usage::default());
        let spaces = &HeapView { marks, ..state.collector.view() };
        self.verifier.verify(&Subject {
            vm: &Binding(vm),
            heap: spaces,
            layout: vm.heap.layout(),
            codec: vm.heap.codec(),
            remembered_set: vm.heap.barrier.invariant(),
            pinned: &Pinned::default(),
            roots: &roots,
            weak_roots: &Roots::new(),
            sites: None,
            point,
            event,
        })
    }

    fn verify(&mut self, point: Point) -> Option<Report> {
        self.verify_marked(point, None)
    }
}

fn flip(word: Address, mask: u32) {
    // SAFETY: the tests flip only words in the used part of their own heap.
    unsafe { *word.as_ptr::<u32>() ^= mask };
}

fn offset(object: Option<ObjectRef>, words: u32) -> Option<ObjectRef> {
    ObjectRef::from_bits(object?.bits() + words)
}

fn problems(report: &Report) -> Vec<(&str, &str)> {
    report.problems.iter().map(|problem| (problem.check, problem.problem.as_str())).collect()
}

#[test]
fn a_report_names_the_holder_the_value_the_path_and_the_culprit() {
    let file = scratch_file();
    let vm = FakeVm::new(HeapOptions {
        track_heap_writes: true,
        verify_report_file: Some(file.to_path_buf()),
        ..verified(Generational)
    });
    vm.new_object(0, Class::ObjectArray, 4);
    vm.line.set(11);
    vm.new_object(1, Class::Node, 0);
    vm.store(0, 3, 1);
    vm.collect(Scope::Full);
    vm.new_object(2, Class::ByteArray, 100);
    let [array, node, bytes] = [0, 1, 2].map(|register| vm.get(register).unwrap().address());
    vm.set(2, offset(vm.get(2), 2));
    vm.line.set(22);
    vm.store(1, 1, 2);
    [1, 2].into_iter().for_each(|register| vm.clear(register));

    let report = fatal_report(&vm, || vm.collect(Scope::Young));
    let value = bytes + Bytes::new(16);
    let expected = format!(
        "Heap verification failed: Before GC, GC(1) Pause Young (System.gc()): 1 error

1. Check \"references\": a reference is not the start of a live object
   holder:       Node at {node}, in the old generation (run of slots, 24 bytes each)
   field:        right
   value:        {value}: 16 bytes inside ByteArray at {bytes}, in eden (bump pointer)
   allocated at: Fake.run, line 11
   last store:   Fake.run, line 22
   path:         thread \"main\", method Fake.run, line 22, slot 0 -> ObjectArray at {array}
                 element 3 -> Node at {node}
"
    );
    assert_eq!(report.to_string(), expected);
    assert_eq!(vm.dumped.get(), 3);
    let json: serde_json::Value = serde_json::from_str(&std::fs::read_to_string(&file).unwrap()).unwrap();
    assert_eq!(json, report.to_json());
    assert_eq!([&json["phase"], &json["problems"][0]["holder"]["field"]], ["Before GC", "right"]);
}

#[test]
fn like_errors_are_grouped_and_groups_are_capped() {
    let vm = FakeVm::new(HeapOptions { verify_report_limit: 2, ..verified(Generational) });
    vm.new_object(0, Class::ObjectArray, 50);
    vm.new_object(1, Class::Node, 0);
    vm.slots(0).iter().chain(vm.slots(1)).for_each(|slot| slot.set(ObjectRef::from_bits(8)));
    let report = Bench::new(&vm).verify(Point::Before).unwrap();
    assert_eq!((report.errors, report.problems.iter().map(|problem| problem.count).collect()), (53, vec![50, 1]));
    assert!(report.to_string().contains("2 more not shown"));
}

#[test]
fn a_long_path_is_shown_by_its_ends() {
    let vm = FakeVm::new(verified(Generational));
    vm.new_object(0, Class::Node, 0);
    vm.slots(0)[1].set(ObjectRef::from_bits(8));
    for _ in 0..99 {
        vm.new_object(1, Class::Node, 0);
        vm.store(1, 0, 0);
        vm.copy(0, 1);
    }
    let path = Bench::new(&vm).verify(Point::Before).unwrap().problems.remove(0).path;
    assert_eq!((path.len(), path[8].as_str()), (17, "... 84 more ..."));
}

#[test]
fn each_check_of_the_subset_finds_its_own_damage_and_no_other() {
    for check in ["roots", "references", "headers", "types", "allocators", "cards"] {
        let vm = FakeVm::new(HeapOptions { verify_subset: check.parse().unwrap(), ..verified(Generational) });
        vm.new_object(0, Class::Node, 0);
        vm.new_object(1, Class::ByteArray, 2_000);
        vm.collect(Scope::Full);
        [2, 3].into_iter().for_each(|register| vm.new_object(register, Class::Leaf, 0));
        vm.set(4, offset(vm.get(0), 1));
        vm.slots(0)[0].set(vm.get(4));
        vm.slots(0)[1].set(vm.get(2));
        vm.slots(0)[2].set(vm.get(0));
        flip(vm.get(1).unwrap().address() - Bytes::new(4), 64);
        flip(vm.get(3).unwrap().address() + Bytes::new(4), status::FORWARDED);
        let report = Bench::new(&vm).verify(Point::Before).unwrap();
        assert_eq!((report.errors, report.problems[0].check), (1, check), "{report}");
    }
}

#[test]
fn an_unmarked_target_of_a_marked_object_is_found_after_marking() {
    let vm = FakeVm::new(verified(Generational));
    vm.new_tree(0, 1);
    let marks = Bitmap::new(vm.heap.state.lock().collector.reservation()).unwrap();
    [vm.get(0), vm.slots(0)[0].get()].into_iter().for_each(|object| _ = marks.set(object.unwrap().address()));
    let report = Bench::new(&vm).verify_marked(Point::AfterMarking, Some(&marks)).unwrap();
    assert_eq!((report.errors, report.problems[0].holder.as_ref().unwrap().field.as_deref()), (1, Some("right")));
}

#[test]
fn the_comparison_finds_each_way_in_which_a_sound_graph_can_differ() {
    type Change = fn(&FakeVm);
    let changes: [(Change, &str); 7] = [
        (|vm| vm.set_value(1, 7), "primitive contents have changed"),
        (|vm| vm.set_hash(1, 7), "an identity hash or a lock has changed"),
        (|vm| vm.slots(0)[0].set(None), "a reference has become null, or is null no more"),
        (|vm| vm.store(0, 0, 2), "references to one object now lead to different ones"),
        (|vm| vm.store(0, 1, 1), "references to different objects now lead to the same one"),
        (|vm| vm.copy(1, 3), "a reference now leads to an object of another class or length"),
        (|vm| vm.slots(3)[0].set(None), "a referent was cleared although it is strongly reachable"),
    ];
    for (change, problem) in changes {
        let vm = FakeVm::new(verified(Generational));
        vm.new_tree(0, 1);
        vm.load(1, 0, 0);
        vm.new_object(2, Class::Node, 0);
        vm.new_object(3, Class::Reference(Strength::Weak), 0);
        vm.store(3, 0, 2);
        let mut bench = Bench::new(&vm);
        assert!(bench.verify(Point::Before).is_none());
        change(&vm);
        assert_eq!(problems(&bench.verify(Point::After).unwrap()), [("graph", problem)]);
    }
}

#[test]
fn the_vm_can_report_a_root_in_the_same_form() {
    let vm = FakeVm::new(verified(Generational));
    let site = RootSite::Frame { thread: "main".into(), method: "A.b()V".into(), line: Some(3), slot: 2 };
    let report = fatal_report(&vm, || vm.heap.report_root_failure(&vm, site, 0, "the map misses a reference"));
    let expected = "Heap verification failed: At a safepoint, before GC(0): 1 error

1. Check \"stack-maps\": the map misses a reference
   root:         thread \"main\", method A.b()V, line 3, slot 2
";
    assert_eq!(report.to_string(), expected);
}

/// The words whose bits the test flips.
#[derive(Default)]
struct Targets {
    objects: Vec<ObjectRef>,
    slots: Vec<&'static Slot>,
    /// Boundary tags, free-list links and fillers' class words.
    metadata: Vec<Address>,
}

fn targets(vm: &FakeVm) -> Targets {
    vm.mutator.retire();
    let state = vm.heap.state.lock();
    let spaces = state.collector.view();
    let mut targets = Targets { objects: intact_objects(&Binding(vm), &spaces), ..Targets::default() };
    for object in targets.objects.clone() {
        // SAFETY: the heap is sound.
        let end = unsafe {
            targets.slots.extend(object.slots().filter(|slot| slot.get().is_some()));
            object.span().end
        };
        let is_filler = super::spaces_of::<BumpSpace>(&spaces)
            .into_iter()
            .any(|space| space.used().contains(end) && space.region().read(end) == FILLER);
        targets.metadata.extend(is_filler.then_some(end));
    }
    let pools = super::spaces_of::<MarkSweepSpace>(&spaces)[0].pools();
    for pool in pools.iter().filter(|pool| pool.kind == PoolKind::FreeList) {
        let mut block = Block(pool.span.start);
        while block.0 + BLOCK_HEADER < pool.span.end {
            let tags = [Tag::Size, Tag::PreviousSize, Tag::Next, Tag::Back];
            targets
                .metadata
                .extend(tags[..if block.is_free(pools) { 4 } else { 2 }].iter().map(|&tag| block.tag_address(tag)));
            block = Block(block.0 + block.size(pools));
        }
    }
    targets.objects.sort_unstable();
    targets
}

#[test]
fn a_flipped_bit_never_derails_the_verifier_and_is_found_if_it_breaks_an_invariant() {
    for seed in 0..3 {
        let (vm, mut random) =
            (FakeVm::new(HeapOptions { verify_after_gc: false, ..verified(Generational) }), Rng::with_seed(seed));
        let mut program = Program::new(&vm, seed);
        for scope in [Scope::Full, Scope::Full, Scope::Young] {
            program.run(800);
            vm.collect(scope);
        }
        program.run(400);
        vm.new_object(20, Class::ByteArray, 200_000);
        let (Targets { objects, slots, metadata }, mut bench) = (targets(&vm), Bench::new(&vm));
        for round in 0..600 {
            let (object, mask) = (objects[random.usize(..objects.len())], 1 << random.u32(..32));
            // SAFETY: the heap is sound between flips.
            let (class, word, size, element_log2) = unsafe {
                (object.class_word(), object.status().load(Relaxed), object.size(), object.descriptor().element_log2())
            };
            // Where the flip may leave a sound heap, the verifier need only survive it.
            let (place, must_be_found) = match (round % 6, element_log2) {
                (0, _) => (object.address(), !vm.is_class(class ^ mask)),
                (1, _) => (object.address() + Bytes::new(4), mask <= 2 && !vm.status_is_valid(object, word ^ mask)),
                (2, Some(element_log2)) => {
                    (object.address() + Bytes::new(8), (mask as usize) << element_log2 > 16 << 20)
                }
                (3, _) => (metadata[random.usize(..metadata.len())], true),
                (4, _) => {
                    let toggle = |address| {
                        let mut state = vm.heap.state.lock();
                        let starts = &super::old_space(&mut *state.collector).pools().starts;
                        if !starts.set(address) {
                            starts.clear(address);
                        }
                    };
                    let old = super::old_space(&mut *vm.heap.state.lock().collector).pools().extent();
                    let near =
                        object.address() + OBJECT_ALIGNMENT * random.usize(..=size.get() / 8) * random.usize(..2);
                    let address = if old.contains(near) {
                        near
                    } else {
                        old.start + OBJECT_ALIGNMENT * random.usize(..old.size().get() / 8)
                    };
                    toggle(address);
                    assert!(bench.verify(Point::Before).is_some(), "seed {seed}: the bit for {address}");
                    toggle(address);
                    continue;
                }
                _ => {
                    let slot = slots[random.usize(..slots.len())];
                    let flipped = ObjectRef::from_bits(slot.get().unwrap().bits() ^ mask);
                    (slot.address(), flipped.is_some_and(|flipped| objects.binary_search(&flipped).is_err()))
                }
            };
            flip(place, mask);
            let found = bench.verify(Point::Before).is_some();
            flip(place, mask);
            assert!(found || !must_be_found, "seed {seed}, round {round}: mask {mask:#x} at {place}");
        }
        assert!(bench.verify(Point::Before).is_none());
    }
}

//! A VM of another crate's, which drives a heap and a mutator as an interpreter and a compiler do.

#![expect(unsafe_code, reason = "it is a VM, and vouches for its objects")]

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use cortado_heap::fake_vm::{Class, FakeVm};
use cortado_heap::*;
use cortado_log::Log;

/// The fields `left` and `right` of a node, and its size.
const LEFT: u32 = 12;
const RIGHT: u32 = 16;
const NODE: Bytes = Bytes::new(24);

struct OwnVm {
    heap: Arc<Heap>,
    mutator: Mutator,
    root: Slot,
    /// Only its descriptors are used, since they lie where a class word can reach them.
    classes: FakeVm,
}

impl OwnVm {
    fn new(collector: CollectorKind) -> Self {
        let small = HeapOptions { collector, max_heap: Some(Bytes::megabytes(16)), ..HeapOptions::default() };
        let options = HeapOptions { verify_before_gc: true, verify_after_gc: true, ..small.clone() };
        let heap: Result<Arc<Heap>, HeapError> = Heap::new(options, Arc::new(Log::new()));
        let heap = heap.unwrap();
        Self { mutator: heap.new_mutator(), heap, root: Slot::null(), classes: FakeVm::new(small) }
    }

    /// The heap is too empty to collect here, so other references stay good.
    fn new_node(&self) -> ObjectRef {
        let class = self.classes.class_word(Class::Node);
        let inline = self.mutator.try_allocate(class, NODE);
        inline.or_else(|| self.mutator.allocate_without_collecting(self, class, NODE, None)).unwrap()
    }

    fn new_array(&self, length: u32) -> Result<ObjectRef, OutOfMemory> {
        let class = self.classes.class_word(Class::ObjectArray);
        let size = array_size(2, length);
        match self.mutator.try_allocate_array(class, size, length) {
            Some(array) => Ok(array),
            None => self.mutator.allocate(self, class, size, Some(length)),
        }
    }

    /// One of the mutator's words, as compiled code reads it.
    fn mutator_word<T: Copy>(&self, offset: usize) -> T {
        assert!(offset + size_of::<T>() <= size_of::<Mutator>());
        // SAFETY: the callers ask for integers at the published offsets, which lie within the mutator.
        unsafe { std::ptr::from_ref(&self.mutator).byte_add(offset).cast::<T>().read() }
    }

    /// Stores as compiled code does, with the barrier that the heap describes.
    ///
    /// # Safety
    /// `slot` is a slot of an object, and `value` is an object.
    unsafe fn store_inline(&self, slot: &Slot, value: ObjectRef) {
        let address = Address::of(slot).get();
        let barrier = self.heap.barrier();
        if barrier.snapshot().is_some() && self.mutator_word::<u32>(Mutator::MARKING_LIMIT_OFFSET) != 0 {
            self.mutator.keep_alive(slot.get());
        }
        // SAFETY: the barrier's tables cover every slot of the heap.
        unsafe {
            match barrier {
                Barrier::None => {}
                Barrier::CardMark { young, cards, snapshot: _ } => {
                    if value.bits() >= young {
                        Address::new(cards.wrapping_add(address >> CARD_SHIFT)).as_ptr::<u8>().write(DIRTY_CARD);
                    }
                }
                Barrier::FieldLog { armed, snapshot: _ } => {
                    let index = address / size_of::<Slot>();
                    if Address::new(armed.wrapping_add(index / 8)).as_ptr::<u8>().read() >> (index % 8) & 1 != 0 {
                        self.mutator.log_slot(slot);
                    }
                }
            }
        }
        slot.set(Some(value));
    }
}

impl Vm for OwnVm {
    fn stop_world(&self) -> Safepoint {
        Safepoint { requested: Instant::now(), slowest_thread: None::<u32> }
    }

    fn resume_world(&self) {}

    fn wait(&self, time: Duration) {
        std::thread::sleep(time);
    }

    fn for_each_mutator(&self, visit: &mut dyn FnMut(&Mutator)) {
        visit(&self.mutator);
    }

    fn thread_name(&self, _thread: Option<u32>) -> String {
        "main".to_owned()
    }

    fn for_each_frame(&self, _visit: &mut dyn FnMut(&[u32])) {}

    fn scan_roots(&self, roots: &mut Roots, _classes: ClassRoots) {
        roots.push(&self.root, || RootSite::JniGlobal);
    }

    fn scan_reachable_class_roots(&self, _is_live: &dyn Fn(ObjectRef) -> bool, _roots: &mut Roots) {}

    fn unload_classes(&self) {}

    fn scan_weak_roots(&self, _roots: &mut Roots) {}

    fn enqueue_references(&self, references: &[ObjectRef]) {
        assert_eq!(references, [], "this VM makes no `Reference` objects");
    }

    fn is_class(&self, class_word: u32) -> bool {
        self.classes.is_class(class_word)
    }

    fn class_name(&self, class_word: u32) -> String {
        self.classes.class_name(class_word)
    }

    fn field_name(&self, class_word: u32, offset: u32) -> String {
        self.classes.field_name(class_word, offset)
    }

    fn fits(&self, _holder_class: u32, _offset: u32, _target_class: u32) -> bool {
        true
    }

    fn status_is_valid(&self, _object: ObjectRef, _status: u32) -> bool {
        false
    }

    fn current_site(&self) -> u32 {
        1
    }

    fn describe_site(&self, site: u32) -> String {
        format!("site {site}")
    }

    fn verification_failed(&self, _fatal: bool) {
        panic!("the heap is unsound");
    }
}

#[test]
fn every_kind_of_store_keeps_its_target_alive() {
    for collector in CollectorKind::reclaiming() {
        let vm = OwnVm::new(collector);
        assert!(vm.heap.options().collector == collector && !vm.heap.watches_mutators());
        vm.root.set(Some(vm.new_array(5).unwrap()));
        vm.heap.collect(&vm, Cause::SystemGc);

        let array = vm.root.get().unwrap();
        let nodes = [(); 6].map(|()| vm.new_node());
        // SAFETY: no collection has come since these were objects, and each slot is its holder's.
        unsafe {
            let elements: &[Slot] = array.elements();
            vm.mutator.store(&vm, array, &elements[0], Some(nodes[0]));
            assert_eq!(vm.mutator.compare_exchange(&vm, array, &elements[1], None, Some(nodes[1])), None);
            if !vm.mutator.try_store(&elements[2], Some(nodes[2])) {
                vm.mutator.store(&vm, array, &elements[2], Some(nodes[2]));
            }
            vm.store_inline(&elements[3], nodes[3]);
            vm.mutator.store(&vm, nodes[4], nodes[4].slot(RIGHT), Some(nodes[5]));
            vm.mutator.copy_body(&vm, nodes[4], nodes[0]);
            vm.mutator.store(&vm, nodes[5], nodes[5].slot(LEFT), Some(nodes[4]));
            vm.mutator.copy_references(&vm, array, std::slice::from_ref(nodes[5].slot(LEFT)), &elements[4..]);
        }
        vm.heap.collect_scope(&vm, Cause::SystemGc, Scope::Young);
        vm.heap.collect(&vm, Cause::SystemGc);

        let mut sizes = Vec::new();
        // SAFETY: the heap shows only objects.
        vm.heap.for_each_object(&vm, &mut |object| sizes.push(unsafe { object.size() }));
        assert_eq!(sizes.into_iter().sum::<Bytes>(), array_size(2, 5) + NODE * 6, "{collector}");
        assert_eq!(vm.mutator.allocated_bytes(), 32 + 6 * 24_u64);
        assert!(vm.heap.verifier_memory() > Bytes::ZERO && vm.heap.last_report().is_none());
        vm.mutator.retire();
        vm.heap.at_exit();
    }
}

#[test]
fn an_object_shows_its_header() {
    let vm = OwnVm::new(CollectorKind::Generational);
    let array = vm.new_array(3).unwrap();
    // SAFETY: the array has just been allocated.
    unsafe {
        assert_eq!(array.class_word(), vm.classes.class_word(Class::ObjectArray));
        assert_eq!(array.descriptor().shape(), Shape::ReferenceArray);
        assert_eq!(array.status().load(Relaxed), status::UNLOCKED);
        assert_eq!(array.array_length(), 3_u32);
    }
    assert_eq!(vm.new_array(1 << 30), Err(OutOfMemory));
}

#[test]
fn compiled_code_finds_the_allocation_buffer_and_the_state_of_a_marking() {
    let vm = OwnVm::new(CollectorKind::Concurrent);
    let node = vm.new_node();
    let top: Address = vm.mutator_word(const { Mutator::TOP_OFFSET });
    assert_eq!(top, node.address() + NODE);
    assert!(top < vm.mutator_word(const { Mutator::LIMIT_OFFSET }));

    let marking = || {
        let limit: u32 = vm.mutator_word(const { Mutator::MARKING_LIMIT_OFFSET });
        let number: u32 = vm.mutator_word(const { Mutator::MARKING_NUMBER_OFFSET });
        (vm.mutator.is_marking(), limit != 0, number)
    };
    assert_eq!(marking(), (false, false, 0));
    // Under stress, a young collection starts a marking.
    vm.heap.collect_scope(&vm, Cause::Stress, Scope::Young);
    assert_eq!(marking(), (true, true, 1));
}

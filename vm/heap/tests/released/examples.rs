//! The two examples of the crate's documentation, word for word as they were released.

#[test]
fn a_young_collection_moves_what_is_reachable() {
    use cortado_heap::fake_vm::{Class, FakeVm};
    use cortado_heap::{Bytes, CollectorKind, HeapOptions, Scope};

    let vm = FakeVm::new(HeapOptions {
        collector: CollectorKind::Generational,
        max_heap: Some(Bytes::megabytes(16)),
        verify_before_gc: true,
        verify_after_gc: true,
        ..HeapOptions::default()
    });

    // Registers are the roots. A node of 24 bytes keeps a leaf of 16, and a tree is garbage.
    let (node, leaf, tree) = (0, 1, 2);
    vm.new_object(node, Class::Node, 0);
    vm.new_object(leaf, Class::Leaf, 0);
    vm.set_value(leaf, 42);
    vm.store(node, 0, leaf);
    vm.new_tree(tree, 8);
    vm.clear(leaf);
    vm.clear(tree);

    let before = vm.get(node);
    let pause = vm.collect(Scope::Young);
    assert_eq!(pause.copied, Bytes::new(24 + 16));
    assert_ne!(vm.get(node), before, "the node has moved");

    vm.load(leaf, node, 0);
    assert_eq!(vm.value(leaf), 42);
}

#[test]
fn an_injected_fault_leaves_a_report() {
    use cortado_heap::{HeapOptions, Scope, fake_vm::FakeVm};
    let vm = FakeVm::new(HeapOptions {
        inject_fault: "interior-pointer:0".parse().ok(),
        verify_before_gc: true,
        continue_after_verify_failure: true,
        ..HeapOptions::default()
    });
    vm.new_tree(0, 2);
    vm.collect(Scope::Young);

    let report = vm.heap.last_report().expect("the verification has failed");
    assert_eq!(report.problems[0].problem, "a reference is not the start of a live object");
}

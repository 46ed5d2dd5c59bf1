//! Pauses in which half a million 24-byte nodes, 12 MB, survive.

use std::time::Duration;

use cortado_heap::fake_vm::{Class, FakeVm};
use cortado_heap::{Bytes, CollectorKind, HeapOptions, Scope};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

const DEPTH: usize = 18;
const NODES: usize = 2 << DEPTH;

/// A heap whose eden and survivor spaces each hold all the nodes.
fn roomy(collector: CollectorKind, max_tenuring_threshold: u32) -> FakeVm {
    let [initial_heap, max_heap, young_size] = [256, 512, 96].map(|size| Some(Bytes::megabytes(size)));
    FakeVm::new(HeapOptions {
        collector,
        initial_heap,
        max_heap,
        young_size,
        survivor_ratio: 1,
        max_tenuring_threshold,
        ..HeapOptions::default()
    })
}

fn tree(vm: &FakeVm) {
    vm.new_tree(0, DEPTH);
}

/// Stores new nodes into an old array, in an order that has nothing to do with their addresses.
fn scattered(vm: &FakeVm) {
    vm.new_object(0, Class::ObjectArray, NODES as u32);
    vm.collect(Scope::Full);
    for node in 0..NODES {
        vm.new_object(1, Class::Node, 0);
        vm.store(0, node.wrapping_mul(0x9E37_79B1) % NODES, 1);
    }
}

/// The time of one pause over what `build` leaves in an otherwise empty heap.
fn pause(vm: &FakeVm, build: fn(&FakeVm), scope: Scope) -> Duration {
    vm.clear(0);
    vm.collect(Scope::Full);
    build(vm);
    vm.collect(scope).duration
}

fn collection(criterion: &mut Criterion) {
    use CollectorKind::{Generational, Semispace};
    let old_tree: fn(&FakeVm) = |vm| {
        tree(vm);
        vm.collect(Scope::Full);
    };
    let mut group = criterion.benchmark_group("collection");
    group.sample_size(10).throughput(Throughput::Elements(NODES as u64));
    for (name, collector, tenuring_threshold, build, scope) in [
        ("scavenge a tree", Generational, 15, tree as fn(&FakeVm), Scope::Young),
        ("promote a tree", Generational, 0, tree, Scope::Young),
        ("promote from dirty cards", Generational, 0, scattered, Scope::Young),
        ("mark and sweep a tree", Generational, 0, old_tree, Scope::Full),
        ("copy a tree under semispace", Semispace, 0, tree, Scope::Full),
    ] {
        let vm = roomy(collector, tenuring_threshold);
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|runs| (0..runs).map(|_| pause(&vm, build, scope)).sum())
        });
    }
}

criterion_group!(benches, collection);
criterion_main!(benches);

//! One verification with every check, on a heap of small live objects and on one ten times as large.

mod registry;

use cortado_heap::fake_vm::FakeVm;
use cortado_heap::{Bytes, HeapOptions, Scope};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};

/// Such a tree takes 12 MB.
const DEPTH: usize = 18;

fn verification(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("verification");
    group.sample_size(10);
    for (collector, extended) in registry::reclaiming_collectors() {
        for trees in [1, 10] {
            let options = HeapOptions {
                max_heap: Some(Bytes::megabytes(512)),
                verify_before_gc: true,
                verify_after_gc: true,
                ..HeapOptions::default()
            };
            let vm = FakeVm::with_extended_options(options, &extended, Default::default());
            (0..trees).for_each(|register| vm.new_tree(register, DEPTH));
            let used = vm.collect(Scope::Full).after.used.get();
            let size = format!("{} MB", (used + (1 << 19)) >> 20);
            group.throughput(Throughput::Bytes(used as u64));
            // The mean of the verifications before and after a collection, which share the comparison of the graphs.
            group.bench_function(BenchmarkId::new(collector, &size), |bencher| {
                bencher.iter_custom(|runs| (0..runs).map(|_| vm.collect(Scope::Young).verification / 2).sum());
            });
            let memory = vm.heap.verifier_memory().get() as f64 / f64::from(1 << 20);
            println!("The verifier's own memory for {size} under {collector}: {memory:.1} MB\n");
        }
    }
}

criterion_group!(benches, verification);
criterion_main!(benches);

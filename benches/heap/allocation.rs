//! Making a heap, and allocating objects that die at once. The times include zeroing and the collections.

mod registry;

use std::hint::black_box;
use std::sync::Arc;

use cortado_heap::fake_vm::{Class, FakeVm};
use cortado_heap::{Bytes, Heap, HeapOptions};
use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};

fn allocation(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("allocation");
    for (collector, extended) in registry::reclaiming_collectors() {
        let options = HeapOptions { max_heap: Some(Bytes::megabytes(256)), ..HeapOptions::default() };
        group.bench_function(BenchmarkId::new("new heap", collector), |bencher| {
            bencher.iter(|| Heap::with_extended_options(options.clone(), &extended, Arc::default()));
        });
        let vm = FakeVm::with_extended_options(options, &extended, Default::default());
        for (name, class, length) in [
            ("24-byte node", Class::Node, 0),
            ("4 KB array", Class::ByteArray, 4 << 10),
            ("1 MB array", Class::ByteArray, 1 << 20),
        ] {
            group.bench_function(BenchmarkId::new(name, collector), |bencher| {
                bencher.iter(|| vm.new_object(0, class, black_box(length)));
            });
        }
    }
}

criterion_group!(benches, allocation);
criterion_main!(benches);

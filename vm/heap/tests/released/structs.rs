//! Each struct, with all its fields spelt out.

use std::path::PathBuf;
use std::time::Duration;

use cortado_heap::fake_vm::FakeVm;
use cortado_heap::replay::{Outcome, ReplayError, Trace};
use cortado_heap::*;

#[test]
fn options_can_be_spelt_out() {
    let free_list = FreeListPolicy {
        index: FreeListIndex::Segregated,
        placement: Placement::First,
        insertion: Insertion::Lifo,
        coalescing: Coalescing::Immediate,
        smallest_remainder: Bytes::new(32),
    };
    let policies: Vec<FreeListPolicy> = FreeListPolicy::all(Bytes::new(32));
    assert!(policies.contains(&free_list));
    let fault = Fault { kind: FaultKind::WildPointer, after_collections: 3_u64 };
    assert_eq!(fault.to_string(), "wild-pointer:3");

    let options = HeapOptions {
        collector: CollectorKind::Generational,
        initial_heap: None::<Bytes>,
        max_heap: Some(Bytes::megabytes(16)),
        young_size: None::<Bytes>,
        survivor_ratio: 6_u32,
        max_tenuring_threshold: 6_u32,
        min_heap_free_ratio: 50_u32,
        gc_threads: 1_usize,
        concurrent_threads: 1_usize,
        pause_goal: Duration::from_millis(5),
        cycle_growth_percent: 100_u32,
        mark_stack_size: 1_000_usize,
        mark_order: MarkOrder::DepthFirst,
        initiating_occupancy: None::<u32>,
        largest_slot: Bytes::kilobytes(1),
        free_list,
        stress_interval: None::<Bytes>,
        event_file: None::<PathBuf>,
        flags: Vec::<String>::new(),
        jdk: String::new(),
        allocation_trace: None::<PathBuf>,
        report_conservative_roots: false,
        verify_before_gc: true,
        verify_after_gc: true,
        verify_during_gc: true,
        verify_subset: Checks::ALL,
        verify_start_at: 0_u64,
        verify_interval: 1_u64,
        verify_report_limit: 10_usize,
        verify_report_file: None::<PathBuf>,
        continue_after_verify_failure: false,
        zap_unused_heap_area: false,
        track_heap_writes: false,
        inject_fault: Some(fault),
    };
    assert_eq!(options.max_heap_size(), Bytes::megabytes(16));
    let verdict: Result<(), HeapError> = options.validate();
    assert!(verdict.is_ok());
}

#[test]
fn an_event_can_be_spelt_out() {
    let (time, size) = (Duration::from_millis(1), Bytes::new(8));
    let vm = FakeVm::new(HeapOptions::default());
    // The type of this field has no public name.
    let mut cpu = vm.collect(Scope::Full).cpu;
    (cpu.total, cpu.system) = (time, time);
    cpu += Default::default();
    assert_eq!((cpu + cpu - cpu).total, time);

    let event = PauseEvent {
        id: 0_u64,
        scope: Scope::Full,
        stage: None::<Stage>,
        concurrent: Some(ConcurrentPhase { kind: "Mark", start: time, duration: time, cpu: time }),
        cause: Cause::SystemGc,
        start: time,
        time_to_safepoint: time,
        slowest_thread: String::new(),
        duration: time,
        verification: time,
        cpu,
        phases: vec![("mark", time)],
        before: Usage { used: size * 3, committed: size, max: size },
        after: Usage::default(),
        spaces: vec![Occupancy { space: "eden", allocator: "bump pointer", used: size, size, fragmentation: 0.0_f64 }],
        allocated: size,
        ages: [size; 16],
        copied: size,
        promoted: size,
        promotion_failed: false,
        dirty_cards: size,
        roots: 0_usize,
        weak_roots: 0_usize,
        finalizable: 0_usize,
        mark_stack: MarkStackUse { depth: 0_usize, overflows: 0_usize, rescans: 0_usize, rescanned: 0_usize },
        conservative: Some(Retention {
            stack_words: 0_usize,
            false_roots: 0_usize,
            exact_bytes: size,
            extra_objects: 0_usize,
            extra_bytes: size,
        }),
    };
    let (title, kind): (String, &'static str) = (event.title(), event.kind());
    assert_eq!((title.as_str(), kind, event.freed()), ("Pause Full (System.gc())", "Full", size * 3));
}

#[test]
fn the_figures_can_be_taken_apart() {
    let vm = FakeVm::new(HeapOptions { collector: CollectorKind::Semispace, ..HeapOptions::default() });
    vm.new_tree(0, 0);
    let pause = vm.collect(Scope::Full);
    let pools: Vec<PoolUsage> = vm.heap.pools();
    let PoolUsage { name, used, committed, max } = pools[0];
    assert_eq!((name, Usage { used, committed, max }), ("Semispace", vm.heap.usage()));
    let collectors: Vec<CollectorTotals> = vm.heap.collectors();
    let CollectorTotals { name, scope, count, time } = collectors[0];
    assert_eq!((name, scope, count), ("Semispace", Scope::Full, 1_u64));
    assert!(time >= pause.duration);
}

#[test]
fn a_report_can_be_taken_apart_and_its_problems_spelt_out() {
    let vm = FakeVm::new(HeapOptions { continue_after_verify_failure: true, ..HeapOptions::default() });
    vm.heap.report_root_failure(&vm, RootSite::JniGlobal, 0_u32, "it is odd");
    let report: Report = vm.heap.last_report().unwrap();
    let json: serde_json::Value = report.to_json();
    assert_eq!(json["fatal"], report.is_fatal());
    let Report { collection, pause, phase, errors, problems, .. } = report;
    assert_eq!((collection, pause, phase, errors), (0_u64, None::<String>, String::from("At a safepoint"), 1_usize));

    let address = Address::new(8);
    let holder = Holder {
        address,
        class: None::<String>,
        allocator: String::from("eden"),
        field: None::<String>,
        index: Some(4_u32),
    };
    let problem = Problem {
        check: "stack-maps",
        problem: String::from("it is odd"),
        count: 1_usize,
        holder: Some(holder),
        root: Some(RootSite::JniGlobal),
        memory: Some((address, String::new())),
        value: Some((address, String::new())),
        detail: None::<String>,
        path: Vec::<String>::new(),
        allocated_at: None::<String>,
        last_store: None::<String>,
    };
    assert!(problem.to_string().starts_with(&problems[0].to_string()));
}

#[test]
fn a_trace_can_be_read_and_replayed() -> Result<(), ReplayError> {
    let trace = Trace::read("cortado-allocation-trace 1\na 1 2000\nf 1\n".as_bytes(), Bytes::ZERO, u32::MAX)?;
    assert_eq!((trace.allocations, trace.frees, trace.left_out), (1_u32, 1_u32, 0_u64));
    assert_eq!(trace.replay(FreeListPolicy::default())?.peak_payload, Bytes::new(2_000));

    let outcome = Outcome {
        time: Duration::ZERO,
        steps: 0_u64,
        peak_payload: Bytes::new(50),
        pools: Bytes::new(100),
        before_growth: Bytes::new(100),
        blocks: Bytes::new(75),
        payload: Bytes::new(50),
    };
    let shares = [outcome.peak_utilisation(), outcome.internal_fragmentation(), outcome.external_fragmentation()];
    assert_eq!(shares, [0.5_f64, 0.25, 0.25]);
    Ok(())
}

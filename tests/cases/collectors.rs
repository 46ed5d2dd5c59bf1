//! What every collector owes a program, and what those that work beside it do of their own.

use crate::harness::{INTERNALS, NATIVE_LIBRARIES, Run, Scratch, reclaiming_collectors, repository};

const VERIFIED: &str = "-XX:+VerifyBeforeGC -XX:+VerifyAfterGC -XX:+VerifyDuringGC";

#[test]
fn no_store_or_weak_load_hides_an_object_from_a_concurrent_marking() {
    for collector in ["concurrent", "refcount -XX:ConcGCThreads=2"] {
        for execution in ["-Xint", "-Xbatch -XX:CompileThreshold=100"] {
            let flags =
                format!("-XX:GC={collector} {execution} -XX:+VerifyDuringGC -XX:GCStressInterval=200k -Xlog:gc");
            let line = format!("-Xmx32m {flags} {INTERNALS} support.Run memory.Snapshots");
            Scratch::create().program(&line).run().succeeds().mentions("Pause Remark").mentions("all passed\n");
        }
    }
}

#[test]
fn explicit_collection_under_refcount_is_a_concurrent_marking() {
    let line = "-XX:GC=refcount -Xlog:gc support.Run memory.Survival internedStringsKeepTheirIdentity";
    let run = Scratch::create().program(line).run().succeeds();
    assert!(!run.stdout.contains("Pause Full"), "{}", run.stdout);
    run.mentions(" Pause Young (Concurrent Start) (System.gc()) ").mentions(" Pause Remark (System.gc()) ");
}

#[test]
fn the_growth_that_starts_a_marking_comes_from_the_flag_or_else_the_environment() {
    let scratch = Scratch::create();
    let with = |variable: &str, flag: &str| {
        scratch.vm(&format!("{flag} -XX:+PrintFlagsFinal -version")).env("CORTADO_CYCLE_GROWTH_PERCENT", variable).run()
    };
    for (flag, expected) in [("", "40"), ("-XX:CycleGrowthPercent=250", "250")] {
        let run = with("40", flag).succeeds();
        let line = run.stdout.lines().find(|line| line.contains("CycleGrowthPercent")).unwrap();
        assert!(line.split_whitespace().any(|word| word == expected), "{line}");
    }
    with("often", "").exits(1).complains("CORTADO_CYCLE_GROWTH_PERCENT=often");
}

#[test]
fn the_verifier_names_a_wrong_count_and_a_store_that_was_not_logged() {
    for (fault, problem) in
        [("wrong-count", "count is too high"), ("skip-barrier", "is in no log: a barrier is missing")]
    {
        let scratch = Scratch::create();
        let mut vm = scratch.vm(&format!("-XX:GC=refcount {VERIFIED} -XX:InjectHeapFault={fault} -jar"));
        vm.arg(repository("jars/cache.jar"))
            .arg("100000")
            .run()
            .exits(70)
            .complains("Check \"counts\"")
            .complains(problem);
    }
}

/// Each fault of a collector with Immix's spaces, and the check that finds it.
const FAULTS_OF_IMMIX: [(&str, &str); 11] = [
    ("interior-pointer", "references"),
    ("dangling-pointer", "references"),
    ("wild-pointer", "references"),
    ("bad-header", "headers"),
    ("drop-root", "roots"),
    ("skip-update", "references"),
    ("corrupt-copy", "graph"),
    ("drop-mark", "references"),
    ("corrupt-free-list", "allocators"),
    ("drop-line-mark", "lines"),
    ("wrong-block-state", "allocators"),
];

fn fault_in_a_real_program_is_found(collector: &str, fault: &str, check: &str) {
    let line = format!("-XX:GC={collector} -Xmx48m {VERIFIED} -XX:InjectHeapFault={fault} -jar");
    let scratch = Scratch::create();
    let run = scratch.vm(&line).arg(repository("jars/cache.jar")).run();
    run.exits(70).complains(&format!("Check \"{check}\""));
}

#[test]
fn every_fault_of_immix_is_found_in_a_real_program() {
    for (fault, check) in FAULTS_OF_IMMIX {
        fault_in_a_real_program_is_found("immix", fault, check);
    }
}

#[test]
fn every_fault_of_sticky_immix_is_found_in_a_real_program() {
    let of_the_barrier = [("skip-barrier", "remembered-set"), ("lose-unlogged-bit", "log-bits")];
    for (fault, check) in FAULTS_OF_IMMIX.into_iter().chain(of_the_barrier) {
        fault_in_a_real_program_is_found("stickyimmix", fault, check);
    }
}

#[test]
fn pinned_arrays_hold_up_no_collection_and_stay_valid() {
    for collector in reclaiming_collectors() {
        let line = format!("-XX:GC={collector} -Xmx32m {VERIFIED} -XX:GCStressInterval=1m support.Run memory.Pinning");
        let mut vm = Scratch::create().program(&line);
        vm.current_dir(&*NATIVE_LIBRARIES).env("LD_LIBRARY_PATH", &*NATIVE_LIBRARIES);
        vm.run().succeeds().mentions("all passed\n");
    }
}

#[test]
fn every_collector_has_a_pool_that_takes_a_usage_threshold() {
    for collector in reclaiming_collectors() {
        let line = format!("-XX:GC={collector} support.Run threads.Management oneHeapPoolTakesAUsageThreshold");
        Scratch::create().program(&line).run().succeeds().mentions("all passed\n");
    }
}

#[test]
fn the_poisoned_heap_has_pools_of_both_kinds() {
    let line = "-XX:GC=poisoned support.Run threads.Management somePoolTakesNoUsageThreshold";
    Scratch::create().program(line).run().succeeds().mentions("all passed\n");
}

fn policy_holds(flags: &str, case: &str) {
    for collector in reclaiming_collectors() {
        let line = format!("-XX:GC={collector} -Xmx32m {flags} support.Run memory.Policies {case}");
        Scratch::create().program(&line).run().succeeds().mentions("all passed\n");
    }
}

#[test]
fn soft_references_go_by_their_last_use() {
    let flags = "-XX:SoftRefClock=allocation -XX:SoftRefLRUPolicyMSPerMB=3";
    policy_holds(flags, "softReferenceInUseOutlastsAnUnusedOneInACrowdedHeap");
}

#[test]
fn direct_buffers_are_freed_without_explicit_collections() {
    policy_holds("-XX:+DisableExplicitGC -XX:MaxDirectMemorySize=16m", "deadDirectBuffersMakeRoomForNewOnes");
}

#[test]
fn with_the_allocation_clock_soft_references_go_at_the_same_points_in_every_run() {
    let line = "-Xmx32m -XX:SoftRefClock=allocation -XX:SoftRefLRUPolicyMSPerMB=1 -Xint memory.Policies";
    let first = Scratch::create().program(line).run().succeeds().stdout;
    let last: u32 = first.lines().last().unwrap().parse().unwrap();
    assert!((20..40).contains(&last), "{first}");
    Scratch::create().program(line).run().succeeds().prints(&first);
}

#[test]
fn damage_behind_a_weak_or_a_finalizable_reference_is_found() {
    let cases =
        [("weak", "wild-pointer"), ("final", "interior-pointer"), ("final", "skip-update"), ("final", "corrupt-copy")];
    for (behind, fault) in cases {
        let line =
            format!("{VERIFIED} -XX:InjectHeapFault={fault} -XX:InjectHeapFaultBehind={behind} memory.Finalizable");
        Scratch::create().program(&line).run().exits(70).complains("field referent -> ");
    }
}

#[test]
fn a_fault_that_the_collector_cannot_suffer_is_refused() {
    let run = Scratch::create().vm("-XX:GC=semispace -XX:InjectHeapFault=skip-barrier -version").run();
    run.exits(1)
        .complains("semispace cannot suffer the fault skip-barrier")
        .complains("generational, concurrent, refcount, stickyimmix");
}

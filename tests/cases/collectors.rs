//! What the collectors that work beside the program do of their own.

use crate::harness::{INTERNALS, Run, Scratch, repository};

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

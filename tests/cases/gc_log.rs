//! `-Xlog:gc` and the verifier, on the example jars.

use regex_lite::Regex;

use crate::harness::{Run, Scratch, repository};

const TREES: &str = "4096 trees of depth 4: 126976 nodes\n256 trees of depth 8: 130816 nodes\n\
                     16 trees of depth 12: 131056 nodes\nthe long-lived tree of depth 12: 8191 nodes\n";

#[test]
fn pauses_are_logged_in_hotspots_format_and_numbered() {
    let scratch = Scratch::create();
    let mut vm = scratch.vm("-Xmx32m -Xmn2m -Xlog:gc:file=gc.log -jar");
    vm.arg(repository("jars/trees.jar")).arg("12").run().succeeds().prints(TREES);
    let format = r"^\[\d+\.\d{3}s\]\[info\]\[gc\] GC\((\d+)\) Pause Young \(Allocation Failure\) \d+M->\d+M\(\d+M\) \d+\.\d{3}ms$";
    let format = Regex::new(format).unwrap();
    let log = String::from_utf8(scratch.read("gc.log")).unwrap();
    let pauses = log.lines().filter(|line| line.contains("Pause"));
    let numbers: Vec<usize> = pauses.map(|line| format.captures(line).expect(line)[1].parse().unwrap()).collect();
    assert!(numbers.len() >= 2 && numbers.iter().copied().eq(0..numbers.len()), "{log}");
}

#[test]
fn examples_run_with_verification_under_every_collector() {
    for collector in cortado_heap::CollectorKind::reclaiming() {
        let scratch = Scratch::create();
        let flags =
            format!("-XX:GC={collector} -Xmx32m -XX:+VerifyBeforeGC -XX:+VerifyAfterGC -Xlog:gc,gc+verify -jar");
        let run = scratch.vm(&flags).arg(repository("jars/cache.jar")).arg("100000").run().succeeds();
        run.mentions("31517 hits in 100000 requests\n")
            .mentions("GC(0) Verifying Before GC ")
            .mentions("GC(0) Verifying After GC ")
            .mentions("GC(0) Pause ");
    }
}

#[test]
fn explicit_collection_is_logged_unless_disabled() {
    let scratch = Scratch::create();
    let program = "-Xlog:gc support.Run memory.Survival internedStringsKeepTheirIdentity";
    scratch.program(program).run().succeeds().mentions(" Pause Full (System.gc()) ");
    let run = scratch.program(&format!("-XX:+DisableExplicitGC {program}")).run().succeeds();
    assert!(!run.stdout.contains("System.gc()"), "{}", run.stdout);
}

#[test]
fn injected_fault_fails_the_next_verification() {
    let scratch = Scratch::create();
    let mut vm = scratch.vm("-Xmn2m -XX:+VerifyBeforeGC -XX:+VerifyAfterGC -XX:InjectHeapFault=interior-pointer -jar");
    vm.arg(repository("jars/cache.jar")).arg("20000").run().exits(70).complains("Heap verification failed");
}

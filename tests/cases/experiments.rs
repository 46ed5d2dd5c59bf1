//! The event file, the collectors, and the flags for experiments, on the example jars.

use serde_json::Value;

use crate::harness::{Finished, Run, Scratch, reclaiming_collectors, repository};

const VERIFIED: &str = "-XX:+VerifyBeforeGC -XX:+VerifyAfterGC -XX:+VerifyDuringGC";

fn run_cache(scratch: &Scratch, flags: &str) -> Finished {
    scratch.vm(flags).arg("-jar").arg(repository("jars/cache.jar")).arg("100000").run()
}

fn cache_succeeds(scratch: &Scratch, flags: &str) -> Finished {
    run_cache(scratch, flags).succeeds().mentions("31517 hits in 100000 requests\n")
}

#[test]
fn every_collector_runs_a_program_under_verification() {
    for collector in reclaiming_collectors() {
        let flags = format!("-XX:GC={collector} -Xmx24m -Xlog:gc {VERIFIED}");
        cache_succeeds(&Scratch::create(), &flags).mentions(&format!("Using {collector}\n")).mentions("GC(0) Pause ");
    }
}

#[test]
fn with_no_collector_a_program_needs_room_for_its_garbage() {
    let scratch = Scratch::create();
    cache_succeeds(&scratch, "-XX:GC=none -Xmx1g");
    run_cache(&scratch, "-XX:GC=none -Xmx16m").exits(1).complains("OutOfMemoryError");
}

#[test]
fn the_event_file_and_the_log_tell_of_the_same_pauses() {
    let scratch = Scratch::create();
    cache_succeeds(&scratch, "-Xmx32m -XX:GCEventFile=events.jsonl -Xlog:gc*:file=gc.log");
    let text = String::from_utf8(scratch.read("events.jsonl")).unwrap();
    let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(lines[0]["flags"][0], "-XX:MaxHeapSize=33554432");
    assert_eq!(lines.last().unwrap()["event"], "exit");
    let count = |kind: &str| lines.iter().filter(|line| line["event"] == kind).count();
    let summaries = scratch.lab("pauses --json events.jsonl gc.log").run().succeeds().stdout;
    let summaries: Value = serde_json::from_str(&summaries).unwrap();
    assert!(count("pause") > 2);
    assert_eq!([&summaries[0]["count"], &summaries[1]["count"]], [count("pause") + count("stall"); 2]);
}

#[test]
fn an_event_file_that_cannot_be_written_gets_one_warning() {
    let scratch = Scratch::create();
    let run = cache_succeeds(&scratch, "-Xmx32m -XX:GCEventFile=/dev/full");
    assert_eq!(run.stderr.matches("could not write the GC event file /dev/full").count(), 1);
    run_cache(&scratch, "-XX:GCEventFile=missing/events").exits(1).complains("Could not create the GC event file");
}

#[test]
fn a_recorded_trace_is_replayed_under_each_policy() {
    let scratch = Scratch::create();
    cache_succeeds(&scratch, "-XX:GC=marksweep -Xmx24m -XX:AllocationTraceFile=trace");
    let table = scratch.lab("replay --csv --smallest 0 --limit 2000 trace").run().succeeds().stdout;
    assert_eq!(table.lines().count(), 1 + 34);
    assert!(table.lines().nth(1).unwrap().starts_with("segregated,first-fit,lifo,immediate,32,"), "{table}");
    scratch.write("other", "text\n");
    scratch.lab("replay other").run().exits(2).complains("it is no allocation trace");
}

#[test]
fn a_conservative_scan_is_reported_at_each_full_collection() {
    let flags = "-XX:GC=marksweep -Xmx24m -XX:+ReportConservativeRoots -XX:MarkStackSize=1 -Xlog:gc";
    let run = cache_succeeds(&Scratch::create(), flags).complains("GC(0) Conservative scan: ");
    assert_eq!(run.stderr.matches("Conservative scan").count(), run.stdout.matches("Pause Full").count());
}

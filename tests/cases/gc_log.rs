//! `-Xlog`, the event file and the verifier, on the example jars.

use regex_lite::Regex;
use serde_json::Value;

use crate::harness::{Run, Scratch, reclaiming_collectors, repository};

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
    for collector in reclaiming_collectors() {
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

/// Runs a program with collections of every kind, and returns its log and its events.
fn log_and_events(collector: &str, selection: &str) -> (String, Vec<Value>) {
    let scratch = Scratch::with_cache_jar();
    let records = format!("-Xlog:{selection}:file=gc.log -XX:GCEventFile=gc.jsonl");
    scratch.vm(&format!("-XX:GC={collector} -Xmx24m {records} -jar cache.jar 100000")).run().succeeds();
    (String::from_utf8(scratch.read("gc.log")).unwrap(), events(&scratch))
}

fn events(scratch: &Scratch) -> Vec<Value> {
    let text = String::from_utf8(scratch.read("gc.jsonl")).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn log_and_event_file_have_the_same_pauses_and_stalls() {
    let line = Regex::new(r"(?m)\] (?:GC\(\d+\) Pause|Allocation Stall) .* ([\d.]+)ms$").unwrap();
    for collector in reclaiming_collectors() {
        let (log, events) = log_and_events(collector, "gc");
        let mut logged: Vec<f64> = line.captures_iter(&log).map(|found| found[1].parse().unwrap()).collect();
        let mut recorded: Vec<f64> = events.iter().filter_map(|event| event["pause_ms"].as_f64()).collect();
        logged.sort_by(f64::total_cmp);
        recorded.sort_by(f64::total_cmp);
        assert!(!logged.is_empty(), "{log}");
        assert_eq!(logged, recorded, "{collector}");
    }
}

/// GCViewer relies on this.
#[test]
fn start_of_a_pause_is_followed_by_an_end_with_the_same_title() {
    let line = Regex::new(r"\[(gc|gc,start) *\] (GC\(\d+\) .*)").unwrap();
    for collector in reclaiming_collectors() {
        let (log, _) = log_and_events(collector, "gc*");
        let mut open_title = None;
        for found in log.lines().filter_map(|text| line.captures(text)) {
            let (tags, message) = (&found[1], &found[2]);
            match open_title.take() {
                None if tags == "gc,start" => open_title = Some(format!("{message} ")),
                None => assert!(!message.contains("Pause"), "{message} has no start in\n{log}"),
                Some(title) => assert!(tags == "gc" && message.starts_with(&title), "{title}is not ended in\n{log}"),
            }
        }
        assert!(log.contains("GC(0) Pause ") && open_title.is_none(), "{log}");
        assert!(!log.contains("User=0.000000s Sys=0.000000s"), "{log}");
    }
}

#[test]
fn every_stop_of_the_world_is_in_the_log_and_the_event_file() {
    let scratch = Scratch::create();
    let run = scratch.program("-Xlog:safepoint -XX:GCEventFile=gc.jsonl threads.Stops").run().succeeds();
    let format = r#"^\[[\d.]+s\]\[info\]\[safepoint\] Safepoint "(\w+)", Time since last: \d+ ns, Reaching safepoint: (\d+) ns, At safepoint: (\d+) ns, Total: (\d+) ns$"#;
    let format = Regex::new(format).unwrap();
    let events = events(&scratch);
    let safepoints: Vec<_> = events.iter().filter(|event| event["event"] == "safepoint").collect();
    assert_eq!(run.stdout.lines().count(), safepoints.len());
    for (line, event) in run.stdout.lines().zip(&safepoints) {
        let found = format.captures(line).expect(line);
        let [reaching, at_safepoint, total] = [2, 3, 4].map(|group| found[group].parse::<f64>().unwrap());
        let recorded = |field: &str| (event[field].as_f64().unwrap() * 1e6).round();
        assert_eq!(event["operation"], found[1]);
        assert_eq!([reaching, total], [recorded("reaching_ms"), recorded("total_ms")]);
        assert_eq!(reaching + at_safepoint, total);
    }
    let count = |operation: &str| safepoints.iter().filter(|event| event["operation"] == operation).count();
    assert!(count("GetStackTrace") + count("ThreadDump") >= 3 && count("CollectFull") == 1, "{}", run.stdout);
}

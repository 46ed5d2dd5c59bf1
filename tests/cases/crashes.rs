//! The report that a crash leaves.

use crate::harness::{NATIVE_LIBRARIES, Run, Scratch};

/// Returns the name of the report's file, and its text.
fn crash(flags: &str, method: &str) -> (String, String) {
    let scratch = Scratch::create();
    let mut vm = scratch.program(&format!("-Xmx48m {flags} process.Crash {method}"));
    let run = scratch.capped(&["-c 0"], vm.env("LD_LIBRARY_PATH", &*NATIVE_LIBRARIES)).run();
    let is_killed = run.status.is_none();
    let run = run.require(is_killed, "an end by a signal").complains("A fatal error has been detected");
    let name = run.complains("The report is in ").stderr.split("The report is in ").last().unwrap().trim().to_owned();
    let report = String::from_utf8(scratch.read(&name)).unwrap();
    assert_has(&report, &["GC(0) Pause Full (System.gc())", "GC(1) Pause Full", "-Xmx48m", "MaxHeapSize = 50331648"]);
    (name, report)
}

fn assert_has(report: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(report.contains(part), "no {part:?} in\n{report}"));
}

const MAIN: &str = "\tat process.Crash.main(Crash.java:";

#[test]
fn crash_in_native_code_is_reported_with_the_java_stack() {
    for (method, cause) in [
        ("wildStore", "libnatives.so, for the address 0x8"),
        ("overflow", "SIGSEGV at the instruction"),
        ("abort", "SIGABRT at the instruction"),
    ] {
        let (name, report) = crash("", method);
        assert!(name.starts_with("hs_err_pid") && name.ends_with(".log"), "{name}");
        assert_has(&report, &[cause, &format!("\tat process.Crash.{method}(Native Method)"), MAIN, "thread \"main\""]);
    }
}

#[test]
fn crash_on_a_thread_of_native_code_is_reported_without_a_java_stack() {
    assert_has(&crash("", "wildStoreElsewhere").1, &["SIGSEGV", "this is no Java thread"]);
}

#[test]
fn panic_is_reported_as_the_vms_fault() {
    assert_has(
        &crash("", "brokenContract").1,
        &[" panicked at ", "a fault of the VM", MAIN, "JVM_ConstantPoolGetSize"],
    );
}

#[test]
fn wild_access_is_reported_interpreted_and_compiled() {
    let caller = "\tat process.Crash.wildLoad(Crash.java:";
    assert_has(&crash("-Xint", "wildLoad").1, &["for the address 0x8", "\tat process.Crash.load(", caller, MAIN]);
    let report = crash("-Xbatch -XX:CompileCommand=compileonly,process.Crash::load", "wildLoad").1;
    assert_has(&report, &["\tat process.Crash.load(Crash.java), compiled", caller, MAIN]);
}

#[test]
fn error_file_names_the_report_unless_it_cannot_be_written() {
    let name = crash("-XX:ErrorFile=100%%p-%p.txt", "abort").0;
    assert!(name.strip_prefix("100%p-").unwrap().trim_end_matches(".txt").parse::<u32>().is_ok(), "{name}");
    assert!(crash("-XX:ErrorFile=absent/report", "abort").0.starts_with("hs_err_pid"));
}

//! Exit statuses, shutdown hooks and signals.

use crate::harness::{Run, Running, Scratch};

#[test]
fn hooks_run_on_every_ending_but_halt() {
    for (ending, status, output) in [
        ("return", 0, "hook\n"),
        ("exit", 42, "hook\n"),
        ("halt", 43, ""),
        ("exit-elsewhere", 44, "hook\n"),
        ("outlive", 0, "after main\nhook\n"),
    ] {
        Scratch::create().program("process.Ending").arg(ending).run().exits(status).prints(output);
    }
}

#[test]
fn exception_from_main_is_printed_and_fails() {
    let trace =
        "Exception in thread \"main\" java.lang.IllegalStateException: thrown\n\tat process.Ending.main(Ending.java:";
    Scratch::create().program("process.Ending throw").run().exits(1).prints("hook\n").complains(trace);
}

#[test]
fn exhausted_heap_throws_or_exits_as_asked() {
    let scratch = Scratch::create();
    scratch.program("-Xmx16m process.Ending exhaust").run().exits(1).complains("OutOfMemoryError: Java heap space");
    scratch.program("-Xmx16m -XX:+ExitOnOutOfMemoryError process.Ending exhaust").run().exits(3);
}

#[test]
fn exhausted_heap_runs_commands_and_then_crashes_as_asked() {
    let scratch = Scratch::create();
    let mut vm =
        scratch.program("-Xmx16m -XX:+CrashOnOutOfMemoryError -XX:+ExitOnOutOfMemoryError -XX:ErrorFile=report");
    vm.args(["-XX:OnOutOfMemoryError=test %p = $PPID && echo 100%%; echo two", "-XX:OnOutOfMemoryError=echo three"]);
    vm.args(["process.Ending", "exhaust"]);
    let run = scratch.capped(&["-c 0"], &vm).run();
    let lines: Vec<_> = run.stdout.lines().filter(|line| !line.starts_with(['#', 'e'])).collect();
    assert_eq!(lines, ["100%", "two", "three", "Aborting due to java.lang.OutOfMemoryError: Java heap space"]);
    assert_eq!(run.status, None);
    assert!(String::from_utf8_lossy(&scratch.read("report")).contains("OutOfMemory encountered: Java heap space"));
}

fn hanging(scratch: &Scratch) -> Running {
    let mut vm = scratch.program("process.Ending hang").start();
    vm.await_output("ready\n");
    vm
}

#[test]
fn sigterm_runs_the_hooks() {
    let scratch = Scratch::create();
    let vm = hanging(&scratch);
    vm.signal("TERM");
    vm.finish().exits(143).prints("ready\nhook\n");
}

#[test]
fn sigquit_dumps_the_threads_and_goes_on() {
    let scratch = Scratch::create();
    let mut vm = hanging(&scratch);
    vm.signal("QUIT");
    for part in [
        "Full thread dump",
        "\"main\"",
        "\"rival\"",
        "java.lang.Thread.State: BLOCKED (on object monitor)",
        "\tat process.Ending.hang(Ending.java:",
        "\t- locked <",
        "\t- waiting to lock <",
    ] {
        vm.await_output(part);
    }
    vm.signal("TERM");
    vm.finish().exits(143);
}

#[test]
fn sigquit_reports_a_deadlock() {
    let scratch = Scratch::create();
    let mut vm = scratch.program("process.Ending deadlock").start();
    vm.await_output("ready\n");
    vm.signal("QUIT");
    for part in ["Found one Java-level deadlock:", "which is held by \"main\"", "Found 1 deadlock."] {
        vm.await_output(part);
    }
}

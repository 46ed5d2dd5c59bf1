//! What the VM inherits from its parent, and how it shares its process with native code.

use std::process::Command;

use crate::harness::{NATIVE_LIBRARIES, Run, Running, Scratch};

fn with_natives(scratch: &Scratch, arguments: &str) -> Command {
    let mut vm = scratch.program(arguments);
    vm.env("LD_LIBRARY_PATH", &*NATIVE_LIBRARIES);
    vm
}

fn ready(command: &mut Command) -> Running {
    let mut vm = command.start();
    vm.await_output("ready\n");
    vm
}

/// `inner`, from a parent that blocks every signal.
fn with_signals_blocked(scratch: &Scratch, inner: &Command) -> Command {
    let mut parent = scratch.command("env", "--block-signal");
    parent.arg(inner.get_program()).args(inner.get_args());
    parent.envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?))));
    parent
}

#[test]
fn soft_limit_on_open_files_rises_to_the_hard_one() {
    let scratch = Scratch::create();
    for (flag, limit) in [("", "900\n"), ("-XX:-MaxFDLimit", "300\n")] {
        let vm = scratch.program(&format!("{flag} process.Surroundings files"));
        scratch.capped(&["-Sn 300", "-Hn 900"], &vm).run().succeeds().prints(limit);
    }
}

#[test]
fn number_of_processors_follows_the_affinity_unless_it_is_given() {
    for (flag, count) in [("", "1\n"), ("-XX:ActiveProcessorCount=3", "3\n")] {
        Scratch::create().program(&format!("{flag} process.Surroundings processors")).run().succeeds().prints(count);
    }
}

#[test]
fn flags_that_describe_the_layout_are_truthful_whatever_was_asked_for() {
    let flags = "-XX:-UseCompressedOops -XX:-UseCompressedClassPointers -XX:ObjectAlignmentInBytes=16";
    let line = format!("{flags} process.Surroundings layout");
    Scratch::create().program(&line).run().succeeds().prints("true\ntrue\n8\n");
}

#[test]
fn stacks_and_arrays_are_described_as_they_are() {
    Scratch::create().program("support.Run process.Inspection").run().succeeds().mentions("all passed\n");
}

#[test]
fn signals_arrive_whatever_mask_is_inherited() {
    let scratch = Scratch::create();
    let mut vm = ready(&mut with_signals_blocked(&scratch, &scratch.program("process.Ending hang")));
    vm.signal("QUIT");
    vm.await_output("Full thread dump");
    vm.signal("TERM");
    vm.finish().exits(143).mentions("hook\n");

    let vm = ready(&mut with_signals_blocked(&scratch, &scratch.program("process.Surroundings signal")));
    vm.signal("USR1");
    vm.finish().succeeds();
}

#[test]
fn native_code_and_java_keep_their_own_signals_and_modes() {
    let scratch = Scratch::create();
    let source = "#include <xmmintrin.h>
        __attribute__((constructor)) static void flush(void) { _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON); }";
    scratch.write("flush.c", source);
    scratch
        .command(std::env::var_os("CC").unwrap_or("cc".into()), "-shared -fPIC -o libflush.so flush.c")
        .run()
        .succeeds();
    let vm = with_natives(&scratch, "--enable-native-access=ALL-UNNAMED support.Run process.Host$Cases");
    let run = scratch.capped(&["-c 0"], &vm).run().succeeds().mentions("all passed\n");
    assert_eq!(run.stderr, "");
}

/// Runs `process.Host` to each kind of end, and expects `handler` to print `line`, and the event file to be complete.
fn ends_in_every_way(handler: &str, line: &str, line_after_failed_verification: &str) {
    let scratch = Scratch::create();
    let fault = "-XX:+VerifyBeforeGC -XX:InjectHeapFault=dangling-pointer";
    for (flags, ending, status, line) in [
        ("", "return", 0, line),
        ("", "exit", 42, line),
        ("", "halt", 43, line),
        ("", "native", 44, line),
        ("", "wait", 143, line),
        ("-XX:+ExitOnOutOfMemoryError", "exhaust", 3, line),
        (fault, "wait", 70, line_after_failed_verification),
    ] {
        let arguments = format!("-Xmx32m -XX:GCEventFile=events {flags} process.Host {handler} {ending}");
        let mut vm = with_natives(&scratch, &arguments).start();
        if status == 143 {
            vm.await_output("ready\n");
            vm.signal("TERM");
        }
        vm.finish().exits(status).mentions(line);
        let events = String::from_utf8(scratch.read("events")).unwrap();
        assert!(events.lines().last().unwrap().contains("\"exit\""), "{arguments}: {events}");
    }
}

#[test]
fn java_threads_stand_still_while_exit_handlers_run() {
    ends_in_every_way("watch", "stopped\n", "stopped\n");
}

#[test]
fn exit_handler_can_call_java_unless_the_heap_is_damaged() {
    ends_in_every_way("collect", "called\n", "refused\n");
}

#[test]
fn exit_handler_can_join_an_attached_thread() {
    with_natives(&Scratch::create(), "process.Host join exit").run().exits(42).prints("joined\n");
}

#[test]
fn exit_handler_that_waits_for_a_stopped_thread_is_cut_short() {
    for handler in ["monitor", "lock"] {
        let run = with_natives(&Scratch::create(), &format!("process.Host {handler} exit")).run();
        run.exits(42).prints("waiting\n").complains("is cut short");
    }
}

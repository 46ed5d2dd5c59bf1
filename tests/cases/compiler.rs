//! The JIT: compiled code does what the interpreter does, and its flags work.

mod calls;
mod convergence;
mod dynamic;
mod escape;
mod intrinsics;
mod loops;
mod roots;
mod vectors;

use super::programs::{STRESSED, passes};
use crate::harness::{INTERNALS, Run, Scratch};

/// Compiles early, and at a point that does not depend on timing.
const PROMPT: &str = "-Xbatch -XX:CompileThreshold=1";
const UNSPECULATIVE: &str = "-XX:CompileCommand=dontspeculate,*::*";
const VERIFIED: &str = "-XX:+VerifyBeforeGC -XX:+VerifyAfterGC";

fn random_programs(flags: &str, first: u32, count: u32) -> String {
    let arguments = format!("{flags} {INTERNALS} compiler.RandomPrograms {first} {count}");
    Scratch::create().program(&arguments).run().succeeds().stdout
}

fn agrees_with_the_interpreter(flags: &str, first: u32, count: u32) {
    let (interpreted, compiled) = (random_programs("-Xint", first, count), random_programs(flags, first, count));
    assert_eq!(interpreted.lines().count(), count as usize);
    assert_eq!(interpreted, compiled);
}

#[test]
fn random_programs_compute_the_same_when_compiled() {
    agrees_with_the_interpreter(PROMPT, 0, 1000);
}

#[test]
fn random_programs_compute_the_same_when_deoptimised_all_the_time() {
    agrees_with_the_interpreter(&format!("{PROMPT} -XX:+DeoptimizeALot -XX:DeoptimizeALotInterval=13"), 1000, 200);
}

#[test]
fn random_programs_compute_the_same_on_a_stressed_heap() {
    agrees_with_the_interpreter(&format!("{PROMPT} {VERIFIED} -XX:GCStressInterval=128k"), 2000, 100);
}

#[test]
fn random_programs_compute_the_same_when_writes_are_tracked() {
    agrees_with_the_interpreter(&format!("{PROMPT} {VERIFIED} -XX:+TrackHeapWrites -Xmn1m"), 3000, 100);
}

#[test]
fn random_programs_compute_the_same_when_compiled_at_first_call() {
    agrees_with_the_interpreter("-Xcomp", 4000, 30);
}

#[test]
fn random_programs_compute_the_same_without_speculation() {
    agrees_with_the_interpreter(&format!("{PROMPT} {UNSPECULATIVE}"), 5000, 100);
}

#[test]
fn random_programs_compute_the_same_on_a_poisoned_heap() {
    let flags = format!("{PROMPT} -XX:GC=poisoned {VERIFIED} -XX:GCStressInterval=512k");
    agrees_with_the_interpreter(&flags, 6000, 100);
    agrees_with_the_interpreter(&format!("{flags} -XX:+DeoptimizeALot {UNSPECULATIVE}"), 6100, 100);
}

#[test]
fn random_programs_compute_the_same_when_no_barrier_is_elided() {
    agrees_with_the_interpreter(&format!("{PROMPT} -XX:-ElideBarriers {VERIFIED} -Xmn1m"), 7000, 100);
}

/// Nothing has run when a method is compiled, so its code links each instruction and throws each exception itself.
#[test]
fn code_without_speculation_links_and_throws_as_the_interpreter_does() {
    let programs = [
        "bytecode.ArrayAccess",
        "bytecode.Control",
        "bytecode.HandWritten",
        "bytecode.Members",
        "linking.Initialization",
        "linking.Resolution",
        "linking.Selection",
        "reflection.Dynamic",
        "reflection.Handles",
        "traces.NullPointers",
    ];
    let but_the_jdk =
        "-XX:CompileCommand=exclude,java.*::* -XX:CompileCommand=exclude,jdk.*::* -XX:CompileCommand=exclude,sun.*::*";
    for program in programs {
        passes(program, &format!("-Xcomp {UNSPECULATIVE} {but_the_jdk} {STRESSED}"));
        passes(program, &format!("-Xcomp {UNSPECULATIVE} {but_the_jdk} -XX:GC=poisoned"));
    }
}

#[test]
fn running_loop_sees_what_it_waits_for() {
    passes("compiler.Waiting", "-Xbatch");
}

#[test]
fn full_code_cache_leaves_the_rest_to_the_interpreter() {
    let arguments = format!("{PROMPT} -XX:ReservedCodeCacheSize=16k {INTERNALS} compiler.RandomPrograms 0 50");
    let run = Scratch::create().program(&arguments).run().succeeds().complains("the code cache is full");
    assert_eq!(run.stdout, random_programs("-Xint", 0, 50));
}

#[test]
fn hot_code_keeps_its_promises() {
    for flags in ["", PROMPT, "-Xbatch -XX:+DeoptimizeALot", "-Xbatch -XX:GC=poisoned -XX:GCStressInterval=512k"] {
        let arguments = format!("{flags} {VERIFIED} {INTERNALS} support.Run compiler.Compiled");
        Scratch::create().program(&arguments).run().succeeds().mentions("all passed\n");
    }
}

fn compilations(flags: &str, case: &str) -> String {
    let arguments = format!("-Xbatch -XX:+PrintCompilation {flags} {INTERNALS} support.Run compiler.Compiled {case}");
    Scratch::create().program(&arguments).run().succeeds().stdout
}

#[test]
fn method_whose_loop_was_compiled_is_compiled_whole_when_called_again() {
    let log = compilations("", "nestedLoopsCountRight");
    let whole = |line: &str| line.contains("compiler.Compiled::nested (") && line.contains("bytes of code");
    assert!(log.contains("compiler.Compiled::nested @") && log.lines().any(whole), "{log}");
}

#[test]
fn commands_choose_what_is_compiled_and_inlined() {
    let (case, method) = ("tracesShowInlinedMethods", "compiler.Compiled::outermost");
    assert!(compilations("", case).contains(method));
    assert!(!compilations(&format!("-XX:CompileCommand=exclude,{method}"), case).contains(method));
    assert!(!compilations("-Xint", case).contains(method));

    let only = format!("-XX:CompileCommand=compileonly,{method} -XX:+PrintIR");
    let inlined = compilations(&only, case);
    assert!(inlined.lines().filter(|line| line.contains("bytes of code")).all(|line| line.contains(method)));
    assert!(inlined.contains("; compiler.Compiled.innermost@"), "{inlined}");
    let called = compilations(&format!("{only} -XX:CompileCommand=dontinline,*::middle"), case);
    assert!(called.contains("Call {") && !called.contains("; compiler.Compiled.innermost@"), "{called}");
}

#[test]
fn objects_that_do_not_escape_are_not_allocated() {
    let flags = "-XX:CompileCommand=compileonly,*::sumOfParts -XX:+PrintIR";
    let ir = compilations(flags, "objectsThatWereNeverAllocatedAppearWhenNeeded");
    assert!(ir.contains("IR of compiler.Compiled::sumOfParts") && !ir.contains("= New"), "{ir}");
}

#[test]
fn counted_loop_has_no_range_check() {
    let flags = "-XX:CompileCommand=compileonly,*::sumBelow -XX:+PrintIR";
    let ir = compilations(flags, "loopThatRunsOffItsArrayFailsAtTheRightElement");
    assert!(ir.contains("IR of compiler.Compiled::sumBelow") && !ir.contains("Below(true)"), "{ir}");
}

#[test]
fn loop_with_several_entries_is_compiled_without_an_exit() {
    let ir =
        compilations("-XX:CompileCommand=compileonly,Twisted::* -XX:+PrintIR", "loopsWithSeveralEntriesCountRight");
    assert!(ir.contains("IR of Twisted::applyAsInt") && !ir.contains("Exit"), "{ir}");
}

#[test]
fn code_is_invalidated_when_a_method_is_overridden() {
    let log = compilations("", "frameThatInlinedAMethodSeesAnOverrideLoadedUnderIt");
    assert!(log.contains("made not entrant: a method is now overridden"), "{log}");
}

#[test]
fn no_page_is_writable_and_executable() {
    let scratch = Scratch::create();
    scratch.write(
        "Maps.java",
        "class Maps { public static void main(String[] args) throws Exception { \
         System.out.print(java.nio.file.Files.readString(java.nio.file.Path.of(\"/proc/self/maps\"))); } }",
    );
    let maps = scratch.vm("-Xbatch Maps.java").run().succeeds().mentions(" r-xs ").stdout;
    assert!(!maps.contains(" rwx"), "{maps}");
}

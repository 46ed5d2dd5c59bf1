//! Call sites that change, the exceptions of failed checks, reflection, and code that runs while its class is being initialised.

use super::super::programs::passes;
use crate::harness::{INTERNALS, Run, Scratch};

const NEW_TARGET: &str = "made not entrant: a call site has a new target";

/// The compiler's log, with the IR, for the methods `subjects` in one case of `program`.
fn log_of(program: &str, case: &str, subjects: &str) -> String {
    let flags = format!("-Xbatch -XX:CompileCommand=compileonly,*::{subjects} -XX:+PrintCompilation -XX:+PrintIR");
    let arguments = format!("{flags} {INTERNALS} support.Run compiler.{program} {case}");
    Scratch::create().program(&arguments).run().succeeds().stdout
}

fn count(log: &str, method: &str, event: &str) -> usize {
    log.lines().filter(|line| line.contains(&format!("::{method} ")) && line.contains(event)).count()
}

/// The IR of each compilation in `log`.
fn graphs(log: &str) -> Vec<&str> {
    log.split("IR of ").skip(1).collect()
}

fn passes_in_every_mode(program: &str) {
    let poisoned = "-Xbatch -XX:GC=poisoned -XX:GCStressInterval=2m";
    let unspeculative = format!("-Xbatch {}", super::UNSPECULATIVE);
    for flags in ["", "-Xint", "-Xbatch", "-Xbatch -XX:+DeoptimizeALot", poisoned, &unspeculative] {
        passes(program, flags);
    }
}

#[test]
fn compiled_code_sees_call_sites_change() {
    passes_in_every_mode("compiler.CallSites");
}

#[test]
fn new_target_invalidates_only_the_code_that_has_folded_the_old_one() {
    let log = log_of("CallSites", "callsSeeEachNewTarget", "hot*");
    assert_eq!(count(&log, "hotSteady", NEW_TARGET), 2, "{log}");
    assert_eq!(count(&log, "hotSteady", "bytes of code"), 3, "{log}");
    assert_eq!(count(&log, "hotBystander", "bytes of code"), 1, "{log}");
    assert!(!log.contains("Call {") && !log.contains("uncommon traps"), "{log}");
}

#[test]
fn site_that_keeps_changing_is_no_longer_folded() {
    let log = log_of("CallSites", "siteMayKeepChanging", "hotRestless");
    // The site changes 200 times.
    assert!((1..40).contains(&count(&log, "hotRestless", NEW_TARGET)), "{log}");
    assert!(graphs(&log).last().is_some_and(|graph| graph.contains("Call {")), "{log}");
}

#[test]
fn site_that_has_settled_is_folded_again() {
    let scratch = Scratch::create();
    let flags = "-Xbatch -XX:CompileCommand=compileonly,*::hotSettling -XX:+PrintCompilation -XX:+PrintIR";
    let mut running = scratch.program(&format!("{flags} compiler.CallSites$Settling")).start();
    running.await_output("Call {");
    running.await_output("Return 1");
    scratch.write("continue", "");
    running.finish().succeeds();
}

#[test]
fn guard_with_test_is_compiled_by_its_own_profile() {
    let log = log_of("CallSites", "inlineCacheTakesEachOfItsPaths", "hotCache");
    let [one_way, both_ways, invalid] = graphs(&log)[..] else { panic!("{log}") };
    assert!(one_way.contains("Guard") && !one_way.contains("Branch") && !one_way.contains("Call {"), "{one_way}");
    assert!(both_ways.contains("Branch") || both_ways.contains("Select"), "{both_ways}");
    assert!(!invalid.contains("ClassOf"), "{invalid}");
}

#[test]
fn exceptions_of_failed_checks_are_whole() {
    passes_in_every_mode("compiler.FailedChecks");
}

#[test]
fn exception_that_its_handler_ignores_is_not_made() {
    let log = log_of("FailedChecks", "ignoredExceptionReachesItsOwnHandler", "hotIgnoring");
    assert_eq!(count(&log, "hotIgnoring", "bytes of code"), 1, "{log}");
    assert!(!log.contains("NewException") && !log.contains("Call {") && !log.contains("uncommon traps"), "{log}");

    let log = log_of("FailedChecks", "exceptionThatIsKeptIsLikeTheFirst", "hotKeeping");
    assert!(log.contains("NewException(Index)") && !log.contains("NewException(Divisor)"), "{log}");

    let log = log_of("FailedChecks", "exceptionPassesThroughFinallyBlocks", "hot*");
    let [ignoring, keeping] = graphs(&log)[..] else { panic!("{log}") };
    assert!(!ignoring.contains("NewException") && keeping.contains("NewException"), "{log}");
}

#[test]
fn compiled_code_respects_initialisation() {
    passes_in_every_mode("compiler.HotInitializers");
}

#[test]
fn code_from_the_time_of_initialisation_is_replaced_once() {
    let log = log_of("HotInitializers", "finalFieldIsSeenBeforeAndAfterItsAssignment", "hotScale");
    let [during, after] = graphs(&log)[..] else { panic!("{log}") };
    assert!(during.contains("Static(") && !during.contains("IsUsable"), "{during}");
    assert!(during.contains("made not entrant: a class is now initialised"), "{during}");
    assert!(!after.contains("Static("), "{after}");
}

#[test]
fn hot_reflection_gives_the_same_answers() {
    passes_in_every_mode("compiler.HotReflection");
}

#[test]
fn queries_of_classes_make_no_call() {
    let log = log_of("HotReflection", "classesAnswerAsTheyDidInTheInterpreter", "hotQueries");
    assert!(log.contains("IsSubtype") && !log.contains("Call {") && !log.contains("Intrinsic"), "{log}");
}

#[test]
fn branch_on_the_result_of_an_inlined_test_is_threaded() {
    let log = log_of("HotReflection", "outcomeOfAnInlinedTestChoosesThePath", "hotLength");
    let [graph] = graphs(&log)[..] else { panic!("{log}") };
    assert_eq!(graph.matches("ClassOf").count(), 1, "the cast is implied by the test: {graph}");
}

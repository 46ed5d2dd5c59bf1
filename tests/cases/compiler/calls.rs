//! Calls between compiled and interpreted code, and safepoints that resume.

use crate::cases::programs::passes;
use crate::harness::{Run, Scratch};

#[test]
fn calls_work_whichever_side_is_compiled() {
    let apart = "-Xbatch -XX:CompileCommand=dontinline,compiler.Calls::*";
    for flags in [
        "",
        "-XX:CompileCommand=exclude,*::mixed -XX:CompileCommand=exclude,*::narrow",
        "-XX:CompileCommand=exclude,*::argumentsOfEveryTypeArrive",
        "-XX:+DeoptimizeALot -XX:DeoptimizeALotInterval=7",
        "-XX:-ImplicitNullChecks",
    ] {
        passes("compiler.Calls", &format!("{apart} {flags}"));
    }
}

#[test]
fn collections_and_contended_locks_deoptimise_nothing() {
    let flags =
        "-Xbatch -Xmx16m -XX:CompileCommand=compileonly,*::hot* -XX:+PrintCompilation -Xlog:gc,deoptimization=debug";
    for collector in ["generational", "semispace", "marksweep", "concurrent", "refcount", "stickyimmix", "poisoned"] {
        let arguments = format!("{flags} -XX:GC={collector} -XX:+VerifyAfterGC compiler.Resumption");
        let log = Scratch::create().program(&arguments).run().succeeds().stdout;
        let (warm_up, measured) = log.split_once("warm\n").unwrap();
        for method in ["hotPolls (", "hotAllocations (", "hotLock ("] {
            assert!(warm_up.lines().any(|line| line.contains(method) && line.contains("bytes of code")), "{warm_up}");
        }
        assert!(measured.matches("Pause").count() > 40, "{collector}: {measured}");
        assert_eq!(measured.matches("[deoptimization").count(), 0, "{collector}: {measured}");
    }
}

#[test]
fn each_deoptimisation_is_logged() {
    let case = "support.Run compiler.Calls accessThroughNullThrowsAfterTheEarlierEffects";
    let flags = "-Xbatch -XX:CompileCommand=compileonly,*::follow -Xlog:deoptimization=debug";
    let log = Scratch::create().program(&format!("{flags} {case}")).run().succeeds().stdout;
    assert_eq!(log.matches("goes on in the interpreter at compiler.Calls.follow(").count(), 2, "{log}");
}

#[test]
fn call_is_inlined_late_once_escape_analysis_has_found_its_receiver() {
    let case = "support.Run compiler.Calls receiverThatEscapeAnalysisFindsIsCalled";
    let flags = "-Xbatch -XX:CompileCommand=compileonly,*::runStage -XX:+PrintIR";
    let ir = Scratch::create().program(&format!("{flags} {case}")).run().succeeds().stdout;
    assert!(ir.contains("IR of compiler.Calls::runStage") && !ir.contains("= Call") && !ir.contains("= New"), "{ir}");
}

#[test]
fn overhead_limit_holds_in_compiled_code() {
    for mode in ["-Xint", "-Xbatch"] {
        passes("compiler.NearlyFull", &format!("{mode} -XX:GC=markcompact"));
    }
}

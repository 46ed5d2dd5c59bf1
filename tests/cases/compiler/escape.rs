//! Escape analysis, locks, allocation and copying in compiled code.

use super::{PROMPT, UNSPECULATIVE, VERIFIED};
use crate::cases::programs::passes;
use crate::harness::{Run, Scratch};

/// The IR of the first compilation of `method`, in one case of `compiler.Escapes`.
fn first_ir(case: &str, method: &str) -> String {
    let flags = format!("-Xbatch -XX:+PrintIR -XX:CompileCommand=compileonly,compiler.Escapes::{method}");
    let arguments = format!("{flags} support.Run compiler.Escapes {case}");
    let output = Scratch::create().program(&arguments).run().succeeds().stdout;
    output.split("IR of ").nth(1).expect("the method is compiled").into()
}

fn passes_in_all_modes(class: &str) {
    passes(class, "-Xbatch");
    passes(class, &format!("{PROMPT} -XX:+DeoptimizeALot"));
    passes(class, &format!("-Xbatch {UNSPECULATIVE}"));
    passes(class, &format!("-Xbatch -XX:GC=poisoned {VERIFIED} -XX:GCStressInterval=2m"));
}

#[test]
fn removed_objects_boxes_and_locks_come_back_at_deoptimisation() {
    passes_in_all_modes("compiler.Escapes");
}

#[test]
fn objects_are_allocated_only_where_they_escape() {
    passes("compiler.Unallocated", "-Xbatch");
}

#[test]
fn cycles_and_boxes_are_only_described() {
    let ir = first_ir("cycleBehindAMergeKeepsItsShape", "ring");
    assert!(!ir.contains("= New") && ir.contains(": Reference v"), "{ir}");
    let ir = first_ir("boxesAreTheCachedOnesAfterDeoptimisation", "boxes");
    assert!(!ir.contains("= New") && ir.contains(" cache "), "{ir}");
}

#[test]
fn local_and_nested_locks_are_not_taken() {
    let ir = first_ir("elidedLocksAreTakenInTheirOrder", "lockLocalAndShared");
    assert!(ir.matches("    Lock ").count() == 1 && ir.contains("elided {1: ") && ir.contains("elided {2: "), "{ir}");
}

#[test]
fn adjacent_locks_are_taken_once() {
    let ir = first_ir("coarsenedLockIsReleasedBetweenItsSections", "addTwice");
    assert!(ir.matches("    Lock ").count() == 1 && ir.contains("surplus {1}"), "{ir}");
}

#[test]
fn copies_and_new_arrays_are_as_in_the_interpreter() {
    passes_in_all_modes("compiler.Copies");
}

#[test]
fn locks_exclude_and_keep_their_hashes_under_contention() {
    for flags in ["-Xint", "-Xbatch", &format!("-Xbatch -XX:+DeoptimizeALot {VERIFIED} -XX:GCStressInterval=64k")] {
        passes("compiler.Locks", flags);
    }
}

//! The self-checking programs of `tests/java`. Each of their public static methods is a case.

use crate::harness::{INTERNALS, NATIVE_LIBRARIES, Run, Scratch};

pub const VERIFIED: &str = "-XX:+VerifyBeforeGC -XX:+VerifyAfterGC";

/// Collects often enough to catch a reference that the VM holds across an allocation.
pub const STRESSED: &str = "-XX:GCStressInterval=256k";

pub fn passes(class: &str, flags: &str) {
    let scratch = Scratch::create();
    let mut vm = scratch.program(&format!("-Xmx64m {flags} {INTERNALS} support.Run {class}"));
    if class.starts_with("jni.") {
        vm.env("LD_LIBRARY_PATH", &*NATIVE_LIBRARIES);
    }
    vm.run().succeeds().mentions("all passed\n");
}

macro_rules! programs {
    ($($name:ident: $class:literal;)*) => {$(
        #[test]
        fn $name() {
            passes($class, "");
        }
    )*};
}

/// Runs each program as it is, and then under each collector with verification, with these further flags.
macro_rules! heap_programs {
    ($($name:ident: $class:literal, $flags:expr, $stress:expr;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn by_default() {
                passes($class, $flags);
            }

            #[test]
            fn on_a_verified_generational_heap() {
                passes($class, &format!("-XX:GC=generational -Xmn2m {VERIFIED} {} {}", $flags, $stress));
            }

            #[test]
            fn on_a_verified_concurrent_heap_with_two_workers() {
                let collector = "-XX:GC=concurrent -XX:ParallelGCThreads=2 -XX:+VerifyDuringGC";
                passes($class, &format!("{collector} {VERIFIED} {} {}", $flags, $stress));
            }

            #[test]
            fn on_a_verified_refcount_heap() {
                passes($class, &format!("-XX:GC=refcount -XX:+VerifyDuringGC {VERIFIED} {} {}", $flags, $stress));
            }

            #[test]
            fn on_a_verified_marksweep_heap() {
                passes($class, &format!("-XX:GC=marksweep {VERIFIED} {} {}", $flags, $stress));
            }

            #[test]
            fn on_a_verified_sticky_immix_heap() {
                passes($class, &format!("-XX:GC=stickyimmix -XX:+VerifyDuringGC {VERIFIED} {} {}", $flags, $stress));
            }

            /// It is the semispace collector, on which an access that misses its barrier fails.
            #[test]
            fn interpreted_on_a_verified_poisoned_heap() {
                passes($class, &format!("-XX:GC=poisoned -Xint {VERIFIED} {} {}", $flags, $stress));
            }

            #[test]
            fn compiled_on_a_verified_poisoned_heap() {
                let compiler = "-Xbatch -XX:CompileThreshold=100";
                passes($class, &format!("-XX:GC=poisoned {compiler} {VERIFIED} {} {}", $flags, $stress));
            }
        }
    )*};
}

programs! {
    integer_instructions_follow_the_specification: "bytecode.Integers";
    floating_point_instructions_follow_the_specification: "bytecode.FloatingPoint";
    array_instructions_check_bounds_and_types: "bytecode.ArrayAccess";
    branches_and_handlers_transfer_control: "bytecode.Control";
    fields_and_calls_keep_their_values: "bytecode.Members";
    classes_initialize_once_and_in_order: "linking.Initialization";
    resolution_fails_with_the_specified_errors: "linking.Resolution";
    calls_select_the_specified_method: "linking.Selection";
    bad_classes_are_rejected: "linking.Verification";
    modules_control_access: "linking.Modules";
    null_pointer_exceptions_say_what_was_null: "traces.NullPointers";
    threads_start_wait_and_end: "threads.Lifecycle";
    memory_model_forbids_what_it_should: "threads.Litmus";
    management_beans_describe_the_vm: "threads.Management";
    native_libraries_of_the_jdk_work: "process.Libraries";
}

heap_programs! {
    hand_written_bytecode_runs: "bytecode.HandWritten", "", STRESSED;
    loaders_define_and_constrain_classes: "linking.Loaders", "", STRESSED;
    reflection_describes_and_calls: "reflection.Core", "", STRESSED;
    method_and_variable_handles_work: "reflection.Handles", "", STRESSED;
    dynamic_sites_and_constants_link: "reflection.Dynamic", "", STRESSED;
    stack_traces_name_their_frames: "traces.StackTraces", "", STRESSED;
    monitors_exclude_and_signal: "threads.Monitors", "", STRESSED;
    jni_works_from_c: "jni.Natives", "", STRESSED;
    reachable_objects_survive: "memory.Survival", "", STRESSED;
    weak_references_and_finalizers_run_in_order: "memory.References", "", STRESSED;
    unreachable_classes_are_unloaded: "memory.Unloading", "", STRESSED;
    stack_overflow_can_be_caught: "memory.Stacks", "", "";
    heap_exhaustion_can_be_caught: "memory.Exhaustion", "-Xmx16m", "";
}

#[test]
fn reference_maps_agree_with_what_the_slots_hold() {
    for class in ["bytecode.HandWritten", "bytecode.Control", "reflection.Handles"] {
        passes(class, &format!("-XX:+VerifyStackMaps {STRESSED}"));
    }
}

#[test]
fn tracked_writes_take_the_barrier_too() {
    for class in ["bytecode.ArrayAccess", "reflection.Handles", "memory.References"] {
        passes(class, &format!("-XX:GC=poisoned -XX:+TrackHeapWrites {VERIFIED} {STRESSED}"));
    }
}

#[test]
fn collector_collects_on_a_hidden_thread_of_its_own() {
    for class in ["memory.CollectorThreads", "memory.Survival", "threads.Monitors"] {
        passes(class, "-XX:GC=poisoned -XX:PoisonedGCInterval=10");
    }
}

#[test]
fn polling_a_weak_global_reference_keeps_nothing_alive() {
    for collector in ["concurrent", "refcount"] {
        passes("jni.WeakPolling", &format!("-XX:GC={collector}"));
    }
}

#[test]
fn hundred_thousand_classes_come_and_go_in_flat_memory() {
    Scratch::create().program(&format!("-Xmx32m {INTERNALS} memory.Unloading")).run().succeeds().prints("flat\n");
}

#[test]
fn stack_size_sets_the_depth_of_the_main_thread() {
    let scratch = Scratch::create();
    let [small, large] = ["512k", "16m"].map(|size| {
        scratch.program(&format!("-Xss{size} memory.Stacks")).run().succeeds().stdout.trim().parse::<u32>().unwrap()
    });
    assert!(large > 150_000 && large > 10 * small, "{small} and {large} frames");
}

#[test]
fn fatal_error_in_native_code_stops_the_vm_with_its_message() {
    let run = Scratch::create().program("jni.Natives").env("LD_LIBRARY_PATH", &*NATIVE_LIBRARIES).run();
    let stopped = run.status != Some(0) && (run.stdout.clone() + &run.stderr).contains("beyond repair");
    run.require(stopped, "a failure with the message");
}

#[test]
fn management_beans_tell_of_several_gc_threads() {
    passes("threads.Management lastCollectionNamesItsNumberOfThreads", "-XX:ParallelGCThreads=3");
}

#[test]
fn strings_work_without_compaction() {
    for class in ["jni.Natives", "reflection.Core"] {
        passes(class, "-XX:-CompactStrings");
    }
}

#[test]
fn unused_interned_strings_and_monitors_are_reclaimed() {
    Scratch::create().program("-Xmx32m memory.Tables strings").run().succeeds().prints("flat\n");
    // Monitors pile up faster than collections come, so they must be deflated in between as well.
    let monitors = Scratch::create().program("-Xmn32m -Xlog:safepoint memory.Tables monitors").run().succeeds();
    monitors.mentions("\"DeflateIdleMonitors\"").mentions("flat\n");
}

#[test]
fn damaged_classes_do_not_crash_the_vm_verified_or_not() {
    for flags in ["", "-Xverify:none"] {
        passes("linking.Damage", flags);
    }
}

//! The limits of `docs/limits.md`. Every run has a cap on its memory and its processor time.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::process::Command;

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::harness::{CLASSES, Finished, INTERNALS, Run, Scratch, all_collectors, reclaiming_collectors};

/// In kilobytes of addresses, of which the VM reserves 2.5 GB whatever it does, and in seconds.
const CAPS: &[&str] = &["-v 4000000", "-t 30"];

fn capped(scratch: &Scratch, command: Command) -> Finished {
    scratch.capped(CAPS, &command).run()
}

#[test]
fn classes_work_up_to_the_limits_and_are_refused_past_them() {
    let scratch = Scratch::create();
    let vm = scratch.program(&format!("-Xmx256m {INTERNALS} support.Run linking.Limits"));
    capped(&scratch, vm).succeeds().mentions("all passed\n");
}

/// Makes `bomb.jar` of `process.Echo` and a manifest, and adds 100 MB to the entry `swollen`.
fn pack_bomb(scratch: &Scratch, swollen: &str) {
    let mut jar = ZipWriter::new(File::create(scratch.path("bomb.jar")).unwrap());
    let echo = fs::read(CLASSES.join("process/Echo.class")).unwrap();
    for (name, content) in [("META-INF/MANIFEST.MF", &b"Main-Class: process.Echo\n"[..]), ("process/Echo.class", &echo)]
    {
        jar.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        jar.write_all(content).unwrap();
        io::copy(&mut io::repeat(b'\n').take(if name == swollen { 100 << 20 } else { 0 }), &mut jar).unwrap();
    }
    jar.finish().unwrap();
}

#[test]
fn class_that_unpacks_past_the_limit_is_refused() {
    let scratch = Scratch::create();
    pack_bomb(&scratch, "process/Echo.class");
    capped(&scratch, scratch.vm("-Xbootclasspath/a:bomb.jar process.Echo")).exits(1).complains("More than 64 MB");
    capped(&scratch, scratch.lab("refmaps bomb.jar process.Echo")).exits(2).complains("More than 64 MB");
    capped(&scratch, scratch.vm("-Xmx320m -jar bomb.jar")).exits(1).complains("More than 64 MB");
    capped(&scratch, scratch.vm("-Xmx32m -jar bomb.jar")).exits(1).complains("OutOfMemoryError");
}

#[test]
fn manifest_that_unpacks_past_the_limit_is_refused() {
    let scratch = Scratch::create();
    pack_bomb(&scratch, "META-INF/MANIFEST.MF");
    capped(&scratch, scratch.vm("-jar bomb.jar")).exits(1).complains("bomb.jar");
}

#[test]
fn endless_and_recursive_argument_files_are_refused() {
    let scratch = Scratch::create();
    scratch.write("many", "a ".repeat(2_000_000));
    scratch.write("long", format!("-{}", "x".repeat(1 << 20)));
    scratch.write("unknown", "-Xunknown -XX:+Unknown ".repeat(100_000));
    scratch.write("itself", "@itself");
    scratch.write("options", "-XX:VMOptionsFile=options");
    scratch.write("empty", "");
    scratch.write("includes", "-XX:VMOptionsFile=empty ".repeat(17));
    for (line, message) in [
        ("@/dev/zero", "is larger than 64 MB"),
        ("@many", "more than 1000000 arguments"),
        ("@long", "Unrecognized option"),
        ("@unknown", "Unrecognized option: -Xunknown"),
        ("@itself", "Could not find or load main class @itself"),
        ("@options", "names another"),
        ("@includes", "more than 16 files"),
    ] {
        capped(&scratch, scratch.vm(line)).exits(1).complains(message);
    }
}

#[test]
fn default_heap_fits_into_the_address_space() {
    let scratch = Scratch::create();
    for collector in all_collectors() {
        capped(&scratch, scratch.program(&format!("-XX:GC={collector} process.Echo ran"))).succeeds().prints("ran\n");
    }
}

#[test]
fn heap_beyond_the_reach_of_references_is_made_smaller() {
    let scratch = Scratch::create();
    for collector in all_collectors() {
        for sizes in ["-Xmx31g", "-Xms64g -Xmx64g -Xmn8g", "-Xmx40g -Xmn39g"] {
            let run = scratch.program(&format!("-XX:GC={collector} {sizes} process.Echo ran")).run();
            run.succeeds().prints("ran\n").complains("using -XX:MaxHeapSize=");
        }
    }
}

#[test]
fn memory_that_cannot_be_reserved_is_an_error_message() {
    let scratch = Scratch::create();
    for (cap, flags, message) in [
        ("-v 4000000", "-Xmx8g", "Could not reserve"),
        ("-v 1000000", "-Xmx32m", "Could not reserve address space for class metadata"),
        ("-v 1000000", "-Xss1g", "Could not start the main thread"),
        ("-d 2500000", "-Xmx32m -Xss1g", "No memory for a stack"),
        ("-d 20000", "-Xmx32m", "Error occurred during initialization of VM"),
    ] {
        scratch.capped(&[cap], &scratch.vm(&format!("{flags} -version"))).run().exits(1).complains(message);
    }
    capped(&scratch, scratch.vm("-Xmx32g -version")).exits(1).complains("Error");
}

#[test]
fn program_goes_on_when_threads_and_native_memory_run_out() {
    let scratch = Scratch::create();
    capped(&scratch, scratch.program("-Xmx64m support.Run memory.Addresses")).succeeds().mentions("all passed\n");
}

#[test]
fn only_memory_in_use_counts_against_the_limit_on_data() {
    let scratch = Scratch::create();
    let checks = "-XX:+VerifyBeforeGC -XX:+VerifyAfterGC -XX:+TrackHeapWrites";
    for collector in all_collectors() {
        let vm = scratch.program(&format!("-XX:GC={collector} -Xmx8g {checks} process.Echo ran"));
        scratch.capped(&["-d 300000"], &vm).run().succeeds().prints("ran\n");
    }
}

#[test]
fn program_goes_on_when_memory_cannot_be_committed() {
    let scratch = Scratch::create();
    for collector in reclaiming_collectors() {
        let vm = scratch.program(&format!("-XX:GC={collector} -Xmx8g support.Run memory.Commitment"));
        scratch.capped(&["-d 300000"], &vm).run().succeeds().mentions("all passed\n");
    }
    let vm = scratch.program("-Xmx64m support.Run memory.Addresses");
    scratch.capped(&["-d 1000000"], &vm).run().succeeds().mentions("all passed\n");
}

#[test]
fn class_that_cannot_be_committed_is_an_out_of_memory_error() {
    let scratch = Scratch::create();
    let vm = scratch.program("-Xint -XX:GC=markcompact -Xms64m -Xmx64m memory.Commitment");
    scratch.capped(&["-d 200000"], &vm).run().succeeds().prints("defining\nMetaspace\n");
}

#[test]
fn deep_stack_of_locks_is_verified_and_unwinds_within_the_cap() {
    let scratch = Scratch::create();
    for flags in ["-Xint", "-Xbatch -XX:+VerifyBeforeGC -XX:+VerifyAfterGC"] {
        let vm = scratch.program(&format!("-Xmx64m {flags} support.Run memory.DeepStacks"));
        capped(&scratch, vm).succeeds().mentions("all passed\n");
    }
}

#[test]
fn method_with_thousands_of_nested_loops_stays_interpreted() {
    let scratch = Scratch::create();
    let flags = format!("-Xcomp -XX:CompileCommand=compileonly,Main::run -XX:+PrintCompilation {INTERNALS}");
    for (loops, is_refused) in [(200, false), (4000, true)] {
        let run = capped(&scratch, scratch.program(&format!("{flags} linking.Loops {loops}")));
        let output = run.succeeds().mentions(&format!("{loops}\n")).stdout;
        assert_eq!(output.contains("too many loops"), is_refused, "{output}");
    }
}

#[test]
fn messages_that_cannot_be_written_change_no_status() {
    let scratch = Scratch::create();
    for (flags, status) in [
        ("-Xcomp -XX:ReservedCodeCacheSize=4k process.Echo", 0),
        ("-Xmx16m -XX:+ExitOnOutOfMemoryError process.Ending exhaust", 3),
        ("-Xmx8g process.Echo", 1),
    ] {
        let full = || File::options().write(true).open("/dev/full").unwrap();
        let ended = scratch.capped(CAPS, &scratch.program(flags)).stdout(full()).stderr(full()).status().unwrap();
        assert_eq!(ended.code(), Some(status), "{flags}");
    }
}

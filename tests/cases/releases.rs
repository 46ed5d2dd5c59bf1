//! What depends on the release of the class library. Each test says what the release in use must do.

use std::collections::BTreeSet;
use std::path::Path;

use super::programs::{STRESSED, VERIFIED, passes};
use crate::harness::{RUNTIME, Run, Scratch};

#[test]
fn features_of_this_release_work() {
    let programs: &[&str] = match RUNTIME.release {
        17 => &["AccessControl", "ThreadStop"],
        21 => &["AccessControl", "VirtualThreads", "ScopedValues", "Foreign"],
        _ => &["VirtualThreads", "ScopedValues", "Foreign", "Introspection"],
    };
    for program in programs {
        passes(&format!("releases.{program}"), "");
        passes(&format!("releases.{program}"), &format!("{VERIFIED} {STRESSED}"));
    }
}

#[test]
fn instance_main_methods_run_where_the_release_has_them() {
    let scratch = Scratch::create();
    let source = r#"
        class Instance { String made = "made "; void main(String[] args) { System.out.print(made + args[0]); } }
        class Bare { static void main() { System.out.print("bare"); } }
        class Greeting { void main() { System.out.print(getClass().getName()); } }
        class Inherited extends Greeting {}"#;
    scratch.write("Mains.java", source);
    scratch.stock("javac", "Mains.java");
    let options = if RUNTIME.release == 21 { "--enable-preview" } else { "" };
    for (line, output) in [("Instance here", "made here"), ("Bare unseen", "bare"), ("Inherited", "Inherited")] {
        let run = scratch.vm(&format!("{options} {line}")).run();
        if RUNTIME.release == 17 {
            run.exits(1).complains("Main method")
        } else {
            run.succeeds().prints(output)
        };
    }
}

#[test]
fn tasks_wait_for_room_when_there_are_more_than_threads_fit() {
    let scratch = Scratch::create();
    // Addresses for some dozens of such stacks.
    let vm = scratch.program("-Xmx32m -Xss16m releases.Sleepers");
    scratch.capped(&["-v 7000000"], &vm).run().succeeds().prints("1000\n");
}

#[test]
fn finalization_can_be_turned_off() {
    let scratch = Scratch::create();
    scratch.program("--finalization=enabled releases.Finalized 60000").run().succeeds().prints("true\n");
    scratch.program("--finalization=disabled releases.Finalized 100").run().succeeds().prints("false\n");
}

/// The symbols of the VM's interface that `file` defines or, with `-u`, imports.
fn symbols(scratch: &Scratch, option: &str, file: &Path) -> BTreeSet<String> {
    let listing = scratch.command("nm", &format!("-D {option}")).arg(file).run().succeeds().stdout;
    let names = listing.split([' ', '@', '\n']).filter(|name| name.starts_with("JVM_") || name.starts_with("jio_"));
    names.map(str::to_owned).collect()
}

#[test]
fn every_function_that_the_libraries_import_from_a_vm_is_there() {
    let scratch = Scratch::create();
    let files = std::fs::read_dir(RUNTIME.home.join("lib")).unwrap().map(|entry| entry.unwrap().path());
    let libraries = files.filter(|file| file.extension().is_some_and(|extension| extension == "so"));
    let imported: BTreeSet<_> = libraries.flat_map(|library| symbols(&scratch, "-u", &library)).collect();
    let mut defined = symbols(&scratch, "--defined-only", Path::new(env!("CARGO_BIN_EXE_cortado")));
    defined.append(&mut symbols(&scratch, "--defined-only", &RUNTIME.home.join("lib/libjava.so")));
    assert!(imported.contains("JVM_StartThread"));
    assert_eq!(imported.difference(&defined).collect::<Vec<_>>(), [""; 0]);
}

//! `cortado-lab refmaps`.

use crate::harness::{Run, Scratch, repository};

#[test]
fn maps_are_the_same_from_a_jar_and_from_a_class_file() {
    let scratch = Scratch::create();
    scratch.write("trees.jar", std::fs::read(repository("jars/trees.jar")).unwrap());
    scratch.stock("jar", "xf trees.jar");
    let listing = scratch.lab("refmaps trees.jar Trees --method build").run().succeeds().mentions("stack [R");
    assert!(listing.stdout.starts_with("Trees.build(I)LTrees$Node;\n") && !listing.stdout.contains("Trees.main"));
    scratch.lab("refmaps Trees.class -m build(I)LTrees$Node;").run().succeeds().prints(&listing.stdout);
}

#[test]
fn classes_of_the_jdk_are_found_by_name() {
    let run = Scratch::create().lab("refmaps java.util.HashMap$Node").run().succeeds();
    run.mentions("java/util/HashMap$Node.<init>(").mentions("java/util/HashMap$Node.getKey()");
}

#[test]
fn bad_input_is_named() {
    let scratch = Scratch::create();
    scratch.write("Junk.class", "junk");
    for (arguments, message) in [
        ("Junk.class", "Junk.class holds no valid class"),
        ("Absent.class", "cannot read Absent.class"),
        ("Junk.class Main", "cannot read Main from Junk.class"),
        ("app.jar", "name a class after the jar"),
        ("no.Such", "the JDK has no class no.Such"),
        ("java.lang.Runnable -m walk", "no method walk; it has run"),
    ] {
        scratch.lab(&format!("refmaps {arguments}")).run().exits(2).complains(message);
    }
}

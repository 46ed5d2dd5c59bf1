//! The JDK's own tools, and child processes, through an image.

use std::process::Command;

use crate::harness::{CLASSES, JDK, Run, Scratch, repository};

fn with_image() -> Scratch {
    let scratch = Scratch::create();
    scratch.lab("image jdk").run().succeeds();
    scratch
}

/// The image must find its JDK without help.
fn tool(scratch: &Scratch, name: &str, arguments: &str) -> Command {
    let mut command = scratch.command(scratch.path("jdk/bin").join(name), arguments);
    command.env("CORTADO_JDK", "/absent");
    command
}

#[test]
fn javac_jar_and_javap_do_what_they_do_on_hotspot() {
    let scratch = with_image();
    let source = repository("jars/src/Trees.java");
    tool(&scratch, "javac", "-J-Xmx64m -J-XX:+VerifyAfterGC -d ours").arg(&source).run().succeeds();
    scratch.command(JDK.home.join("bin/javac"), "-d theirs").arg(&source).run().succeeds();
    for class in ["Trees.class", "Trees$Node.class"] {
        assert!(scratch.read(&format!("ours/{class}")) == scratch.read(&format!("theirs/{class}")), "{class} differs");
    }
    tool(&scratch, "jar", "cfe trees.jar Trees -C ours .").run().succeeds();
    tool(&scratch, "java", "-jar trees.jar 2").run().succeeds().prints("the long-lived tree of depth 2: 7 nodes\n");
    let listing = "-c -p -cp trees.jar Trees java.util.HashMap";
    tool(&scratch, "javap", listing).run().succeeds().prints(&scratch.stock("javap", listing).stdout);
}

#[test]
fn javac_reports_errors_with_its_status() {
    let scratch = with_image();
    scratch.write("Bad.java", "class Bad { int x = \"text\"; }");
    tool(&scratch, "javac", "Bad.java").run().exits(1).complains("Bad.java:1: error: incompatible types");
}

#[test]
fn child_processes_run_on_cortado() {
    let scratch = with_image();
    let mut java = tool(&scratch, "java", "process.Parent process.Echo -java.vm.name -java.home");
    let home = scratch.path("jdk").canonicalize().unwrap();
    java.env("CLASSPATH", &*CLASSES).run().succeeds().mentions("Cortado").mentions(&format!("\n{}\n", home.display()));
}

#[test]
fn jshell_evaluates_snippets() {
    let scratch = with_image();
    scratch.write("script.jsh", "System.out.println(6 * 7 + \" \" + System.getProperty(\"java.vm.name\"))\n/exit\n");
    let mut jshell = tool(&scratch, "jshell", "-J-Djava.util.prefs.userRoot=. script.jsh");
    jshell.run().succeeds().mentions("42 ").mentions("Cortado");
}

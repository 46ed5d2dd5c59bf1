//! The ways to name a program, and what the launcher prints.

use crate::harness::{CLASSES, Run, Scratch, repository};

#[test]
fn vm_names_itself() {
    let scratch = Scratch::create();
    scratch.vm("-jar").arg(repository("jars/hello.jar")).run().succeeds().mentions("Cortado");
    scratch.vm("-version").run().succeeds().prints("").complains("version \"17").complains("Cortado");
    scratch.vm("--version").run().succeeds().mentions("Cortado");
}

#[test]
fn arguments_and_properties_arrive_unchanged() {
    let scratch = Scratch::create();
    let mut vm = scratch.program("-Dkey=größe process.Echo -key");
    vm.args(["", "two words", "日本語 😀", "*", "@file"]);
    vm.run().succeeds().prints("größe\n\ntwo words\n日本語 😀\n*\n@file\n");
}

#[test]
fn assertions_follow_the_most_specific_option() {
    for (options, enabled) in [
        ("", false),
        ("-ea", true),
        ("-esa", false),
        ("-ea:process...", true),
        ("-da:process... -ea", false),
        ("-ea:process.Echo -da:process...", true),
        ("-ea:process.Echo -da:process.Echo", false),
    ] {
        Scratch::create()
            .program(&format!("{options} process.Echo ?"))
            .run()
            .succeeds()
            .prints(&format!("{enabled}\n"));
    }
}

#[test]
fn options_come_from_files_and_the_environment() {
    let scratch = Scratch::create();
    scratch.write("options", "# comment\r\n\"-Da=from a file\"\r\nprocess.Echo\r\n");
    let mut vm = scratch.program("@options -a -b -c");
    vm.env("JAVA_TOOL_OPTIONS", "-Db=tool").env("JDK_JAVA_OPTIONS", "-Dc=jdk");
    vm.run().succeeds().prints("from a file\ntool\njdk\n").complains("Picked up JAVA_TOOL_OPTIONS: -Db=tool");
}

#[test]
fn unusable_main_class_is_explained() {
    let scratch = Scratch::create();
    scratch.program("no.Such").run().exits(1).complains("Could not find or load main class no.Such");
    scratch.program("support.Check").run().exits(1).complains("Main method not found in class support.Check");
    scratch.write("Broken.class", b"\xCA\xFE\xBA\xBE\0\0");
    scratch.vm("Broken").run().exits(1).complains("java.lang.ClassFormatError");
}

#[test]
fn bad_command_lines_fail_before_the_program_starts() {
    let scratch = Scratch::create();
    scratch.vm("").run().exits(1).prints("").complains("Usage:");
    scratch.vm("-jar absent.jar").run().exits(1).prints("").complains("Unable to access jarfile absent.jar");
    scratch
        .vm("-XX:-IgnoreUnrecognizedVMOptions --bogus")
        .run()
        .exits(1)
        .prints("")
        .complains("Unrecognized option: --bogus");
    scratch.vm("--help").run().succeeds().mentions("--module-path");
}

#[test]
fn dry_run_loads_but_does_not_run() {
    Scratch::create().program("--dry-run process.Echo unseen").run().succeeds().prints("");
}

#[test]
fn source_files_are_compiled_and_run() {
    let scratch = Scratch::create();
    let source = "class Script { public static void main(String[] args) { System.out.println(args[0]); } }";
    scratch.write("Script.java", source);
    scratch.vm("Script.java first").run().succeeds().prints("first\n");
    scratch.write("script", format!("#!/usr/bin/env java --source 17\n{source}"));
    scratch.vm("--source 17 script second").run().succeeds().prints("second\n");
}

#[test]
fn modules_run_from_the_module_path() {
    let scratch = Scratch::create();
    scratch.write("module-info.java", "module app {}");
    scratch.write(
        "Main.java",
        r#"package app; public class Main { public static void main(String[] args) throws Exception {
            System.out.println(Main.class.getModule() + " " + String.class.getDeclaredField("value").trySetAccessible());
        } }"#,
    );
    scratch.stock("javac", "-d mods/app module-info.java Main.java");
    scratch.vm("-p mods -m app/app.Main").run().succeeds().prints("module app false\n");
    scratch.vm("-p mods --add-opens java.base/java.lang=app -m app/app.Main").run().prints("module app true\n");
    scratch.vm("-p mods --list-modules").run().succeeds().mentions("java.base@17").mentions("\napp file:");
    scratch.vm("-p mods --describe-module app").run().succeeds().mentions("requires java.base");
    scratch.vm("-m absent/Main").run().exits(1).mentions("Module absent not found");
}

#[test]
fn boot_loader_reads_appended_and_patched_classes() {
    let scratch = Scratch::create();
    let report = "public static void main(String[] args) { System.out.println(Added.class.getClassLoader()); }";
    scratch.write("Added.java", format!("public class Added {{ {report} }}"));
    scratch.write("src/java/util/Added.java", format!("package java.util; public class Added {{ {report} }}"));
    scratch.stock("javac", "-d appended Added.java");
    scratch.stock("jar", "cf appended.jar -C appended .");
    scratch.stock("javac", "--patch-module java.base=src -d patch src/java/util/Added.java");
    for line in [
        "-Xbootclasspath/a:absent:appended Added",
        "-Xbootclasspath/a:appended.jar Added",
        "--patch-module java.base=patch java.util.Added",
    ] {
        scratch.vm(line).run().succeeds().prints("null\n");
    }
}

#[test]
fn verbose_class_names_each_class_and_its_source() {
    let run = Scratch::create().program("-verbose:class process.Echo").run().succeeds();
    run.mentions("[info][class,load] java.lang.Object source: ")
        .mentions(&format!("[info][class,load] process.Echo source: file:{}/", CLASSES.display()));
}

#[test]
fn settings_show_the_properties() {
    Scratch::create()
        .vm("-Dkey=value -XshowSettings:properties -version")
        .run()
        .succeeds()
        .complains("    key = value\n");
}

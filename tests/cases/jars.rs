//! Jars as people have them.

use std::fs::{self, File};
use std::io::Write;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::harness::{CLASSES, Run, Scratch};

/// Packs `process.Echo` as `name`, with these further lines in its manifest.
fn echo_jar(scratch: &Scratch, name: &str, manifest: &str) {
    scratch.write("echo/process/Echo.class", fs::read(CLASSES.join("process/Echo.class")).unwrap());
    scratch.write("manifest", format!("Main-Class: process.Echo\n{manifest}"));
    scratch.stock("jar", &format!("cfm {name} manifest -C echo ."));
}

/// Compiles a class `Main` that prints `expression` into `folder`.
fn compile_main(scratch: &Scratch, folder: &str, expression: &str) {
    let main =
        format!("public static void main(String[] args) throws Exception {{ System.out.println({expression}); }}");
    scratch.write("Main.java", format!("public class Main {{ {main} }}"));
    scratch.stock("javac", &format!("-d {folder} Main.java"));
}

#[test]
fn jar_runs_behind_a_script_and_under_an_awkward_path() {
    let scratch = Scratch::create();
    echo_jar(&scratch, "plain.jar", "");
    let name = "mein Ordner/größe 日本 100%.jar";
    scratch.write(name, [b"#!/bin/sh\nexec java -jar \"$0\" \"$@\"\n", &scratch.read("plain.jar")[..]].concat());
    scratch.vm("-jar").args([name, "-java.class.path"]).run().succeeds().prints(&format!("{name}\n"));
}

#[test]
fn zip64_jar_runs() {
    let scratch = Scratch::create();
    let mut jar = ZipWriter::new(std::io::BufWriter::new(File::create(scratch.path("large.jar")).unwrap()));
    let echo = fs::read(CLASSES.join("process/Echo.class")).unwrap();
    let named = [("META-INF/MANIFEST.MF", &b"Main-Class: process.Echo\n"[..]), ("process/Echo.class", &echo)];
    let filler = (0..0x10000).map(|number| (number.to_string(), &b""[..]));
    for (name, content) in filler.chain(named.map(|(name, content)| (name.to_owned(), content))) {
        jar.start_file(name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored)).unwrap();
        jar.write_all(content).unwrap();
    }
    jar.finish().unwrap().flush().unwrap();
    scratch.vm("-jar large.jar ran").run().succeeds().prints("ran\n");
}

#[test]
fn class_path_attribute_and_wildcard_find_libraries() {
    let scratch = Scratch::create();
    fs::create_dir(scratch.path("lib")).unwrap();
    echo_jar(&scratch, "lib/echo.jar", "");
    scratch.write("manifest", "Main-Class: process.Echo\nClass-Path: absent.jar lib/echo.jar\n");
    scratch.stock("jar", "cfm thin.jar manifest");
    scratch.vm("-jar thin.jar ran").run().succeeds().prints("ran\n");
    scratch.vm("-cp lib/* process.Echo -java.class.path").run().succeeds().prints("lib/echo.jar\n");
}

#[test]
fn add_opens_attribute_opens_a_package() {
    let scratch = Scratch::create();
    compile_main(&scratch, "classes", r#"String.class.getDeclaredField("value").trySetAccessible()"#);
    scratch.write("manifest", "Main-Class: Main\nAdd-Opens: java.base/java.lang\n");
    scratch.stock("jar", "cfm app.jar manifest -C classes .");
    scratch.vm("-jar app.jar").run().succeeds().prints("true\n");
    scratch.vm("-cp app.jar Main").run().succeeds().prints("false\n");
}

#[test]
fn multi_release_jar_runs_the_newest_fitting_class() {
    let scratch = Scratch::create();
    compile_main(&scratch, "base", "\"base\"");
    compile_main(&scratch, "newer", "17");
    scratch.stock("jar", "--create --file app.jar --main-class Main -C base . --release 17 -C newer .");
    scratch.vm("-jar app.jar").run().succeeds().prints("17\n");
}

#[test]
fn signed_jar_runs_until_it_is_tampered_with() {
    let scratch = Scratch::create();
    compile_main(&scratch, "classes", "Main.class.getSigners().length");
    scratch.stock("jar", "cfe app.jar Main -C classes .");
    scratch.stock("keytool", "-genkeypair -keystore keys -storepass throwaway -alias test -keyalg EC -dname CN=test");
    scratch.stock("jarsigner", "-keystore keys -storepass throwaway app.jar test");
    scratch.vm("-jar app.jar").run().succeeds().prints("1\n");
    compile_main(&scratch, "classes", "0");
    scratch.stock("jar", "uf app.jar -C classes Main.class");
    scratch.vm("-jar app.jar").run().exits(1).complains("digest error for Main.class");
}

#[test]
fn jar_without_a_main_class_is_explained() {
    let scratch = Scratch::create();
    scratch.write("data", "");
    scratch.stock("jar", "cf library.jar data");
    scratch.vm("-jar library.jar").run().exits(1).complains("no main manifest attribute, in library.jar");
}

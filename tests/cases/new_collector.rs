//! `cortado-lab new-collector`, and the lab's option `--launcher`. To build the crate takes minutes: `.ci/run` does that.

use std::fs;
use std::path::Path;

use regex_lite::Regex;
use serde_json::Value;

use crate::harness::{JDK, Run, Scratch, repository};

fn text(scratch: &Scratch, name: &str) -> String {
    String::from_utf8(scratch.read(name)).unwrap()
}

/// What Cargo makes of the crate in `folder`, without its dependencies.
fn package(scratch: &Scratch, folder: &str) -> Value {
    let arguments = format!("metadata --offline --no-deps --format-version 1 --manifest-path {folder}/Cargo.toml");
    let metadata: Value =
        serde_json::from_str(&scratch.command(env!("CARGO"), &arguments).run().succeeds().stdout).unwrap();
    let [package] = &metadata["packages"].as_array().unwrap()[..] else { panic!("it is not alone: {metadata:#}") };
    package.clone()
}

#[test]
fn crate_is_named_after_its_folder_and_carries_cortado_even_inside_another_workspace() {
    let scratch = Scratch::create();
    scratch.write("Cargo.toml", "[workspace]\n");
    scratch.lab("new-collector deep/my-gc/").run().succeeds().mentions("-XX:GC=my-gc ");
    let collector = text(&scratch, "deep/my-gc/src/collector.rs");
    assert!(collector.contains("name: \"my-gc\"") && collector.contains("name: \"MyGcHeadroomPercent\""));
    for file in ["Cargo.toml", "README.md", "build.rs", "src/collector.rs", "src/main.rs", "src/tests.rs"] {
        let content = text(&scratch, &format!("deep/my-gc/{file}"));
        assert!(!content.to_lowercase().contains("template"), "{content}");
        assert!(!content.contains(repository("").to_str().unwrap()), "{content}");
    }
    for (copy, original) in [("Cargo.lock", "Cargo.lock"), ("cortado/vm/heap/src/lib.rs", "vm/heap/src/lib.rs")] {
        assert!(scratch.read(&format!("deep/my-gc/{copy}")) == fs::read(repository(original)).unwrap(), "{copy}");
    }
    let package = package(&scratch, "deep/my-gc");
    assert_eq!(package["name"], "my-gc");
    for dependency in package["dependencies"].as_array().unwrap() {
        let path = Path::new(dependency["path"].as_str().unwrap());
        assert!(
            path.starts_with(scratch.path("deep/my-gc/cortado")) && path.join("Cargo.toml").is_file(),
            "{dependency}"
        );
    }
}

/// Checks each `include_str!` and `include_bytes!` of a literal path below `folder`, and counts them.
fn check_includes(folder: &Path) -> usize {
    let include = Regex::new(r#"include_(?:str|bytes)!\("([^"]+)"\)"#).unwrap();
    let mut count = 0;
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            count += check_includes(&path);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(&path).unwrap();
            for found in include.captures_iter(&source) {
                assert!(folder.join(&found[1]).is_file(), "{} includes {}", path.display(), &found[1]);
                count += 1;
            }
        }
    }
    count
}

#[test]
fn copy_of_the_sources_has_every_file_that_they_include() {
    let scratch = Scratch::create();
    scratch.lab("new-collector mine").run().succeeds();
    assert!(check_includes(&scratch.path("mine/cortado")) > 0);
}

#[test]
fn crate_can_depend_on_a_checkout_and_have_another_name_than_its_folder() {
    let scratch = Scratch::create();
    scratch.lab("new-collector 2nd --name second --checkout").arg(repository("")).run().succeeds();
    assert!(!scratch.path("2nd/cortado").exists());
    let package = package(&scratch, "2nd");
    assert_eq!(package["name"], "second");
    assert_eq!(package["dependencies"][0]["path"], repository("tools").canonicalize().unwrap().to_str().unwrap());
}

#[test]
fn empty_folder_is_used_and_one_with_files_is_left_alone() {
    let scratch = Scratch::create();
    scratch.write("here/.git/HEAD", "");
    scratch.lab("new-collector .").current_dir(scratch.path("here")).run().succeeds().mentions("-XX:GC=here ");
    scratch.write("here/src/collector.rs", "my work");
    scratch.lab("new-collector here").run().exits(2).complains("holds files");
    scratch.lab("new-collector here/src/collector.rs").run().exits(2).complains("as a folder");
    assert_eq!(text(&scratch, "here/src/collector.rs"), "my work");
}

#[test]
fn unusable_names_are_refused_with_one_that_would_do() {
    let scratch = Scratch::create();
    for (folder, reason, suggestion) in [
        ("My GC.v2", "an ASCII letter followed by", "my-gc-v2"),
        ("2space", "an ASCII letter followed by", "gc-2space"),
        ("垃圾", "an ASCII letter followed by", "my-gc"),
        ("semispace", "has a collector of that name", "my-semispace"),
        ("cortado_heap", "has a crate of that name", "my-cortado_heap"),
        ("deps", "Cargo allows no executable", "my-deps"),
    ] {
        let run = scratch.lab("new-collector").arg(folder).run();
        run.exits(2).complains(reason).complains(&format!("--name {suggestion}\n"));
        assert!(!scratch.path(folder).exists());
    }
    scratch.lab("new-collector mine --checkout .").run().exits(2).complains("not the top folder of a checkout");
    assert!(!scratch.path("mine").exists());
}

/// A launcher that has the collector `mine` and the flag `MineCars`, which stand for two of Cortado's.
fn with_other_launcher() -> Scratch {
    let scratch = Scratch::with_cache_jar();
    let cortado = Path::new(env!("CARGO_BIN_EXE_cortado"));
    let script =
        r#"set -- "${@/#-XX:GC=mine/-XX:GC=semispace}"; exec "$0.real" "${@/#-XX:MineCars/-XX:MarkStackSize}""#;
    scratch.write("script", format!("#!/bin/bash\n{script}\n"));
    // A file that this process has just written may still be open in a child of another test, and could not be run.
    scratch.command("install", "script mine").run().succeeds();
    std::os::unix::fs::symlink(cortado, scratch.path("mine.real")).unwrap();
    scratch
}

#[test]
fn sweep_and_minheap_leave_collectors_and_flags_to_the_named_launcher() {
    let scratch = with_other_launcher();
    let sweep = "sweep --gc mine --flag MineCars=8,64 --heap 32m --repeats 1";
    let program = "-- -jar cache.jar 1000";
    scratch.lab(&format!("{sweep} {program}")).run().exits(2).complains("does not start");
    scratch.lab(&format!("{sweep} --launcher mine {program}")).run().succeeds().mentions("Cortado mine MineCars=64");
    scratch.lab(&format!("{sweep} --launcher ./mine {program}")).run().succeeds().mentions("Took 2 runs");
    scratch
        .lab(&format!("minheap --launcher mine --gc mine --precision 50 {program}"))
        .run()
        .succeeds()
        .mentions("m\n");
}

#[test]
fn image_is_made_of_the_named_launcher_which_must_be_one() {
    let scratch = with_other_launcher();
    scratch.lab("image --launcher mine jdk").run().succeeds();
    assert_eq!(scratch.read("jdk/bin/java"), scratch.read("mine"));

    let hotspot = JDK.home.join("bin/java");
    for (launcher, words) in [
        ("absent", "cannot find the launcher"),
        (".", "is a folder"),
        ("cache.jar", "cannot start the launcher"),
        (hotspot.to_str().unwrap(), "is not a launcher of Cortado's"),
    ] {
        scratch.lab("image other --launcher").arg(launcher).run().exits(2).complains(words);
    }
    assert!(!scratch.path("other").exists());
}

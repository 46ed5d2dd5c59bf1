//! What the launcher makes of a command line, without starting the VM.

use std::fs;
use std::path::{Path, PathBuf};

use cortado::image;
use cortado::launcher::{self, Environment, LaunchError, Parsed, Request, Stream};
use cortado_classlib::options::{Action, Launch, Mode, VersionStyle, VmOptions};
use cortado_heap::Bytes;
use cortado_log::Level;

use crate::harness::{JDK, RUNTIME, Run, Scratch, repository};

fn parse_as(executable: &Path, line: &str, variables: &[(&str, &str)]) -> Result<Parsed, LaunchError> {
    let variable = |name: &str| match variables.iter().find(|(key, _)| *key == name) {
        Some((_, value)) => Some(value.into()),
        None => (name == "CORTADO_JDK").then(|| JDK.home.clone().into()),
    };
    launcher::parse(line.split_whitespace().map(Into::into).collect(), &Environment::new(executable, &variable))
}

fn parse(line: &str, variables: &[(&str, &str)]) -> Result<Parsed, LaunchError> {
    parse_as(Path::new("/bin/cortado"), line, variables)
}

fn started(parsed: Result<Parsed, LaunchError>) -> (VmOptions, Launch) {
    match parsed.unwrap().request {
        Request::Start(options, launch) => (*options, launch),
        Request::Exit(status) => panic!("the launcher exits with {status}"),
    }
}

fn options(line: &str) -> VmOptions {
    started(parse(&format!("{line} Main"), &[])).0
}

fn property<'a>(options: &'a VmOptions, key: &str) -> Option<&'a str> {
    options.properties.iter().rfind(|(name, _)| name == key).map(|(_, value)| value.as_str())
}

fn run(mode: Mode, what: &str, arguments: &[&str]) -> Action {
    Action::Run { mode, what: what.into(), arguments: arguments.iter().map(Into::into).collect(), dry_run: false }
}

fn assert_refused(line: &str, variables: &[(&str, &str)], words: &str) {
    let message = parse(line, variables).err().unwrap_or_else(|| panic!("{line} is accepted")).to_string();
    assert!(message.contains(words) && message.lines().count() >= 2, "{line}: {message}");
}

#[test]
fn everything_after_the_main_class_belongs_to_the_program() {
    let (options, launch) = started(parse("-cp a:b -Dk=1 -Dk=v=w -Dbare Main -version @file -Xmx1", &[]));
    assert_eq!(launch.action, run(Mode::Class, "Main", &["-version", "@file", "-Xmx1"]));
    let values = ["java.class.path", "k", "bare", "sun.java.command"].map(|key| property(&options, key).unwrap());
    assert_eq!(values, ["a:b", "v=w", "", "Main -version @file -Xmx1"]);
    assert_eq!(options.vm_arguments, ["-Dk=1", "-Dk=v=w", "-Dbare"]);
}

#[test]
fn class_path_comes_from_the_option_then_the_environment() {
    for (line, path) in [("Main", "inherited"), ("--class-path=own Main", "own"), ("-Djava.class.path=d Main", "d")] {
        let (options, _) = started(parse(line, &[("CLASSPATH", "inherited")]));
        assert_eq!(property(&options, "java.class.path"), Some(path));
    }
}

#[test]
fn module_options_become_numbered_properties() {
    let line = "-p mods --add-opens a/b=c --add-opens=d/e=f --patch-module m=x:y -Djdk.module.addmods.0=no -m m/p.C 1";
    let (options, launch) = started(parse(line, &[]));
    assert_eq!(launch.action, run(Mode::Module, "m/p.C", &["1"]));
    let keys = ["path", "addopens.0", "addopens.1", "patch.0", "main", "addmods.0"];
    let values = keys.map(|key| property(&options, &format!("jdk.module.{key}")));
    assert_eq!(values, [Some("mods"), Some("a/b=c"), Some("d/e=f"), Some("m=x:y"), Some("m"), None]);
    assert_eq!(options.patch_modules, [("m".to_owned(), vec!["x".into(), "y".into()])]);
    assert_eq!(options.vm_arguments[..2], ["--module-path=mods", "--add-opens=a/b=c"]);
}

#[test]
fn existing_java_file_runs_through_the_source_launcher() {
    let file = tempfile::Builder::new().suffix(".java").tempfile().unwrap();
    let file = file.path().to_str().unwrap();
    let (options, launch) = started(parse(&format!("{file} x"), &[]));
    assert_eq!(launch.action, run(Mode::Source, "jdk.compiler/com.sun.tools.javac.launcher.Main", &[file, "x"]));
    assert_eq!(property(&options, "jdk.module.addmods.0"), Some("ALL-DEFAULT"));
    assert_eq!(started(parse("absent.java", &[])).1.action, run(Mode::Class, "absent.java", &[]));
}

#[test]
fn version_ends_the_command_line_and_showversion_does_not() {
    let (_, launch) = started(parse("--version -bogus", &[]));
    assert_eq!((launch.show_version, launch.action), (Some(VersionStyle::Gnu), Action::Nothing));
    let (_, launch) = started(parse("-showversion Main", &[]));
    assert_eq!((launch.show_version, launch.action), (Some(VersionStyle::Classic), run(Mode::Class, "Main", &[])));
}

#[test]
fn argument_files_expand_until_the_main_class() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "# options\r\n-cp \"a b\"\r\nMain first\r\n").unwrap();
    let at_file = format!("@{}", file.path().display());
    let (options, launch) = started(parse(&format!("{at_file} {at_file}"), &[]));
    assert_eq!(launch.action, run(Mode::Class, "Main", &["first", &at_file]));
    assert_eq!(property(&options, "java.class.path"), Some("a b"));
    assert_eq!(started(parse("@@name", &[])).1.action, run(Mode::Class, "@name", &[]));
    assert_eq!(started(parse("--disable-@files @name", &[])).1.action, run(Mode::Class, "@name", &[]));
}

#[test]
fn property_in_a_legacy_encoding_gets_a_warning() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, b"-Dname=caf\xE9 Main").unwrap();
    let messages = parse(&format!("@{}", file.path().display()), &[]).unwrap().messages;
    assert!(messages[0].1.contains("the value of name is not UTF-8"), "{messages:?}");
}

#[test]
fn environment_options_surround_the_command_line_and_are_announced() {
    let variables = [("JAVA_TOOL_OPTIONS", "-Da=1"), ("JDK_JAVA_OPTIONS", "-Da='2 2'"), ("_JAVA_OPTIONS", "-Da=4")];
    let parsed = parse("-Da=3 Main", &variables).unwrap();
    assert_eq!(parsed.messages[0], (Stream::Error, "NOTE: Picked up JDK_JAVA_OPTIONS: -Da='2 2'".to_owned()));
    assert_eq!(parsed.messages[1], (Stream::Error, "Picked up JAVA_TOOL_OPTIONS: -Da=1".to_owned()));
    assert_eq!(started(Ok(parsed)).0.vm_arguments, ["-Da=1", "-Da=2 2", "-Da=3", "-Da=4"]);
    assert_refused("Main", &[("JDK_JAVA_OPTIONS", "-jar x")], "Option -jar is not allowed in environment variable");
    assert_refused("Main", &[("JDK_JAVA_OPTIONS", "Other")], "Cannot specify main class in environment variable");
    assert_refused("Main", &[("JAVA_TOOL_OPTIONS", "-Xbogus")], "Picked up JAVA_TOOL_OPTIONS: -Xbogus\nError:");
}

#[test]
fn heap_and_verifier_flags_reach_the_heap() {
    let VmOptions { plugin, heap, extended_heap, .. } = options(
        "-XX:GC=semispace -Xms8m -Xmx1g -Xmx64m -Xmn2m -XX:+VerifyBeforeGC -XX:+VerifyAfterGC -XX:-VerifyAfterGC \
         -XX:GCStressInterval=256k -XX:VerifySubSet=roots,cards -XX:InjectHeapFault=drop-root:5",
    );
    assert_eq!((plugin.collector.info.name, heap.verify_before_gc, heap.verify_after_gc), ("semispace", true, false));
    let sizes = [heap.initial_heap, heap.max_heap, heap.young_size, heap.stress_interval];
    assert_eq!(sizes, [8 << 10, 64 << 10, 2 << 10, 256].map(|size| Some(Bytes::kilobytes(size))));
    assert_eq!(extended_heap.verify_subset.unwrap(), ["roots", "cards"]);
    let injection = extended_heap.injection.unwrap();
    assert_eq!((injection.fault.as_str(), injection.after_collections), ("drop-root", 5));
}

#[test]
fn default_heap_is_a_quarter_of_the_memory() {
    for (line, megabytes) in [
        ("-XX:MaxRAM=4g", 1024),
        ("-XX:MaxRAM=100m", 50),
        ("-XX:MaxRAM=1t", 8192),
        ("-XX:MaxRAM=4g -Xms2g", 2048),
        ("-XX:MaxRAM=4g -XX:MaxRAMPercentage=75", 3072),
    ] {
        assert_eq!(options(line).heap.max_heap, Some(Bytes::megabytes(megabytes)), "{line}");
    }
}

#[test]
fn runtime_options_reach_the_vm() {
    let options = options(
        "-Xss2m -ea -da:a.b... -ea:a.b.C -Xverify:all -Xbootclasspath/a:x:y -Xrs -XX:MaxDirectMemorySize=1k \
         -verbose:gc -verbose:class -verbose:jni -verbose:module",
    );
    assert_eq!(options.stack_size, 2 << 20);
    assert!(options.assertions.user_default && options.verify_local && options.reduce_signal_usage);
    assert_eq!(options.assertions.directives, [("a.b...".to_owned(), false), ("a.b.C".to_owned(), true)]);
    assert_eq!(options.boot_class_path, ["x", "y"].map(PathBuf::from));
    assert_eq!(property(&options, "jdk.boot.class.path.append"), Some("x:y"));
    assert_eq!(property(&options, "sun.nio.MaxDirectMemorySize"), Some("1024"));
    assert!(options.log.enabled(Level::Info, &["gc"]) && options.log.enabled(Level::Info, &["class", "load"]));
    let stack = options.flags.iter().find(|flag| flag.name == "ThreadStackSize").unwrap();
    assert_eq!((stack.value.as_str(), stack.is_default), ("2048", false));
}

#[test]
fn hotspot_tuning_gets_one_warning_and_unlocking_none() {
    let line = "-XX:+UnlockDiagnosticVMOptions -Xint -server -XX:+UseG1GC -XX:GCTimeRatio=5 -Xbatch Main";
    let warning = "Cortado VM warning: using -XX:GC=concurrent for -XX:+UseG1GC; ignoring -XX:GCTimeRatio=5";
    assert_eq!(parse(line, &[]).unwrap().messages, [(Stream::Error, warning.to_owned())]);
    assert_eq!(parse("-XX:+Odd -Xodd --odd -XX:+IgnoreUnrecognizedVMOptions Main", &[]).unwrap().messages, []);
}

/// The warning that `line` gets, without its first words.
fn warning(line: &str) -> String {
    let parsed = parse(&format!("{line} Main"), &[]).unwrap_or_else(|error| panic!("{line}: {error}"));
    match &parsed.messages[..] {
        [] => String::new(),
        [(Stream::Error, text)] if text.lines().count() == 1 => text.replace("Cortado VM warning: ", ""),
        messages => panic!("{line}: {messages:?}"),
    }
}

#[test]
fn every_flag_of_the_stock_vm_is_accepted_with_its_value_or_refused_by_name() {
    let arguments = "-XX:+UnlockDiagnosticVMOptions -XX:+UnlockExperimentalVMOptions -XX:+PrintFlagsFinal -version";
    let listing = Scratch::create().command(RUNTIME.home.join("bin/java"), arguments).run().succeeds().stdout;
    let flags: Vec<_> = listing.lines().filter_map(|line| line.split_once(" = ")).collect();
    assert!(flags.len() > 500, "{listing}");
    for (declaration, rest) in flags {
        let name = declaration.split_whitespace().last().unwrap();
        let option = match rest.split('{').next().unwrap().trim() {
            "true" => format!("-XX:+{name}"),
            "false" => format!("-XX:-{name}"),
            value => format!("-XX:{name}={value}"),
        };
        if let Err(error) = parse(&format!("{option} Main"), &[]) {
            assert!(error.to_string().contains("Cortado does not support"), "{option}: {error}");
        }
    }
}

#[test]
fn other_spellings_and_obsolete_options_are_ignored_with_the_warning() {
    let line = "-XX:TLABSize=0x10k -XX:AllocatePrefetchDistance=-1 -XX:SweeperThreshold=0.5 -XX:SoftMaxHeapSize=1t \
                -XX:OnError:=x -XX:+ZGenerational -XX:DefaultMaxRAMFraction=2 -XX:VerifySubSet=heap,threads \
                -XX:CompileCommand=quiet -Xminf0.2 -Xprof -Dsun.nio.MaxDirectMemorySize=1g";
    assert_eq!(warning(line), format!("ignoring {line}"));
    assert_eq!(property(&options(line), "sun.nio.MaxDirectMemorySize"), None);
    assert!(warning("-XX:CompileCommand=exclude").contains("it names no method"));
    let silent = "-XX:-FlightRecorder -XX:ActiveProcessorCount=-1 -Xmaxjitcodesize64m -Xlog:async:stall \
                  -Xlog:aot,deoptimization:stdout::foldmultilines=true";
    assert_eq!(warning(silent), "");
}

#[test]
fn numbers_that_only_hotspot_can_honour_become_the_nearest_with_the_warning() {
    for (option, nearest) in [
        ("-XX:MaxTenuringThreshold=16", "MaxTenuringThreshold=15"),
        ("-XX:MinHeapFreeRatio=100", "MinHeapFreeRatio=99"),
        ("-XX:CompileThreshold=0", "CompileThreshold=1"),
        ("-XX:NewSize=1", "NewSize=64k"),
        ("-Xmx1t", "MaxHeapSize=28660m"),
    ] {
        assert_eq!(warning(option), format!("using -XX:{nearest} for {option}"));
    }
    assert_eq!(warning("-Xmx1t -Xmx1g"), "");
}

#[test]
fn flags_file_yields_to_every_other_option() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "# sizes\nMaxHeapSize=64m\nSurvivorRatio=3\n+DisableExplicitGC\n").unwrap();
    let options = options(&format!("-Xmx32m -XX:Flags={}", file.path().display()));
    assert_eq!((options.heap.max_heap, options.heap.survivor_ratio), (Some(Bytes::megabytes(32)), 3));
    assert!(options.disable_explicit_gc);
}

#[test]
fn details_of_collections_go_to_the_file_that_xloggc_names() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let log = options(&format!("-XX:+PrintGCDetails -Xloggc:{}", file.path().display())).log;
    log.write(Level::Info, &["gc", "heap"], format_args!("a detail"));
    assert!(fs::read_to_string(file.path()).unwrap().contains("a detail"));
}

#[test]
fn bad_options_are_refused_with_cause_and_remedy() {
    for (line, words) in [
        ("-XX:+VerifyBeforGC", "Unrecognized VM option 'VerifyBeforGC'\nDid you mean -XX:+VerifyBeforeGC?"),
        ("-XX:VerifyAfterGC", "Missing +/- setting"),
        ("-XX:+MaxHeapSize", "Unexpected +/- setting"),
        ("-XX:GC=g1", "generational, semispace"),
        ("-XX:MaxTenuringThreshold=17", "0 to 15"),
        ("-XX:+UseStringDeduplicaton", "Did you mean -XX:+UseStringDeduplication?"),
        ("-XX:GCTimeRatio=high", "Improperly specified VM option 'GCTimeRatio=high'"),
        ("-XX:UseNUMA", "Missing +/- setting"),
        ("-XX:+NewRatio", "Unexpected +/- setting"),
        ("-XX:Flags=/absent", "could not open `/absent'"),
        ("-Xms40g -Xmx31g", "Initial heap size set to a larger value than the maximum heap size"),
        ("-XX:MaxRAMPercentage=NaN", "0 to 100"),
        ("-XX:InjectHeapFault=rust", "dangling-pointer"),
        ("-XX:", "Unrecognized VM option"),
        ("-XX:é", "Unrecognized VM option"),
        ("-Xmé", "Unrecognized option"),
        ("--clas-path=x", "Did you mean --class-path?"),
        ("-Xmx1.5g", "Invalid maximum heap size: -Xmx1.5g"),
        ("-Xmx0", "Invalid maximum heap size"),
        ("-Xmx99999t", "2m to 32g"),
        ("-Xms64m -Xmx32m", "Initial heap size set to a larger value than the maximum heap size"),
        ("-Xss1k", "Specify at least 136k"),
        ("-Xss2g", "Invalid thread stack size"),
        ("-Xlog:gc=loud", "Invalid level 'loud'"),
        ("-javaagent:a.jar", "does not support Java agents"),
        ("-agentlib:jdwp=server=y", "does not support JVMTI agents"),
        ("-XX:StartFlightRecording:filename=x", "does not support Java Flight Recorder"),
        ("--patch-module java.base", "Missing '='"),
        ("--add-opens -ea", "--add-opens requires"),
        ("--jdk=/absent", "/absent cannot be opened"),
        ("--jdk /", "is not a JDK"),
        ("@/absent", "could not open `/absent'"),
        ("@/dev/zero", "larger than 64 MB"),
    ] {
        assert_refused(&format!("{line} Main"), &[], words);
    }
    assert_refused("-cp", &[], "-cp requires class path specification");
    assert_refused("-jar", &[], "-jar requires jar file specification");
}

#[test]
fn damaged_jars_are_refused_and_prefixed_ones_are_not() {
    let good = fs::read(JDK.home.join("lib/jrt-fs.jar")).unwrap();
    let end = good.len() - 22;
    let folder = tempfile::tempdir().unwrap();
    let jar = folder.path().join("app.jar");
    let line = format!("-cp ignored -jar {}", jar.display());
    assert_refused(&line, &[], "Unable to access jarfile");
    assert_refused(&format!("-jar {}", folder.path().display()), &[], "it is a folder");
    for (bytes, words) in [
        (Vec::new(), "it is empty"),
        (b"<html>Not found</html>".to_vec(), "it is not a zip archive"),
        (good[..good.len() / 2].to_vec(), "it is cut short"),
        ([&good[..end - 9], &good[end..]].concat(), "its table of contents is damaged"),
    ] {
        fs::write(&jar, bytes).unwrap();
        assert_refused(&line, &[], words);
    }
    fs::write(&jar, [b"#!/bin/sh\n", &good[..end + 20], b"\x07\0comment"].concat()).unwrap();
    assert_eq!(property(&started(parse(&line, &[])).0, "java.class.path"), jar.to_str());
}

#[test]
fn help_succeeds_and_a_missing_program_fails() {
    for (line, stream, status) in [("--help", Stream::Output, 0), ("-h", Stream::Error, 0), ("-ea", Stream::Error, 1)] {
        let parsed = parse(line, &[("CORTADO_JDK", "/absent")]).unwrap();
        assert!(matches!(parsed.request, Request::Exit(exit) if exit == status), "{line}");
        assert!(parsed.messages[0].0 == stream && parsed.messages[0].1.starts_with("Usage: cortado"), "{line}");
    }
}

#[test]
fn final_flags_show_value_and_origin() {
    let parsed = parse("-XX:+PrintFlagsFinal -XX:MaxRAM=1g -version", &[]).unwrap();
    let words = parsed.messages[0].1.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(words.contains("size_t MaxHeapSize = 268435456 {product} {ergonomic}"), "{words}");
    assert!(words.contains("bool PrintFlagsFinal = true {product} {command line}"), "{words}");
    assert!(words.contains("ccstr GC = generational {product} {default}"), "{words}");
}

#[test]
fn manual_is_in_step_with_the_flag_table() {
    let page = fs::read_to_string(repository("docs/flags.md")).unwrap();
    assert!(page == launcher::help::manual(), "run: cargo run --release --bin cortado-lab flags > docs/flags.md");
}

#[test]
fn tool_of_an_image_finds_its_jdk_and_takes_vm_options_after_j() {
    let (folder, launcher) = (tempfile::tempdir().unwrap(), tempfile::NamedTempFile::new().unwrap());
    image::create(folder.path(), &JDK, launcher.path()).unwrap();
    let variables = [("CORTADO_JDK", "/absent"), ("JDK_JAVA_OPTIONS", "-bogus")];
    let (options, launch) = started(parse_as(&folder.path().join("bin/javac"), "-d x -J-Xmx32m @files", &variables));
    assert_eq!((options.java_home.as_path(), &options.jdk), (folder.path(), &*JDK));
    assert_eq!(options.heap.max_heap, Some(Bytes::megabytes(32)));
    assert_eq!(launch.action, run(Mode::Module, "jdk.compiler/com.sun.tools.javac.Main", &["-d", "x", "@files"]));
}

#[test]
fn image_leaves_out_hotspot_and_spares_other_folders() {
    let (folder, launcher) = (tempfile::tempdir().unwrap(), tempfile::NamedTempFile::new().unwrap());
    let image = folder.path().join("image");
    for _ in 0..2 {
        image::create(&image, &JDK, launcher.path()).unwrap();
    }
    assert!(
        ["lib/modules", "lib/jspawnhelper", "conf/security", "release"].iter().all(|name| image.join(name).exists())
    );
    assert!(!["lib/server", "lib/libjli.so", "lib/jexec", "jmods"].iter().any(|name| image.join(name).exists()));
    assert!(fs::read_dir(image.join("bin")).unwrap().all(|tool| tool.unwrap().file_type().unwrap().is_file()));
    let refusal = image::create(folder.path(), &JDK, launcher.path()).unwrap_err();
    assert!(refusal.to_string().contains("is not a Cortado image"));
}

//! `-Xlog` options, from the text to the lines in a file.

use std::fs;
use std::path::PathBuf;

use cortado_log::{Level, Log};

fn configured(specs: &[&str]) -> Log {
    let mut log = Log::new();
    specs.iter().for_each(|spec| log.configure(spec).unwrap());
    log
}

fn empty_folder(name: &str) -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("xlog").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn a_tag_set_matches_exactly_unless_it_has_a_wildcard() {
    let log = configured(&[":gc,load+class*=debug"]);
    assert!(log.enabled(Level::Info, &["gc"]));
    assert!(!log.enabled(Level::Debug, &["gc"]));
    assert!(!log.enabled(Level::Info, &["gc", "heap"]));
    assert!(log.enabled(Level::Debug, &["class", "load", "verify"]));
    assert!(!log.enabled(Level::Error, &["class"]));
}

#[test]
fn later_selections_override_earlier_ones() {
    let log = configured(&["", ":gc+heap=off"]);
    assert!(log.enabled(Level::Info, &["safepoint"]));
    assert!(!log.enabled(Level::Error, &["gc", "heap"]));
    assert!(!configured(&[":gc", ":disable"]).enabled(Level::Error, &["gc"]));
}

#[test]
fn bad_options_are_refused_by_name() {
    for (spec, named) in [
        (":gcc", "tag 'gcc'"),
        (":gc+", "tag ''"),
        (":gc=loud", "level 'loud'"),
        (":gc:pipe=x", "output 'pipe=x'"),
        (":gc::colour", "decorator 'colour'"),
        (":gc:stdout::filesize=1x", "option 'filesize=1x'"),
        (":gc:file=/no/such/folder/gc.log", "'/no/such/folder/gc.log'"),
    ] {
        let message = Log::new().configure(spec).unwrap_err().to_string();
        assert!(message.contains(named), "{spec}: {message}");
    }
}

#[test]
fn decorators_keep_their_order_and_widest_width() {
    let folder = empty_folder("decorators");
    let log = configured(&[&format!(":gc*:file=\"{}/a:%p.log\":tags,l", folder.display())]);
    log.write(Level::Info, &["gc", "heap"], format_args!("one"));
    log.write(Level::Info, &["gc"], format_args!("two"));
    let text = fs::read_to_string(folder.join(format!("a:{}.log", std::process::id()))).unwrap();
    assert_eq!(text, "[info][gc,heap] one\n[info][gc     ] two\n");
}

#[test]
fn earlier_and_full_files_are_archived() {
    let folder = empty_folder("rotation");
    fs::write(folder.join("gc.log"), "earlier\n").unwrap();
    let log = configured(&[&format!(":gc:{}/gc.log:none:filecount=3,filesize=8", folder.display())]);
    log.write(Level::Info, &["gc"], format_args!("a long line"));
    log.write(Level::Info, &["gc"], format_args!("last"));
    let texts = ["gc.log.0", "gc.log.1", "gc.log"].map(|name| fs::read_to_string(folder.join(name)).unwrap());
    assert_eq!(texts, ["earlier\n", "a long line\n", "last\n"]);
}

//! The event file, and the detail in the log.

use std::path::Path;

use cortado_log::Log;
use serde_json::{Value, json};

use super::{scratch_file, sized, verified};
use crate::CollectorKind::Generational;
use crate::fake_vm::{Class, FakeVm};
use crate::{HeapOptions, Scope};

pub(super) fn events(file: &Path, kind: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(file).unwrap();
    let all = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    all.filter(|line| line["event"].as_str().unwrap_or("header") == kind).collect()
}

#[test]
fn each_collection_is_in_the_event_file_as_soon_as_it_ends() {
    let file = scratch_file();
    let (event_file, flags) = (Some(file.to_path_buf()), vec!["-Xmx16m".to_owned()]);
    let vm = FakeVm::new(HeapOptions { event_file, flags, ..verified(Generational) });
    vm.new_tree(0, 2);
    vm.collect(Scope::Young);
    vm.collect(Scope::Full);

    let header = &events(&file, "header")[0];
    assert_eq!(
        ["format", "version", "collector", "flags"].map(|key| header[key].clone()),
        [json!("cortado-gc-events"), json!(1), json!("generational"), json!(["-Xmx16m"])]
    );
    let [young, full] = events(&file, "pause").try_into().unwrap();
    let expected = json!({"id": 0, "kind": "Young", "cause": "System.gc()", "slowest_thread": "main", "allocated": 2048,
        "used_before": 2048, "used_after": 168, "copied": 168, "promoted": 0, "freed": 1880, "ages": [168],
        "roots": {"strong": 1, "weak": 0, "dirty_card_bytes": 0}});
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&young[key], value, "{key}"));
    assert_eq!([&full["allocated"], &full["promoted"], &full["mark_stack"]["overflows"]], [0, 168, 0]);
    let slots = full["spaces"].as_array().unwrap().iter().find(|space| space["allocator"] == "run of slots").unwrap();
    assert_eq!([&slots["used"], &slots["size"]], [168, 16384]);
    let phases: f64 = full["phases"].as_array().unwrap().iter().map(|phase| phase["ms"].as_f64().unwrap()).sum();
    assert!(phases <= full["pause_ms"].as_f64().unwrap() && full["verify_ms"].as_f64().unwrap() > 0.0);

    assert!(events(&file, "exit").is_empty());
    vm.heap.at_exit();
    vm.collect(Scope::Full);
    assert!(std::fs::read_to_string(&file).unwrap().lines().last().unwrap().starts_with(r#"{"event":"exit""#));
    assert!(events(&file, "exit")[0]["short_waits_ms"].as_f64().unwrap() > 0.0);
}

#[test]
fn a_full_disk_does_not_stop_the_program() {
    let full = Some("/dev/full".into());
    let vm = FakeVm::new(HeapOptions { event_file: full.clone(), allocation_trace: full, ..sized(Generational, 16) });
    vm.new_tree(0, 14);
    assert_eq!(vm.collect(Scope::Full).after.used.get(), 32767 * 24);
    vm.heap.at_exit();
}

#[test]
fn the_detailed_log_has_spaces_ages_and_processor_time() {
    let (file, mut log) = (scratch_file(), Log::new());
    log.configure(&format!(":gc*:file={}:none:filecount=0", file.display())).unwrap();
    let vm = FakeVm::with_log(sized(Generational, 16), log);
    vm.new_object(0, Class::ByteArray, 4084);
    vm.collect(Scope::Young);
    let text = std::fs::read_to_string(&file).unwrap();
    for line in [
        "Using generational\n",
        "Heap Max Capacity: 16M\n",
        "GC(0) Eden Space: 4K->0K(3072K)\n",
        "GC(0) - age   1:       4096 bytes,       4096 total\n",
        "GC(0) Allocated 4K, copied 4K, promoted 0K, freed 0K; 1 roots, 0 weak roots, 0K under dirty cards\n",
        "slowest thread: \"main\"\n",
        "GC(0) User=",
    ] {
        assert!(text.contains(line), "{line} in {text}");
    }
}
